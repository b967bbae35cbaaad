/** One run's score, and the slider that shows which detections another threshold would add and lose. */

/** @import { Run, Span } from "./types.js" */
import { call, messageOf } from "../api.js";
import { find, make } from "../dom.js";
import { rounded } from "./format.js";
import { leadingUpTo, neighbour } from "./position.js";
import { boot, say, state, update, watch } from "./state.js";
import { sync } from "./sync.js";

const SCORE_POINTS = 8640;

const picker = find("#scored-run", HTMLSelectElement);
const slider = find("#threshold", HTMLInputElement);
const outcome = find("#trial", HTMLElement);

/** @type {{threshold: number, detections: Span[]}[]} Every position of the slider, fetched once. */
let choices = [];
let ownPlace = 0;
/** @type {{id: string, onset_s: number, duration_s: number} | undefined} */
let visited;

/**
 * Those of the spans that overlap none of the others. Both are in time order.
 * @param {Span[]} spans
 * @param {Span[]} others
 */
function apartFrom(spans, others) {
  let next = 0;
  return spans.filter(({ start_s, end_s }) => {
    while (next < others.length && others[next].end_s <= start_s) next += 1;
    return next === others.length || others[next].start_s >= end_s;
  });
}

function tryThreshold() {
  const [own, tried] = [choices[ownPlace], choices[slider.valueAsNumber]];
  if (!tried) return;
  const [coming, going] = [apartFrom(tried.detections, own.detections), apartFrom(own.detections, tried.detections)];
  slider.ariaValueText = rounded(tried.threshold);
  find("#threshold-value", HTMLElement).textContent = rounded(tried.threshold);
  outcome.textContent =
    tried === own
      ? "Move the threshold to see what would change."
      : `${tried.detections.length} in all: ${coming.length} would come, ${going.length} would go.`;
  update({ trial: tried === own ? null : { threshold: tried.threshold, coming, going } });
}

export function endTrial() {
  slider.value = String(ownPlace);
  tryThreshold();
}

/** @param {number} by */
export function stepChange(by) {
  if (!state.trial) return say("Move the threshold first.");
  const spans = [...state.trial.coming, ...state.trial.going].sort((a, b) => a.start_s - b.start_s);
  const changes = spans.map(({ start_s, end_s }) => ({ id: "change", onset_s: start_s, duration_s: end_s - start_s }));
  const change = neighbour(changes, visited, by);
  if (!change) return say(`Nothing else changes ${by > 0 ? "after" : "before"} this.`);
  visited = change;
  update(leadingUpTo(change.onset_s));
}

export async function keepThreshold() {
  const { trial, scoredRun } = state;
  if (!trial || !scoredRun || !boot.mayMark) return;
  const button = find("[data-command=keepThreshold]", HTMLButtonElement);
  button.disabled = true;
  try {
    const kept = await call("POST", `/runs/${scoredRun.id}/thresholds`, { threshold: trial.threshold });
    update({ runId: state.runId && kept.id, said: `Kept as a new analysis at ${rounded(trial.threshold)}.` });
    await sync();
  } catch (error) {
    say(`Not kept. ${messageOf(error)}`);
  }
  button.disabled = false;
}

/** @param {Run} run */
async function load(run) {
  const scores = await call("GET", `/runs/${run.id}/scores?points=${SCORE_POINTS}`);
  if (run !== state.scoredRun) return;
  update({ scores });
  const { items } = await call("GET", `/runs/${run.id}/thresholds`);
  if (run !== state.scoredRun) return;
  choices = items;
  const distances = choices.map(({ threshold }) => Math.abs(threshold - (run.threshold ?? 0)));
  ownPlace = distances.indexOf(Math.min(...distances));
  slider.max = String(choices.length - 1);
  slider.disabled = choices.length < 2;
  endTrial();
  if (slider.disabled) outcome.textContent = "This detector has no other thresholds.";
}

function showRun() {
  const run = state.scoredRun;
  find("#tuning", HTMLElement).hidden = !run;
  update({ scores: null, trial: null });
  if (!run) return;
  choices = [];
  slider.disabled = true;
  picker.value = run.id;
  find("#threshold-value", HTMLElement).textContent = rounded(run.threshold ?? 0);
  outcome.textContent = "Reading the stored scores.";
  load(run).catch((error) => {
    if (run === state.scoredRun) outcome.textContent = `No other threshold can be tried. ${messageOf(error)}`;
  });
}

function offerRuns() {
  const { shownRuns, scoredRun } = state;
  picker.replaceChildren(...shownRuns.map(({ id, detector }) => make("option", { value: id }, detector)));
  picker.disabled = shownRuns.length < 2;
  update({ scoredRun: shownRuns.find(({ detector }) => detector === scoredRun?.detector) ?? shownRuns.at(-1) ?? null });
}

watch(["shownRuns"], offerRuns);
watch(["scoredRun"], showRun);
watch(["trial"], () => {
  find("#trial-actions", HTMLElement).hidden = !state.trial;
});
slider.addEventListener("input", tryThreshold);
picker.addEventListener("change", () => update({ scoredRun: state.shownRuns[picker.selectedIndex] }));
