/**
 * Shows the runs ("Analyses" on screen) with their progress and warnings, and cancels, repeats or drops them. A run is
 * one detector's pass over the recording. Dropping it takes its unjudged detections out of review. A finding is a group
 * of overlapping detections, judged as one.
 */

/** @import { Run } from "../types.js" */
import { call, messageOf } from "../../api.js";
import { find, make } from "../../dom.js";
import { askToConfirm } from "../confirm.js";
import { counted, formatNumber, formatTimestamp } from "../format.js";
import { boot, recordingPath, showStatus, state, update, watch } from "../state.js";
import { isBusy, sync } from "../sync.js";

const picker = find("[data-setting=runId]", HTMLSelectElement);

/**
 * Return a button that posts to the API and then syncs, or "" if this user may not start or cancel runs.
 * @param {string} text
 * @param {string} path
 * @param {object} [body]
 */
function postButton(text, path, body) {
  const onclick = () => call("POST", path, body).then(sync, (error) => showStatus(messageOf(error)));
  return boot.mayMark ? make("button", { className: "quiet", onclick }, text) : "";
}

/**
 * Return a button that cancels a run that is under way, or repeats one that has ended.
 * @param {Run} run
 */
const cancelOrRerunButton = ({ id, detector, params, model, status }) =>
  isBusy({ status })
    ? postButton("Cancel", `/runs/${id}/cancel`)
    : postButton("Run again", `${recordingPath}/runs`, { detector, params, model });

/**
 * Return a run's progress bar, or its status as the end of a sentence; or "" if it is done.
 * @param {Run} run
 */
function runStatus({ status, progress, error }) {
  if (status === "running") return make("progress", { value: progress, ariaLabel: "Analysis" });
  if (status === "queued") return "is queued.";
  if (status === "failed") return `failed. ${error}`;
  return status === "cancelled" ? "was cancelled." : "";
}

/**
 * Name a run by its detector and threshold: "imf-voe at 3.5".
 * @param {Run} run
 */
const runTitle = ({ detector, threshold }) =>
  threshold === null ? detector : `${detector} at ${formatNumber(threshold)}`;

/**
 * Return how many findings hold a detection of this run that has no verdict.
 * @param {Run} run
 */
const countUnjudged = ({ id }) =>
  state.findings.filter(({ detections }) => detections.some(({ run, verdict }) => run === id && !verdict)).length;

/**
 * Return a button that drops a run's unjudged detections from review, after confirmation, or brings them back. Return
 * "" if there is nothing to drop or this user may not judge.
 * @param {Run} run
 */
function dropButton(run) {
  const unjudged = countUnjudged(run);
  if (!boot.mayJudge || !(run.dropped || unjudged)) return "";
  async function onclick() {
    const question =
      `Drop ${runTitle(run)}? ${counted(unjudged, "detection")} that nobody has judged would leave review, ` +
      "and a seizure may be among them. The report will say so.";
    if (!run.dropped && !(await askToConfirm(question, "Drop the analysis"))) return;
    const request = call("PUT", `/runs/${run.id}/review`, { dropped: !run.dropped });
    await request.then(sync, (error) => showStatus(messageOf(error)));
  }
  return make("button", { className: "quiet", onclick }, run.dropped ? "Bring back" : "Drop");
}

/**
 * Show, above the findings, what a reader must know before trusting that list: runs that are unfinished or failed, the
 * lack of any run, unjudged detections of earlier runs, and warnings.
 */
function drawRunNotices() {
  const runs = state.runs ?? [];
  const newestPerDetector = runs.filter((run) => run === runs.find(({ detector }) => detector === run.detector));
  const picked = runs.filter(({ id }) => id === state.runId);
  const lines = (picked.length ? picked : newestPerDetector)
    .filter(({ status }) => status !== "done")
    .map((run) => {
      const text = make("span", { className: "grow" }, `${run.detector} `, runStatus(run));
      return make("p", { className: run.status === "failed" ? "bad" : "muted" }, text, cancelOrRerunButton(run));
    });
  if (state.runs && !runs.some((run) => run.status === "done" || isBusy(run))) {
    const text = runs.length ? "Try another detector" : "Run a detector";
    const link = make("a", { href: `${recordingPath}/details` }, text);
    lines.push(make("p", { className: "muted" }, "Not analysed.", boot.mayMark ? link : ""));
  }
  for (const run of state.replacedRuns.filter(countUnjudged)) {
    const text = `${countUnjudged(run)} to judge from the earlier ${runTitle(run)}`;
    lines.push(make("p", { className: "muted" }, make("span", { className: "grow" }, text), dropButton(run)));
  }
  const shownRuns = runs.filter((run) => state.shownRuns.some(({ id }) => id === run.id));
  const warningCount = shownRuns.flatMap((run) => run.warnings).length;
  if (warningCount) {
    const onclick = () => update({ tab: "runs" });
    const text = `${counted(warningCount, "warning")} about the analysis`;
    lines.push(make("p", {}, make("button", { className: "quiet doubt", onclick }, text)));
  }
  find("#run-state", HTMLElement).replaceChildren(...lines);
}

/** Draw the Analyses tab, and the list that picks whose detections are shown. */
function drawRuns() {
  const runs = state.runs ?? [];
  const entries = runs.map((run) => {
    const warnings = run.dropped ? ["Dropped: its unjudged detections are not listed.", ...run.warnings] : run.warnings;
    return make(
      "li",
      {},
      make("h3", {}, runTitle(run), make("span", {}, dropButton(run), cancelOrRerunButton(run))),
      make("small", {}, `Version ${run.version}, ${formatTimestamp(run.created_at)} `, runStatus(run)),
      ...warnings.map((text) => make("small", { className: "doubt" }, text)),
      ...run.notes.map((text) => make("small", {}, text)),
    );
  });
  find("#runs", HTMLElement).replaceChildren(...entries);
  const pickable = runs.filter(({ id, status }) => status === "done" || id === state.runId);
  const options = pickable.map((run) =>
    make("option", { value: run.id }, `${runTitle(run)}, ${formatTimestamp(run.created_at)}`),
  );
  if (options.length + 1 !== picker.length) {
    picker.replaceChildren(make("option", { value: "" }, "All that is under review"), ...options);
  }
  picker.value = pickable.some(({ id }) => id === state.runId) ? state.runId : "";
  picker.hidden = pickable.length < 2;
}

watch(["runs", "shownRuns", "replacedRuns"], drawRunNotices);
watch(["findings"], () => state.replacedRuns.length && drawRunNotices());
watch(["runs", "runId"], drawRuns);
watch(["findings", "tab"], () => state.tab === "runs" && drawRuns());
