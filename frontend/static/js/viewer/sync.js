/**
 * Polls the server for runs as they finish, the trends (spectrograms and aEEG), and other readers' verdicts and events.
 * A run is one detector's pass over the recording. A finding is a group of overlapping detections, judged as one.
 */

/** @import { Finding, Run } from "./types.js" */
import { all, call, messageOf } from "../api.js";
import { find } from "../dom.js";
import { loadEvents } from "./events/events.js";
import { changesForFindings } from "./review/findings.js";
import { verdictQueue, withUnsavedVerdicts } from "./review/verdict-queue.js";
import { recordingPath, runQuery, runWithId, state, update, watch } from "./state.js";

const IDLE_POLL_MS = 3000;
/** The interval while a run or the trends are queued or running. */
const BUSY_POLL_MS = 700;
const NOT_LOADED = -1;

/**
 * The server's version of each thing when it was last loaded: a count of changes, or for `runs` a list of those that
 * are done. `reviews` leaves out the reviews that this tab has saved.
 */
const loadedVersions = { runs: "", reviews: NOT_LOADED, events: NOT_LOADED, recording: NOT_LOADED };
let timer = 0;
let lastPoll = Promise.resolve();

/**
 * Return whether a run, or the job for the trends, is queued or running.
 * @param {{status: string}} job
 */
export const isBusy = ({ status }) => ["queued", "running"].includes(status);

/** @param {Run[]} runs */
const joinedIds = (runs) => String(runs.map(({ id }) => id));

/**
 * Load the findings, and which runs they come from.
 * @returns {Promise<boolean>} False if a verdict was given or saved meanwhile, so that the response was discarded.
 */
async function loadFindings() {
  const { changeCount } = verdictQueue;
  const isUnfinished = (runWithId(state.runId)?.status ?? "done") !== "done";
  /** @type {{runs: string[], replaced_runs: string[], findings: Finding[]}} */
  const loaded = isUnfinished
    ? { runs: [], replaced_runs: [], findings: [] }
    : await call("GET", `${recordingPath}/findings?${runQuery()}`);
  if (changeCount !== verdictQueue.changeCount && loadedVersions.runs) return false;
  const [shownRuns, replacedRuns] = [loaded.runs, loaded.replaced_runs].map((ids) =>
    (state.runs ?? []).filter(({ id }) => ids.includes(id)),
  );
  const runChanges = joinedIds(shownRuns) === joinedIds(state.shownRuns) ? {} : { shownRuns, selection: new Set() };
  const findingChanges = changesForFindings(withUnsavedVerdicts(loaded.findings));
  update({ ...findingChanges, replacedRuns, hasLoadedFindings: true, ...runChanges });
  return true;
}

/** Load the job that computes the trends, unless it is already known to have ended. */
async function loadTrendsJob() {
  if (state.trendsJob && !isBusy(state.trendsJob)) return;
  update({ trendsJob: await call("GET", `${recordingPath}/overview`) });
}

/**
 * Load the runs, and reload the findings and the events if they have changed on the server. If the recording itself has
 * changed, show the notice that this page is out of date.
 */
async function loadChanges() {
  const { savedCount } = verdictQueue;
  const [counts, runs] = await Promise.all([call("GET", `${recordingPath}/changes`), all(`${recordingPath}/runs`)]);
  if (JSON.stringify(runs) !== JSON.stringify(state.runs)) update({ runs });
  const finished = runs.filter(({ status }) => status === "done").map(({ id, dropped }) => [id, dropped]);
  const latest = { ...counts, runs: `${runQuery()} ${finished}`, reviews: counts.reviews - savedCount };
  // While this tab is saving verdicts, the count of reviews cannot tell its own from other readers'.
  const isQueueIdle = !state.unsavedCount && savedCount === verdictQueue.savedCount;
  const hasNewVerdicts = isQueueIdle && latest.reviews !== loadedVersions.reviews;
  const loads = [];
  if (latest.runs !== loadedVersions.runs || hasNewVerdicts) {
    const versions = { runs: latest.runs, reviews: isQueueIdle ? latest.reviews : NOT_LOADED };
    loads.push(loadFindings().then((isLoaded) => isLoaded && Object.assign(loadedVersions, versions)));
  }
  if (latest.events !== loadedVersions.events) {
    loads.push(loadEvents().then(() => Object.assign(loadedVersions, { events: latest.events })));
  } else if (hasNewVerdicts) loads.push(loadEvents("seizure"));
  await Promise.all(loads);
  if (loadedVersions.recording === NOT_LOADED) loadedVersions.recording = latest.recording;
  find("#outdated", HTMLElement).hidden = latest.recording === loadedVersions.recording;
}

/**
 * Poll now, after any poll that is under way, and then every few seconds. A failure is shown, and never thrown. A
 * hidden tab skips its polls once the findings are loaded.
 */
export function sync() {
  lastPoll = lastPoll.then(async () => {
    clearTimeout(timer);
    const offline = find("#offline", HTMLElement);
    try {
      if (!document.hidden || !state.hasLoadedFindings) await Promise.all([loadChanges(), loadTrendsJob()]);
      offline.hidden = true;
    } catch (error) {
      const missing = state.hasLoadedFindings ? "New verdicts and events" : "Detections and events";
      offline.textContent = `${missing} are not shown. ${messageOf(error)} Trying again.`;
      offline.hidden = false;
    }
    const jobs = [...(state.runs ?? []), ...(state.trendsJob ? [state.trendsJob] : [])];
    timer = setTimeout(sync, jobs.some(isBusy) ? BUSY_POLL_MS : IDLE_POLL_MS);
  });
  return lastPoll;
}

// A verdict may make, end or dispute a seizure. If this load fails, the next poll says so.
verdictQueue.onSaved = () => loadEvents("seizure").catch(() => {});
verdictQueue.onFindingsOutdated = () => {
  loadedVersions.reviews = NOT_LOADED;
  sync();
};
watch(["runId"], () => state.runs && sync());
document.addEventListener("visibilitychange", () => document.hidden || sync());
