/** Keeping up with the server: runs as they finish, the overview, and other readers' verdicts and events. */

/** @import { Finding, Run } from "./types.js" */
import { all, call, messageOf } from "../api.js";
import { find } from "../dom.js";
import { loadEvents } from "./events.js";
import { outbox, withUnsaved } from "./outbox.js";
import { endOf } from "./position.js";
import { currentFinding, recordingPath, state, update, watch } from "./state.js";

const IDLE_MS = 3000;
const BUSY_MS = 700;

/** What the server had when each was last loaded. `reviews` leaves out those that this page has added. */
const known = { runs: "", reviews: -1, events: -1, recording: -1 };
let timer = 0;
let turn = Promise.resolve();

/** @param {{status: string}} job */
export const isBusy = ({ status }) => ["queued", "running"].includes(status);

/** @param {Run[]} runs Newest first. */
function runsToShow(runs) {
  const done = runs.filter(({ status }) => status === "done");
  if (runs.some(({ id }) => id === state.runId)) return done.filter(({ id }) => id === state.runId);
  return done.filter((run) => run === done.find(({ detector }) => detector === run.detector));
}

/**
 * @param {Run[]} shownRuns
 * @returns {Promise<boolean>} False if a verdict was given or saved meanwhile, so that the answer was of no use.
 */
async function loadFindings(shownRuns) {
  const { activity } = outbox;
  const query = new URLSearchParams(shownRuns.map(({ id }) => ["run", id]));
  /** @type {Finding[]} */
  const findings = shownRuns.length ? (await call("GET", `${recordingPath}/findings?${query}`)).findings : [];
  if (activity !== outbox.activity && known.runs) return false;
  const before = currentFinding();
  const current = findings.find((each) => endOf(each) > (before?.onset_s ?? state.startS)) ?? findings.at(-1);
  const isSame =
    shownRuns.length === state.shownRuns.length && shownRuns.every((r, i) => r.id === state.shownRuns[i].id);
  const others = isSame ? {} : { shownRuns, asking: null, selection: new Set() };
  update({ findings: withUnsaved(findings), currentId: current?.id ?? "", ...others });
  return true;
}

async function loadOverview() {
  if (state.overview && !isBusy(state.overview)) return;
  update({ overview: await call("GET", `${recordingPath}/overview`) });
}

async function catchUp() {
  const { saved } = outbox;
  const [changes, runs] = await Promise.all([call("GET", `${recordingPath}/changes`), all(`${recordingPath}/runs`)]);
  const shownRuns = runsToShow(runs);
  const fresh = { ...changes, runs: `runs ${shownRuns.map(({ id }) => id)}`, reviews: changes.reviews - saved };
  const isQuiet = !state.unsaved && saved === outbox.saved;
  const hasNewVerdicts = isQuiet && fresh.reviews !== known.reviews;
  const loads = [];
  if (fresh.runs !== known.runs || hasNewVerdicts) {
    const note = () => Object.assign(known, { runs: fresh.runs, reviews: isQuiet ? fresh.reviews : -1 });
    loads.push(loadFindings(shownRuns).then((isLoaded) => isLoaded && note()));
  }
  if (fresh.events !== known.events)
    loads.push(loadEvents().then(() => Object.assign(known, { events: fresh.events })));
  else if (hasNewVerdicts) loads.push(loadEvents("seizure"));
  await Promise.all(loads);
  if (JSON.stringify(runs) !== JSON.stringify(state.runs)) update({ runs });
  if (known.recording < 0) known.recording = fresh.recording;
  find("#outdated", HTMLElement).hidden = fresh.recording === known.recording;
}

/** Catches up now, after any round that is under way, and then every few seconds. It never fails. */
export function sync() {
  turn = turn.then(async () => {
    clearTimeout(timer);
    const offline = find("#offline", HTMLElement);
    try {
      if (!document.hidden || !state.runs) await Promise.all([catchUp(), loadOverview()]);
      offline.hidden = true;
    } catch (error) {
      const missing = state.runs ? "New verdicts and events are not shown" : "Detections and events are not shown";
      offline.textContent = `${missing}. ${messageOf(error)} Trying again.`;
      offline.hidden = false;
    }
    const jobs = [...(state.runs ?? []), ...(state.overview ? [state.overview] : [])];
    timer = setTimeout(sync, jobs.some(isBusy) ? BUSY_MS : IDLE_MS);
  });
  return turn;
}

outbox.onChange = (how) => {
  if (how === "discarded") known.reviews = -1;
  // A verdict may make, end or dispute a seizure. If this fails, the next round says so.
  (how === "saved" ? loadEvents("seizure") : sync()).catch(() => {});
};
watch(["runId"], () => state.runs && sync());
document.addEventListener("visibilitychange", () => document.hidden || sync());
