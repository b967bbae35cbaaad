/**
 * Loads one run's score, and runs the slider that previews which detections another threshold would add and lose. A run
 * is one detector's pass over the recording. Its score is the series that the detector compares with the threshold.
 */

/** @import { Run, Span, Timed } from "../types.js" */
import { call, messageOf } from "../../api.js";
import { find, make } from "../../dom.js";
import { formatNumber } from "../format.js";
import { positionShowing } from "../page/position.js";
import { neighbour } from "../spans.js";
import { boot, showStatus, state, update, watch } from "../state.js";
import { sync } from "../sync.js";

/** The most points of the score to fetch: one for every 10 s of a day. */
const SCORE_POINTS = 8640;

const picker = find("#scored-run", HTMLSelectElement);
const slider = find("#threshold", HTMLInputElement);
const summary = find("#trial", HTMLElement);

/** @type {{threshold: number, detections: Span[]}[]} The detections at every position of the slider, fetched once. */
let choices = [];
/** The index of the choice nearest to the run's own threshold. */
let ownIndex = 0;
/** @type {Timed | undefined} */
let lastVisitedChange;

/**
 * Return the spans that overlap none of the others. Both lists are in time order.
 * @param {Span[]} spans
 * @param {Span[]} others
 */
function withoutOverlap(spans, others) {
  let next = 0;
  return spans.filter(({ start_s, end_s }) => {
    while (next < others.length && others[next].end_s <= start_s) next += 1;
    return next === others.length || others[next].start_s >= end_s;
  });
}

/** Preview the threshold at the slider's position, or end the preview if that is the run's own. */
function previewThreshold() {
  const [own, tried] = [choices[ownIndex], choices[slider.valueAsNumber]];
  if (!tried) return;
  const added = withoutOverlap(tried.detections, own.detections);
  const lost = withoutOverlap(own.detections, tried.detections);
  slider.ariaValueText = formatNumber(tried.threshold);
  find("#threshold-value", HTMLElement).textContent = formatNumber(tried.threshold);
  summary.textContent =
    tried === own
      ? "Move the threshold to see what would change."
      : `${tried.detections.length} in all: ${added.length} would come, ${lost.length} would go.`;
  update({ thresholdPreview: tried === own ? null : { threshold: tried.threshold, added, lost } });
}

/** Put the slider back on the run's own threshold. */
export function endPreview() {
  slider.value = String(ownIndex);
  previewThreshold();
}

/**
 * Go to the next or previous detection that the previewed threshold would add or lose.
 * @param {number} direction 1 or -1.
 */
export function stepChange(direction) {
  const preview = state.thresholdPreview;
  if (!preview) return showStatus("Move the threshold first.");
  const spans = [...preview.added, ...preview.lost].sort((a, b) => a.start_s - b.start_s);
  const changes = spans.map(({ start_s, end_s }) => ({ id: "change", onset_s: start_s, duration_s: end_s - start_s }));
  const change = neighbour(changes, lastVisitedChange, direction);
  if (!change) return showStatus(`Nothing else changes ${direction > 0 ? "after" : "before"} this.`);
  lastVisitedChange = change;
  update(positionShowing(change.onset_s));
}

/** Save the previewed threshold as a new run. If one run was picked, pick the new one. */
export async function keepThreshold() {
  const { thresholdPreview: preview, scoredRun } = state;
  if (!preview || !scoredRun || !boot.mayMark) return;
  const button = find("[data-command=keepThreshold]", HTMLButtonElement);
  button.disabled = true;
  try {
    const newRun = await call("POST", `/runs/${scoredRun.id}/thresholds`, { threshold: preview.threshold });
    const statusMessage = `Kept as a new analysis at ${formatNumber(preview.threshold)}.`;
    update({ runId: state.runId ? newRun.id : "", statusMessage });
    await sync();
  } catch (error) {
    showStatus(`Not kept. ${messageOf(error)}`);
  }
  button.disabled = false;
}

/**
 * Load a run's score and then the slider's choices, giving up if another run is chosen meanwhile.
 * @param {Run} run
 */
async function loadScoresAndChoices(run) {
  const scores = await call("GET", `/runs/${run.id}/scores?points=${SCORE_POINTS}`);
  if (run !== state.scoredRun) return;
  update({ scores });
  const { items } = await call("GET", `/runs/${run.id}/thresholds`);
  if (run !== state.scoredRun) return;
  choices = items;
  const distances = choices.map(({ threshold }) => Math.abs(threshold - (run.threshold ?? 0)));
  ownIndex = distances.indexOf(Math.min(...distances));
  slider.max = String(choices.length - 1);
  slider.disabled = choices.length < 2;
  endPreview();
  if (slider.disabled) summary.textContent = "This detector has no other thresholds.";
}

/** Reset the slider for the run whose score is shown, and start loading that score. */
function showScoredRun() {
  const run = state.scoredRun;
  find("#tuning", HTMLElement).hidden = !run;
  update({ scores: null, thresholdPreview: null });
  if (!run) return;
  choices = [];
  slider.disabled = true;
  picker.value = run.id;
  find("#threshold-value", HTMLElement).textContent = formatNumber(run.threshold ?? 0);
  summary.textContent = "Reading the stored scores.";
  loadScoresAndChoices(run).catch((error) => {
    if (run === state.scoredRun) summary.textContent = `No other threshold can be tried. ${messageOf(error)}`;
  });
}

/** List the shown runs beside the slider, and choose the one whose score is shown: of the same detector if possible. */
function fillRunPicker() {
  const { shownRuns, scoredRun } = state;
  picker.replaceChildren(...shownRuns.map(({ id, detector }) => make("option", { value: id }, detector)));
  picker.disabled = shownRuns.length < 2;
  update({ scoredRun: shownRuns.find(({ detector }) => detector === scoredRun?.detector) ?? shownRuns.at(-1) ?? null });
  // New options start on the first, even when the scored run has not changed.
  picker.value = state.scoredRun?.id ?? "";
}

watch(["shownRuns"], fillRunPicker);
watch(["scoredRun"], showScoredRun);
watch(["thresholdPreview"], () => {
  find("#trial-actions", HTMLElement).hidden = !state.thresholdPreview;
});
slider.addEventListener("input", previewThreshold);
picker.addEventListener("change", () => update({ scoredRun: state.shownRuns[picker.selectedIndex] }));
