/**
 * Lists every command with its keys. Buttons name a command by `data-command`, and the help is built from this table. A
 * finding is a group of overlapping detections, judged as one. Its cause is what a false one really was.
 */

import { find } from "../dom.js";
import { editEvent } from "./events/dialog.js";
import { stepEvent } from "./events/events.js";
import { forgetCalibration } from "./page/calibration.js";
import { chooseChannels, editMontage, showAllChannels } from "./page/channels.js";
import { askForTime } from "./page/go-to.js";
import { clearRuler, markAtPointer, moveEdgeToPointer } from "./page/pointer.js";
import { clampStart, scrollTraces, tracesThatFit } from "./page/position.js";
import { fitSensitivity } from "./page/sensitivity.js";
import { changeSettings, resetView, setMuscleReduction, stepSetting } from "./page/settings.js";
import { showPage } from "./page/viewport.js";
import { endPreview, keepThreshold, stepChange } from "./panel/threshold.js";
import { stepExcludedSpan } from "./review/excluded-spans.js";
import { openNextToJudge, setSelected, stepFinding } from "./review/findings.js";
import { searchPatient, toggleSimilar } from "./review/similarity.js";
import { discardRefused, sendQueued } from "./review/verdict-queue.js";
import { adjudicate, judge, takeBackVerdict } from "./review/verdicts.js";
import { boot, currentEvent, showStatus, state, update } from "./state.js";
import { undo } from "./undo.js";

/**
 * @typedef {object} Command
 * @property {(press: Event) => unknown} run
 * @property {string[]} [keys]
 * @property {string} [help] If empty, its key joins the help line of the command before it.
 * @property {boolean} [repeats] Whether holding the key repeats it.
 * @property {boolean} [allowed] False if this user's role may not use it.
 */

/**
 * Move the page through time, unless it would start beyond the recording's end.
 * @param {number} stepS
 */
function movePage(stepS) {
  if (state.startS + stepS < boot.recording.duration_s) update({ startS: clampStart(state.startS + stepS) });
}

/** Open the current event's dialog, or say how to choose an event. */
function editCurrentEvent() {
  const event = currentEvent();
  if (event) editEvent(event);
  else showStatus("No event is chosen. Click its flag, or step to it with L.");
}

/** Drop the ruler, the threshold preview, the menu of causes and the selection. */
function clear() {
  clearRuler();
  endPreview();
  update({ causePrompt: null, selection: new Set() });
}

/** Add the current finding to the selection if it is listed, or remove it. */
function toggleCurrentSelected() {
  const ids = listedIds().filter((id) => id === state.findingId);
  setSelected(ids, !state.selection.has(state.findingId));
}

const lastPageStartS = () => clampStart(Math.ceil(boot.recording.duration_s - state.pageS));
const listedIds = () => state.listedFindings.map(({ id }) => id);
/** @param {string} selector */
const openDialog = (selector) => find(selector, HTMLDialogElement).showModal();

/** @type {(keys: string[], help: string, run: Command["run"]) => Command} Make a command that runs once a press. */
const once = (keys, help, run) => ({ keys, help, run });
/** @type {typeof once} Make a command that repeats while its key is held. */
const repeating = (keys, help, run) => ({ keys, help, run, repeats: true });
/** @type {typeof once} Make a command for those who may give verdicts. */
const reviewer = (keys, help, run) => ({ keys, help, run, allowed: boot.mayJudge });
/** @type {typeof once} Make a command for those who may mark events. */
const technologist = (keys, help, run) => ({ keys, help, run, allowed: boot.mayMark });

