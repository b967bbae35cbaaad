/** Keeping up with the server: runs as they finish, the overview, and other readers' verdicts and events. */

/** @import { Finding, Run } from "./types.js" */
import { all, call, messageOf } from "../api.js";
import { find } from "../dom.js";
import { loadEvents } from "./events.js";
import { withFindings } from "./findings.js";
import { outbox, withUnsaved } from "./outbox.js";
import { recordingPath, runQuery, runWithId, state, update, watch } from "./state.js";

const IDLE_MS = 3000;
const BUSY_MS = 700;

/** What the server had when each was last loaded. `reviews` leaves out those that this page has added. */
const known = { runs: "", reviews: -1, events: -1, recording: -1 };
let timer = 0;
let turn = Promise.resolve();

/** @param {{status: string}} job */
export const isBusy = ({ status }) => ["queued", "running"].includes(status);

/** @param {Run[]} runs */
const idsOf = (runs) => String(runs.map(({ id }) => id));

/** @returns {Promise<boolean>} False if a verdict was given or saved meanwhile, so that the answer was of no use. */
async function loadFindings() {
  const { activity } = outbox;
  const isUnfinished = (runWithId(state.runId)?.status ?? "done") !== "done";
  /** @type {{runs: string[], replaced_runs: string[], findings: Finding[]}} */
  const loaded = isUnfinished
    ? { runs: [], replaced_runs: [], findings: [] }
    : await call("GET", `${recordingPath}/findings?${runQuery()}`);
  if (activity !== outbox.activity && known.runs) return false;
  const [shownRuns, replacedRuns] = [loaded.runs, loaded.replaced_runs].map((ids) =>
    (state.runs ?? []).filter(({ id }) => ids.includes(id)),
  );
  const others = idsOf(shownRuns) === idsOf(state.shownRuns) ? {} : { shownRuns, selection: new Set() };
  update({ ...withFindings(withUnsaved(loaded.findings)), replacedRuns, hasFindings: true, ...others });
  return true;
}

async function loadOverview() {
  if (state.overview && !isBusy(state.overview)) return;
  update({ overview: await call("GET", `${recordingPath}/overview`) });
}

async function catchUp() {
  const { saved } = outbox;
  const [changes, runs] = await Promise.all([call("GET", `${recordingPath}/changes`), all(`${recordingPath}/runs`)]);
  if (JSON.stringify(runs) !== JSON.stringify(state.runs)) update({ runs });
  const finished = runs.filter(({ status }) => status === "done").map(({ id, dropped }) => [id, dropped]);
  const fresh = { ...changes, runs: `${runQuery()} ${finished}`, reviews: changes.reviews - saved };
  const isQuiet = !state.unsaved && saved === outbox.saved;
  const hasNewVerdicts = isQuiet && fresh.reviews !== known.reviews;
  const loads = [];
  if (fresh.runs !== known.runs || hasNewVerdicts) {
    const note = () => Object.assign(known, { runs: fresh.runs, reviews: isQuiet ? fresh.reviews : -1 });
    loads.push(loadFindings().then((isLoaded) => isLoaded && note()));
  }
  if (fresh.events !== known.events)
    loads.push(loadEvents().then(() => Object.assign(known, { events: fresh.events })));
  else if (hasNewVerdicts) loads.push(loadEvents("seizure"));
  await Promise.all(loads);
  if (known.recording < 0) known.recording = fresh.recording;
  find("#outdated", HTMLElement).hidden = fresh.recording === known.recording;
}

/** Catches up now, after any round that is under way, and then every few seconds. It never fails. */
export function sync() {
  turn = turn.then(async () => {
    clearTimeout(timer);
    const offline = find("#offline", HTMLElement);
    try {
      if (!document.hidden || !state.hasFindings) await Promise.all([catchUp(), loadOverview()]);
      offline.hidden = true;
    } catch (error) {
      const missing = state.hasFindings
        ? "New verdicts and events are not shown"
        : "Detections and events are not shown";
      offline.textContent = `${missing}. ${messageOf(error)} Trying again.`;
      offline.hidden = false;
    }
    const jobs = [...(state.runs ?? []), ...(state.overview ? [state.overview] : [])];
    timer = setTimeout(sync, jobs.some(isBusy) ? BUSY_MS : IDLE_MS);
  });
  return turn;
}

outbox.onChange = (how) => {
  if (how === "outdated") known.reviews = -1;
  // A verdict may make, end or dispute a seizure. If this fails, the next round says so.
  (how === "saved" ? loadEvents("seizure") : sync()).catch(() => {});
};
watch(["runId"], () => state.runs && sync());
document.addEventListener("visibilitychange", () => document.hidden || sync());
