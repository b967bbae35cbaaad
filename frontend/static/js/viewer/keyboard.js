/** From keys and buttons to commands, and the help that lists them. */

import { find, make } from "../dom.js";
import { CAUSE_KEYS } from "./card.js";
import { COMMANDS, GROUPS } from "./commands.js";
import { giveCause, suggestedCause } from "./judging.js";
import { isSettled } from "./stage.js";
import { boot, state } from "./state.js";

const KEY_SIGNS = /** @type {Record<string, string>} */ ({ Up: "↑", Down: "↓", Left: "←", Right: "→" });
/** Keys that a control with the focus needs for itself. All others go on working while it has it. */
const OWN_KEYS = {
  "input:not([type=range], [type=checkbox])": /./,
  select: /^(Arrow|Enter|Space)/,
  "[type=range]": /^Arrow/,
  "button, summary, a, [type=checkbox]": /^(Enter|Space)/,
};

let isUsingPointer = false;

/** @param {KeyboardEvent} event Letters and digits go by their place too, so that they work on any layout. */
function keyOf({ key, code, shiftKey }) {
  if (state.asking && /^Digit\d$/.test(code)) return code.slice(-1);
  const name = /^\p{L}$/u.test(key) && !/[a-z]/i.test(key) ? code.replace("Key", "") : key;
  if (/^[a-z]$/i.test(name)) return `${shiftKey ? "Shift+" : ""}${name.toUpperCase()}`;
  return key === " " ? "Space" : key;
}

/**
 * @param {string} key
 * @returns {import("./commands.js").Command | undefined}
 */
function commandFor(key) {
  const cause = state.asking && boot.causes[state.asking.verdict]?.[CAUSE_KEYS.indexOf(key)];
  if (cause || (state.asking && key === "Enter")) return { run: () => giveCause(cause ?? suggestedCause()) };
  if (state.asking && key === "Backspace") return { run: () => giveCause(null) };
  return Object.values(COMMANDS).find(({ keys, allowed }) => allowed !== false && keys?.includes(key));
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const { target } = event;
  const key = keyOf(event);
  isUsingPointer = false;
  // For a moment after a dialog closes, the focus is still in it.
  const control = target instanceof Element && !target.closest("dialog") ? target : null;
  const isTaken = Object.entries(OWN_KEYS).some(([where, keys]) => control?.matches(where) && keys.test(key));
  const hasModifier = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  const isUndo = key === "Z" && !event.altKey;
  const command =
    isTaken || document.querySelector("dialog[open]") || (hasModifier && !isUndo) ? undefined : commandFor(key);
  if (!command) return;
  event.preventDefault();
  // A held key goes only as fast as pages are painted: it skips none, and stops when it is let go.
  if (!event.repeat || (command.repeats && isSettled())) command.run(event);
}

/** After the pointer has used a control, the keys go back to the traces. */
function releaseFocus() {
  const { activeElement } = document;
  const keepsIt = "dialog *, input:not([type=range], [type=checkbox])";
  if (isUsingPointer && activeElement instanceof HTMLElement && !activeElement.matches(keepsIt)) activeElement.blur();
}

function drawHelp() {
  const sections = Object.entries(GROUPS).flatMap(([title, commands]) => {
    const list = make("dl");
    for (const { keys = [], help, allowed } of Object.values(commands)) {
      if (allowed === false) continue;
      if (help) list.append(make("dt"), make("dd", {}, help));
      const sign = keys[0].replace(/^Arrow(.*)/, (_, way) => KEY_SIGNS[way]).replace("Shift+", "⇧");
      list.lastElementChild?.previousElementSibling?.append(make("kbd", {}, sign), " ");
    }
    return list.childElementCount ? [make("section", {}, make("h3", {}, title), list)] : [];
  });
  find("#help .keys", HTMLElement).prepend(...sections);
}

export function listenForCommands() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("pointerdown", () => {
    isUsingPointer = true;
  });
  document.addEventListener("click", (click) => {
    const { target } = click;
    const button = target instanceof Element ? target.closest("button, summary") : null;
    if (button) releaseFocus();
    const command = COMMANDS[button?.getAttribute("data-command") ?? ""];
    // A double click is one press, however slow it is.
    if (click.detail !== 2 || command?.repeats) command?.run(click);
    if (target instanceof HTMLInputElement) releaseFocus();
  });
  document.addEventListener("change", releaseFocus);
  drawHelp();
}