/** @type {Record<string, Record<string, Command>>} The commands that have keys, under their headings in the help. */
export const COMMAND_GROUPS = {
  Moving: {
    nextPage: repeating(["PageDown", "Space"], "Next, previous page", () => movePage(state.pageS)),
    previousPage: repeating(["PageUp"], "", () => movePage(-state.pageS)),
    later: repeating(["ArrowRight"], "A second on, back", () => movePage(1)),
    earlier: repeating(["ArrowLeft"], "", () => movePage(-1)),
    start: once(["Home"], "First, last page", () => update({ startS: 0 })),
    end: once(["End"], "", () => update({ startS: lastPageStartS() })),
    goTo: once(["G"], "Go to a time", askForTime),
    nextDetection: repeating(["N"], "Next, previous detection", () => stepFinding(1)),
    previousDetection: repeating(["P"], "", () => stepFinding(-1)),
    nextToJudge: repeating(["Shift+N"], "Next to judge", openNextToJudge),
    nextEvent: repeating(["L"], "Next, previous event", () => stepEvent(1)),
    previousEvent: repeating(["Shift+L"], "", () => stepEvent(-1)),
    nextExcludedSpan: repeating(["A"], "Next, previous span not analysed", () => stepExcludedSpan(1)),
    previousExcludedSpan: repeating(["Shift+A"], "", () => stepExcludedSpan(-1)),
    nextChange: repeating(["H"], "Next, previous change by the threshold", () => stepChange(1)),
    previousChange: repeating(["Shift+H"], "", () => stepChange(-1)),
  },
  Traces: {
    larger: repeating(["ArrowUp"], "Larger, smaller traces", () => stepSetting("uvPerMm", -1)),
    smaller: repeating(["ArrowDown"], "", () => stepSetting("uvPerMm", 1)),
    fitSensitivity: once(["F"], "The display sensitivity that suits this page", fitSensitivity),
    shorter: repeating(["+", "="], "Shorter, longer page", () => stepSetting("pageS", -1)),
    longer: repeating(["-"], "", () => stepSetting("pageS", 1)),
    nextMontage: once(["T"], "Next, previous montage", () => stepSetting("montage", 1)),
    previousMontage: once(["Shift+T"], "", () => stepSetting("montage", -1)),
    lowerTraces: repeating(["]"], "Further, earlier channels; or the wheel", () => scrollTraces(tracesThatFit())),
    upperTraces: repeating(["["], "", () => scrollTraces(-tracesThatFit())),
    channels: once(["C"], "Hide channels; write a montage", chooseChannels),
    muscle: once(["Q"], "Muscle reduction on or off", () => setMuscleReduction(!state.reduceMuscle)),
    trends: once(["V"], "Spectrograms and aEEG on or off", () => changeSettings({ trends: !state.trends })),
    resetView: once(["R"], "Back to the clinical defaults", resetView),
    clear: once(["Escape"], "Drop the ruler, selection or trial", clear),
    help: once(["?"], "These keys", () => openDialog("#help")),
  },
  Judging: {
    seizure: reviewer(["S"], "Seizure", (press) => judge("seizure", press)),
    interesting: reviewer(["I"], "Interesting (epileptiform); then a digit for the cause", (press) =>
      judge("interesting", press),
    ),
    uninteresting: reviewer(["U"], "Uninteresting (artifact or normal); then a digit for the cause", (press) =>
      judge("uninteresting", press),
    ),
    unsure: reviewer(["X"], "Unsure", (press) => judge("unsure", press)),
    takeBack: reviewer(["Delete"], "Take your verdict back", takeBackVerdict),
    settle: reviewer(["Shift+D"], "Settle a dispute by your verdict", adjudicate),
    note: reviewer(["W"], "Write a note", () => find("#note", HTMLElement).focus()),
    select: reviewer(["K"], "Select this one, or all listed, to judge together", toggleCurrentSelected),
    selectAll: reviewer(["Shift+K"], "", () => setSelected(listedIds(), true)),
    alike: once(["B"], "List similar detections, or all again", toggleSimilar),
    search: technologist(["Shift+B"], "Search this patient’s recordings for more of this seizure", searchPatient),
    undo: technologist(["Z"], "Undo a verdict or a mark", undo),
  },
  Marking: {
    mark: technologist(["M"], "Mark a note, a seizure: at the pointer, or over the ruler", () => markAtPointer("note")),
    markSeizure: technologist(["Shift+M"], "", () => markAtPointer("seizure")),
    onset: technologist(["O"], "Move the chosen event’s onset, end to the pointer", () => moveEdgeToPointer("onset")),
    offset: technologist(["E"], "", () => moveEdgeToPointer("end")),
    edit: once(["D"], "The chosen event’s details and history", editCurrentEvent),
  },
};

/** @type {Record<string, Command>} Every command by name: those above, and those that only a button runs. */
export const COMMANDS = Object.assign({}, ...Object.values(COMMAND_GROUPS), {
  calibrate: { run: () => openDialog("#calibration") },
  forgetCalibration: { run: forgetCalibration },
  showAllChannels: { run: showAllChannels },
  editMontage: { run: editMontage },
  keepThreshold: { run: keepThreshold },
  showDisputes: { run: () => update({ filter: "disputed" }) },
  showOffers: { run: () => update({ tab: "events", eventFilter: "offered" }) },
  retry: { run: sendQueued },
  discard: { run: discardRefused },
  retryPage: { run: showPage },
  reload: { run: () => location.reload() },
});
