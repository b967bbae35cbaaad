/** Every command, with its keys. Buttons name them by `data-command`, and the help is made from this table. */

import { find } from "../dom.js";
import { stepAside } from "./asides.js";
import { forgetCalibration } from "./calibration.js";
import { chooseChannels, editMontage, showAllChannels } from "./channels.js";
import { editEvent } from "./event-dialog.js";
import { stepEvent } from "./events.js";
import { openNextToJudge, select, stepFinding } from "./findings.js";
import { fitGain } from "./gain.js";
import { askTime } from "./go-to.js";
import { judge, settle, takeBack } from "./judging.js";
import { searchPatient, showAlike } from "./likeness.js";
import { discard, save } from "./outbox.js";
import { clearRuler, markHere, setEdgeHere } from "./pointer.js";
import { bounded, scrollTraces, tracesThatFit } from "./position.js";
import { choose, resetView, stepSetting, switchMuscle } from "./settings.js";
import { showPage } from "./stage.js";
import { boot, currentEvent, say, state, update } from "./state.js";
import { endTrial, keepThreshold, stepChange } from "./threshold.js";
import { undo } from "./undo.js";

/**
 * @typedef {object} Command
 * @property {(press: Event) => unknown} run
 * @property {string[]} [keys]
 * @property {string} [help] With none, it shares the line of the command before it.
 * @property {boolean} [repeats] Whether holding the key repeats it.
 * @property {boolean} [allowed]
 */

/** @param {number} byS */
function move(byS) {
  if (state.startS + byS < boot.recording.duration_s) update({ startS: bounded(state.startS + byS) });
}

function editCurrentEvent() {
  const event = currentEvent();
  if (event) editEvent(event);
  else say("No event is chosen. Click its flag, or step to it with L.");
}

function clear() {
  clearRuler();
  endTrial();
  update({ asking: null, selection: new Set() });
}

const lastPageS = () => bounded(Math.ceil(boot.recording.duration_s - state.pageS));
const listedIds = () => state.listed.map(({ id }) => id);
/** @param {string} selector */
const dialog = (selector) => () => find(selector, HTMLDialogElement).showModal();

/** @type {(keys: string[], help: string, run: Command["run"]) => Command} */
const once = (keys, help, run) => ({ keys, help, run });
/** @type {typeof once} */
const held = (keys, help, run) => ({ keys, help, run, repeats: true });
/** @type {typeof once} */
const reviewer = (keys, help, run) => ({ keys, help, run, allowed: boot.mayJudge });
/** @type {typeof once} */
const marker = (keys, help, run) => ({ keys, help, run, allowed: boot.mayMark });

/** @type {Record<string, Record<string, Command>>} By the heading that the help gives them. */
export const GROUPS = {
  Moving: {
    nextPage: held(["PageDown", "Space"], "Next, previous page", () => move(state.pageS)),
    previousPage: held(["PageUp"], "", () => move(-state.pageS)),
    later: held(["ArrowRight"], "A second on, back", () => move(1)),
    earlier: held(["ArrowLeft"], "", () => move(-1)),
    start: once(["Home"], "First, last page", () => update({ startS: 0 })),
    end: once(["End"], "", () => update({ startS: lastPageS() })),
    goTo: once(["G"], "Go to a time", askTime),
    nextDetection: held(["N"], "Next, previous detection", () => stepFinding(1)),
    previousDetection: held(["P"], "", () => stepFinding(-1)),
    nextToJudge: held(["Shift+N"], "Next to judge", openNextToJudge),
    nextEvent: held(["L"], "Next, previous event", () => stepEvent(1)),
    previousEvent: held(["Shift+L"], "", () => stepEvent(-1)),
    nextAside: held(["A"], "Next, previous span not analysed", () => stepAside(1)),
    previousAside: held(["Shift+A"], "", () => stepAside(-1)),
    nextChange: held(["H"], "Next, previous change by the threshold", () => stepChange(1)),
    previousChange: held(["Shift+H"], "", () => stepChange(-1)),
  },
  Traces: {
    larger: held(["ArrowUp"], "Larger, smaller traces", () => stepSetting("uvPerMm", -1)),
    smaller: held(["ArrowDown"], "", () => stepSetting("uvPerMm", 1)),
    fitGain: once(["F"], "The display sensitivity that suits this page", fitGain),
    shorter: held(["+", "="], "Shorter, longer page", () => stepSetting("pageS", -1)),
    longer: held(["-"], "", () => stepSetting("pageS", 1)),
    nextMontage: once(["T"], "Next, previous montage", () => stepSetting("montage", 1)),
    previousMontage: once(["Shift+T"], "", () => stepSetting("montage", -1)),
    lowerTraces: held(["]"], "Further, earlier channels; or the wheel", () => scrollTraces(tracesThatFit())),
    upperTraces: held(["["], "", () => scrollTraces(-tracesThatFit())),
    channels: once(["C"], "Hide channels; write a montage", chooseChannels),
    muscle: once(["Q"], "Muscle reduction on or off", () => switchMuscle(!state.reduceMuscle)),
    trends: once(["V"], "Spectrograms and aEEG on or off", () => choose({ trends: !state.trends })),
    resetView: once(["R"], "Back to the clinical defaults", resetView),
    clear: once(["Escape"], "Drop the ruler, selection or trial", clear),
    help: once(["?"], "These keys", dialog("#help")),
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
    takeBack: reviewer(["Delete"], "Take your verdict back", takeBack),
    settle: reviewer(["Shift+D"], "Settle a dispute by your verdict", settle),
    note: reviewer(["W"], "Write a note", () => find("#note", HTMLElement).focus()),
    select: reviewer(["K"], "Select this one, or all listed, to judge together", () =>
      select(
        listedIds().filter((id) => id === state.currentId),
        !state.selection.has(state.currentId),
      ),
    ),
    selectAll: reviewer(["Shift+K"], "", () => select(listedIds(), true)),
    alike: once(["B"], "List similar detections, or all again", showAlike),
    search: marker(["Shift+B"], "Search this patient’s recordings for more of this seizure", searchPatient),
    undo: marker(["Z"], "Undo a verdict or a mark", undo),
  },
  Marking: {
    mark: marker(["M"], "Mark a note, a seizure: at the pointer, or over the ruler", () => markHere("note")),
    markSeizure: marker(["Shift+M"], "", () => markHere("seizure")),
    onset: marker(["O"], "Move the chosen event’s onset, end to the pointer", () => setEdgeHere("onset")),
    offset: marker(["E"], "", () => setEdgeHere("end")),
    edit: once(["D"], "The chosen event’s details and history", editCurrentEvent),
  },
};

/** @type {Record<string, Command>} */
export const COMMANDS = Object.assign({}, ...Object.values(GROUPS), {
  calibrate: { run: dialog("#calibration") },
  forgetCalibration: { run: forgetCalibration },
  showAllChannels: { run: showAllChannels },
  editMontage: { run: editMontage },
  keepThreshold: { run: keepThreshold },
  showDisputes: { run: () => update({ filter: "disputed" }) },
  showOffers: { run: () => update({ tab: "events", eventFilter: "offered" }) },
  retry: { run: save },
  discard: { run: discard },
  retryPage: { run: showPage },
  reload: { run: () => location.reload() },
});
