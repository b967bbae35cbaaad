/** Runs the command for each key press and button click, and builds the help that lists the keys. */

import { find, make } from "../dom.js";
import { COMMAND_GROUPS, COMMANDS } from "./commands.js";
import { isPagePainted } from "./page/viewport.js";
import { CAUSE_KEYS } from "./panel/finding-card.js";
import { giveCause, suggestedCause } from "./review/verdicts.js";
import { boot, state } from "./state.js";

const ARROW_SYMBOLS = /** @type {Record<string, string>} */ ({ Up: "↑", Down: "↓", Left: "←", Right: "→" });
const TEXT_INPUT = "input:not([type=range], [type=checkbox])";
/** By selector, the keys that a focused control needs for itself. All other keys still run their commands. */
const KEYS_OF_CONTROLS = {
  [TEXT_INPUT]: /./,
  select: /^(Arrow|Enter|Space)/,
  "[type=range]": /^Arrow/,
  "button, summary, a, [type=checkbox]": /^(Enter|Space)/,
};

let isUsingPointer = false;

/**
 * Return a key's name as commands.js writes it, such as "Shift+N". Non-Latin letters, and the digits for a cause, go by
 * their position on the keyboard, so that they work on any layout.
 * @param {KeyboardEvent} event
 */
function keyName({ key, code, shiftKey }) {
  if (state.causePrompt && /^Digit\d$/.test(code)) return code.slice(-1);
  const isNonLatinLetter = /^\p{L}$/u.test(key) && !/[a-z]/i.test(key);
  const name = isNonLatinLetter ? code.replace("Key", "") : key;
  if (/^[a-z]$/i.test(name)) return `${shiftKey ? "Shift+" : ""}${name.toUpperCase()}`;
  return key === " " ? "Space" : key;
}

/**
 * Return the command that a key runs for this user. While the menu of causes is open, its keys come first.
 * @param {string} key
 * @returns {import("./commands.js").Command | undefined}
 */
function commandFor(key) {
  if (state.causePrompt) {
    const cause = boot.causes[state.causePrompt.verdict]?.[CAUSE_KEYS.indexOf(key)];
    if (cause) return { run: () => giveCause(cause) };
    if (key === "Enter") return { run: () => giveCause(suggestedCause()) };
    if (key === "Backspace") return { run: () => giveCause(null) };
  }
  return Object.values(COMMANDS).find(({ keys, allowed }) => allowed !== false && keys?.includes(key));
}

/**
 * Run a key's command, unless the key belongs to a focused control, an open dialog or the browser.
 * @param {KeyboardEvent} event
 */
function onKeyDown(event) {
  const { target } = event;
  const key = keyName(event);
  isUsingPointer = false;
  // For a moment after a dialog closes, the focus is still in it.
  const control = target instanceof Element && !target.closest("dialog") ? target : null;
  const isForControl = Object.entries(KEYS_OF_CONTROLS).some(
    ([selector, keys]) => control?.matches(selector) && keys.test(key),
  );
  const hasModifier = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  const isUndo = key === "Z" && !event.altKey;
  if (isForControl || document.querySelector("dialog[open]") || (hasModifier && !isUndo)) return;
  const command = commandFor(key);
  if (!command) return;
  event.preventDefault();
  // A held key goes only as fast as pages are painted: it skips none, and stops when it is let go.
  if (!event.repeat || (command.repeats && isPagePainted())) command.run(event);
}

/** Take the focus off a control that the pointer has used, so that the keys go back to the traces. */
function releaseFocus() {
  const { activeElement } = document;
  if (isUsingPointer && activeElement instanceof HTMLElement && !activeElement.matches(`dialog *, ${TEXT_INPUT}`)) {
    activeElement.blur();
  }
}

/** Fill the help dialog with the keys that this user may use. */
function drawHelp() {
  const sections = Object.entries(COMMAND_GROUPS).flatMap(([title, commands]) => {
    const list = make("dl");
    for (const { keys = [], help, allowed } of Object.values(commands)) {
      if (allowed === false) continue;
      if (help) list.append(make("dt"), make("dd", {}, help));
      const symbol = keys[0].replace(/^Arrow(.*)/, (_, direction) => ARROW_SYMBOLS[direction]).replace("Shift+", "⇧");
      list.lastElementChild?.previousElementSibling?.append(make("kbd", {}, symbol), " ");
    }
    return list.childElementCount ? [make("section", {}, make("h3", {}, title), list)] : [];
  });
  find("#help .keys", HTMLElement).prepend(...sections);
}

/** Start running commands from the keyboard and from buttons with a `data-command`. */
export function listenForCommands() {
  document.addEventListener("keydown", onKeyDown);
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
