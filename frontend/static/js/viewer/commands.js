/** Every command, with its keys. Buttons name them by `data-command`, and the help is made from this table. */

import { find, make } from "../dom.js";
import { markEvent } from "./events.js";
import { giveCause, judge, openNextUnreviewed, save, undo } from "./judging.js";
import { CAUSE_KEYS } from "./panel.js";
import { boot, bounded, isOnPage, open, state, update } from "./state.js";
import { scrollTraces, tracesThatFit } from "./traces.js";

/** @param {number} byS */
function move(byS) {
  if (state.startS + byS < boot.recording.duration_s) update({ startS: bounded(state.startS + byS) });
}

/** @param {number} by */
function stepDetection(by) {
  const { detections, currentId, startS } = state;
  const at = detections.findIndex((each) => each.id === currentId && isOnPage(each));
  // Away from the open detection, next and previous are counted from the page.
  const nearest =
    by > 0
      ? detections.find(({ onset_s }) => onset_s >= startS)
      : detections.findLast(({ onset_s }) => onset_s < startS);
  const detection = at < 0 ? nearest : detections[at + by];
  if (detection) open(detection);
}

/**
 * @param {"uvPerMm" | "pageS"} setting
 * @param {number} by Places in its list in the toolbar.
 */
function stepSetting(setting, by) {
  const select = find(`[data-setting=${setting}]`, HTMLSelectElement);
  const option = select.options[select.selectedIndex + by];
  if (option) update({ [setting]: Number(option.value) });
}

/** @type {Record<string, {keys: string[], help: string, run: () => void, allowed?: boolean, once?: boolean}>} */
const COMMANDS = {
  nextPage: { keys: ["PageDown", "Space"], help: "Next page", run: () => move(state.pageS) },
  previousPage: { keys: ["PageUp"], help: "Previous page", run: () => move(-state.pageS) },
  later: { keys: ["ArrowRight"], help: "One second on", run: () => move(1) },
  earlier: { keys: ["ArrowLeft"], help: "One second back", run: () => move(-1) },
  start: { keys: ["Home"], help: "First page", run: () => update({ startS: 0 }) },
  end: {
    keys: ["End"],
    help: "Last page",
    run: () => update({ startS: bounded(Math.ceil(boot.recording.duration_s - state.pageS)) }),
  },
  larger: { keys: ["ArrowUp"], help: "Larger traces", run: () => stepSetting("uvPerMm", -1) },
  smaller: { keys: ["ArrowDown"], help: "Smaller traces", run: () => stepSetting("uvPerMm", 1) },
  shorter: { keys: ["+", "="], help: "Shorter page", run: () => stepSetting("pageS", -1) },
  longer: { keys: ["-"], help: "Longer page", run: () => stepSetting("pageS", 1) },
  lowerTraces: { keys: ["]"], help: "Further channels (or the wheel)", run: () => scrollTraces(tracesThatFit()) },
  upperTraces: { keys: ["["], help: "Earlier channels", run: () => scrollTraces(-tracesThatFit()) },
  nextDetection: { keys: ["N"], help: "Next detection", run: () => stepDetection(1) },
  previousDetection: { keys: ["P"], help: "Previous detection", run: () => stepDetection(-1) },
  seizure: { keys: ["S"], help: "Seizure", run: () => judge("seizure"), allowed: boot.mayJudge, once: true },
  interesting: {
    keys: ["I"],
    help: "False, but epileptiform; then a digit for the cause",
    run: () => judge("interesting"),
    allowed: boot.mayJudge,
    once: true,
  },
  uninteresting: {
    keys: ["U"],
    help: "False, and not epileptic; then a digit for the cause",
    run: () => judge("uninteresting"),
    allowed: boot.mayJudge,
    once: true,
  },
  unsure: { keys: ["X"], help: "Unsure", run: () => judge("unsure"), allowed: boot.mayJudge, once: true },
  undo: { keys: ["Z"], help: "Undo the last verdict", run: undo, allowed: boot.mayJudge, once: true },
  retry: { keys: [], help: "", run: save },
  mark: {
    keys: ["M"],
    help: "Mark an event (or double-click at its onset)",
    run: () => markEvent(),
    allowed: boot.mayMark,
  },
  help: { keys: ["?"], help: "These keys", run: () => find("#help", HTMLDialogElement).showModal() },
};
const available = Object.values(COMMANDS).filter(({ allowed, keys }) => allowed !== false && keys.length);

/** @param {KeyboardEvent} event */
function actionFor(event) {
  const key = event.key === " " ? "Space" : event.key.length === 1 ? event.key.toUpperCase() : event.key;
  if (state.asking && !event.repeat) {
    const cause = boot.causes[state.asking]?.[CAUSE_KEYS.indexOf(key)];
    if (cause) return () => giveCause(cause);
    if (key === "Enter") return openNextUnreviewed;
    if (key === "Escape") return () => update({ asking: null });
  }
  // A held key must not judge one detection after another.
  return available.find(({ keys, once }) => keys.includes(key) && !(once && event.repeat))?.run;
}

export function listenForCommands() {
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target instanceof Element && event.target.closest("input, select, dialog");
    const isPressing = event.key === " " && event.target instanceof Element && event.target.closest("button, summary");
    const hasModifier = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    const action = isTyping || isPressing || hasModifier ? undefined : actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
  document.addEventListener("click", (event) => {
    const button = event.target instanceof Element ? event.target.closest("button") : null;
    if (event.detail) button?.blur();
    COMMANDS[button?.dataset.command ?? ""]?.run();
  });
  find("#help dl", HTMLElement).append(
    ...available.flatMap(({ keys, help }) => [
      make("dt", {}, ...keys.flatMap((key) => [make("kbd", {}, key.replace("Arrow", "")), " "])),
      make("dd", {}, help),
    ]),
  );
}
