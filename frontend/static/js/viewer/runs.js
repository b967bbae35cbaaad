/** The runs: which to show, how each is getting on, cancelling and running again. */

/** @import { Run } from "./types.js" */
import { call, messageOf } from "../api.js";
import { find, make } from "../dom.js";
import { ask } from "./ask.js";
import { rounded, several, when } from "./format.js";
import { boot, recordingPath, say, state, update, watch } from "./state.js";
import { isBusy, sync } from "./sync.js";

const picker = find("[data-setting=runId]", HTMLSelectElement);

/**
 * @param {string} text
 * @param {string} path
 * @param {object} [body]
 */
function action(text, path, body) {
  const onclick = () => call("POST", path, body).then(sync, (error) => say(messageOf(error)));
  return boot.mayMark ? make("button", { className: "quiet", onclick }, text) : "";
}

/** @param {Run} run */
const actionOn = ({ id, detector, params, model, status }) =>
  isBusy({ status })
    ? action("Cancel", `/runs/${id}/cancel`)
    : action("Run again", `${recordingPath}/runs`, { detector, params, model });

/** @param {Run} run */
function stateOf({ status, progress, error }) {
  if (status === "running") return make("progress", { value: progress, ariaLabel: "Analysis" });
  if (status === "queued") return "is queued.";
  return status === "failed" ? `failed. ${error}` : status === "cancelled" ? "was cancelled." : "";
}

/** @param {Run} run */
const titleOf = ({ detector, threshold }) => (threshold === null ? detector : `${detector} at ${rounded(threshold)}`);

/** @param {Run} run How many findings wait for a verdict on a detection of this run. */
const waitingIn = (run) =>
  state.findings.filter(({ detections }) => detections.some((each) => each.run === run.id && !each.verdict)).length;

/** @param {Run} run A button that drops its unjudged detections from review, or brings them back. */
function dropButton(run) {
  const waiting = waitingIn(run);
  if (!boot.mayJudge || !(run.dropped || waiting)) return "";
  async function onclick() {
    const question =
      `Drop ${titleOf(run)}? ${several(waiting, "detection")} that nobody has judged would leave review, ` +
      "and a seizure may be among them. The report will say so.";
    if (!run.dropped && !(await ask(question, "Drop the analysis"))) return;
    await call("PUT", `/runs/${run.id}/review`, { dropped: !run.dropped }).then(sync, (error) => say(messageOf(error)));
  }
  return make("button", { className: "quiet", onclick }, run.dropped ? "Bring back" : "Drop");
}

/** Above the detections, whatever a reader must know before trusting that list. */
function drawWarnings() {
  const runs = state.runs ?? [];
  const newest = runs.filter((run) => run === runs.find(({ detector }) => detector === run.detector));
  const asked = runs.filter(({ id }) => id === state.runId);
  const lines = (asked.length ? asked : newest)
    .filter(({ status }) => status !== "done")
    .map((run) => {
      const className = run.status === "failed" ? "bad" : "muted";
      return make(
        "p",
        { className },
        make("span", { className: "grow" }, `${run.detector} `, stateOf(run)),
        actionOn(run),
      );
    });
  if (state.runs && !runs.some((run) => run.status === "done" || isBusy(run))) {
    const link = make(
      "a",
      { href: `${recordingPath}/details` },
      runs.length ? "Try another detector" : "Run a detector",
    );
    lines.push(make("p", { className: "muted" }, "Not analysed.", boot.mayMark ? link : ""));
  }
  for (const run of state.replacedRuns.filter(waitingIn)) {
    const text = `${waitingIn(run)} to judge from the earlier ${titleOf(run)}`;
    lines.push(make("p", { className: "muted" }, make("span", { className: "grow" }, text), dropButton(run)));
  }
  const shown = runs.filter((run) => state.shownRuns.some(({ id }) => id === run.id));
  const warnings = shown.flatMap((run) => run.warnings).length;
  if (warnings) {
    const onclick = () => update({ tab: "runs" });
    const text = `${several(warnings, "warning")} about the analysis`;
    lines.push(make("p", {}, make("button", { className: "quiet doubt", onclick }, text)));
  }
  find("#run-state", HTMLElement).replaceChildren(...lines);
}

function drawRuns() {
  const runs = state.runs ?? [];
  const entries = runs.map((run) =>
    make(
      "li",
      {},
      make("h3", {}, titleOf(run), make("span", {}, dropButton(run), actionOn(run))),
      make("small", {}, `Version ${run.version}, ${when(run.created_at)} `, stateOf(run)),
      ...(run.dropped
        ? [make("small", { className: "doubt" }, "Dropped: its unjudged detections are not listed.")]
        : []),
      ...run.warnings.map((text) => make("small", { className: "doubt" }, text)),
      ...run.notes.map((text) => make("small", {}, text)),
    ),
  );
  find("#runs", HTMLElement).replaceChildren(...entries);
  const done = runs.filter(({ id, status }) => status === "done" || id === state.runId);
  const options = done.map((run) => make("option", { value: run.id }, `${titleOf(run)}, ${when(run.created_at)}`));
  if (options.length + 1 !== picker.length) {
    picker.replaceChildren(make("option", { value: "" }, "All that is under review"), ...options);
  }
  picker.value = done.some(({ id }) => id === state.runId) ? state.runId : "";
  picker.hidden = done.length < 2;
}

watch(["runs", "shownRuns", "replacedRuns"], drawWarnings);
watch(["findings"], () => state.replacedRuns.length && drawWarnings());
watch(["runs", "runId"], drawRuns);
watch(["findings", "tab"], () => state.tab === "runs" && drawRuns());
