/**
 * Queues the verdicts that the server does not have yet. They show at once, go in order, and are retried until saved.
 * One that the server refuses holds up the rest until the reader discards it. A review is one reader's verdict with its
 * cause and note. A finding is a group of overlapping detections, judged as one.
 */

/** @import { Finding, Review, ReviewUpdate } from "../types.js" */
import { ApiError, call, messageOf } from "../../api.js";
import { find } from "../../dom.js";
import { storedVerdicts, unsavedKey } from "../../unsaved.js";
import { counted } from "../format.js";
import { byTime, endOf } from "../spans.js";
import { boot, recordingPath, runQuery, state, update } from "../state.js";
import { changesForFindings } from "./findings.js";

const RETRY_MS = 4000;
const REQUEST_OPTIONS = { patienceS: 30 };
/** The HTTP statuses with which the server refuses the request itself, so that retrying cannot help. */
const REFUSAL_STATUSES = [404, 409, 413, 422];
/** Findings that only meet may seem to overlap by this much. */
const ROUNDING_S = 1e-5;
const STORAGE_KEY = unsavedKey(boot.recording.id, boot.reader);
const banner = find("#unsaved", HTMLElement);

/** @type {ReviewUpdate[][]} One entry for each request, the oldest first. */
const requests = boot.mayJudge ? storedVerdicts(STORAGE_KEY) : [];
let isSending = false;
let retryTimer = 0;

/** The queue's counters, which sync.js reads, and its callbacks, which sync.js sets. */
export const verdictQueue = {
  /** Grows with each verdict given or saved, so that findings which were loading meanwhile are known to be stale. */
  changeCount: 0,
  /** How many reviews this tab has added on the server. */
  savedCount: 0,
  /** Called when the server has stored everything in the queue. */
  onSaved: () => {},
  /** Called when the findings must be loaded afresh. */
  onFindingsOutdated: () => {},
};

/**
 * Return findings with this reader's unsaved verdicts shown as if they stood. Only the server works out the consensus
 * over all readers, and its answer replaces these.
 * @param {Finding[]} findings
 * @returns {Finding[]}
 */
export function withUnsavedVerdicts(findings) {
  const unsaved = new Map(requests.flat().flatMap(({ detections, review }) => detections.map((id) => [id, review])));
  return findings.map((finding) => {
    const lastUnsaved = finding.detections.findLast(({ id }) => unsaved.has(id));
    if (!lastUnsaved) return finding;
    const detections = finding.detections.map((detection) => {
      const review = unsaved.get(detection.id);
      if (review === undefined) return detection;
      const others = detection.reviews.filter(({ reader }) => reader !== boot.reader);
      const own = review ? [{ ...review, reader: boot.reader, settles: false }] : [];
      return { ...detection, reviews: [...others, ...own], verdict: review?.verdict ?? null };
    });
    const { verdict = null, cause = null } = unsaved.get(lastUnsaved.id) ?? {};
    return { ...finding, detections, verdict, cause, settled: false };
  });
}

/**
 * Return the state's findings, with some that the server has just returned in place of those that they overlap.
 * @param {Finding[]} saved
 */
function mergeSavedFindings(saved) {
  if (!saved.length) return state.findings;
  /** @param {Finding} old */
  const isReplaced = (old) =>
    saved.some((fresh) => Math.min(endOf(fresh), endOf(old)) - Math.max(fresh.onset_s, old.onset_s) > ROUNDING_S);
  return [...state.findings.filter((old) => !isReplaced(old)), ...saved].sort(byTime);
}

/**
 * Bring the state, the banner and sessionStorage up to date after the queue has changed.
 * @param {Finding[]} [saved] The findings that the server returned for a request.
 */
function publishQueue(saved = []) {
  verdictQueue.changeCount += 1;
  const unsavedCount = new Set(requests.flat().map(({ detections }) => detections[0])).size;
  const findings = withUnsavedVerdicts(mergeSavedFindings(saved));
  update({ unsavedCount, ...(saved.length ? changesForFindings(findings) : { findings }) });
  if (!requests.length) banner.hidden = true;
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(requests));
  } catch {
    // With no room there, they are still kept in this tab, which warns before it is left.
    sessionStorage.removeItem(STORAGE_KEY);
  }
}

/** Send the queued requests in order. On a failure, show the banner, and retry later unless the server refused. */
export async function sendQueued() {
  if (isSending) return;
  isSending = true;
  clearTimeout(retryTimer);
  try {
    while (requests.length) {
      const query = runQuery();
      const path = `${recordingPath}/review${query ? `?${query}` : ""}`;
      const { findings } = await call("PUT", path, { items: requests[0] }, REQUEST_OPTIONS);
      verdictQueue.savedCount += requests.shift()?.flatMap(({ detections }) => detections).length ?? 0;
      // A dropped run's detection leaves the findings when its verdict is taken back, and nothing is returned for it.
      if (!findings.length) verdictQueue.onFindingsOutdated();
      publishQueue(state.hasLoadedFindings && query === runQuery() ? findings : []);
      if (!requests.length) verdictQueue.onSaved();
    }
  } catch (error) {
    const isRefused = error instanceof ApiError && REFUSAL_STATUSES.includes(error.status);
    const outlook = isRefused ? "" : " Kept here, and tried again every few seconds.";
    const text = `${counted(state.unsavedCount, "verdict")} not saved. ${messageOf(error)}${outlook}`;
    find("#unsaved span", HTMLElement).textContent = text;
    find("#unsaved [data-command=discard]", HTMLElement).hidden = !isRefused;
    banner.hidden = false;
    if (!isRefused) retryTimer = setTimeout(sendQueued, RETRY_MS);
  }
  isSending = false;
}

/**
 * Show reviews at once, and queue them as one request. The server stores all of them or none.
 * @param {ReviewUpdate[]} updates
 */
export function queueReviews(updates) {
  requests.push(updates);
  publishQueue();
  sendQueued();
}

/**
 * Send a review that settles a dispute, or throw if verdicts are still unsaved. It is never queued, since by the time
 * of a retry it could overrule reviews that this reader has not seen.
 * @param {string} detectionId
 * @param {Review | null} review
 */
export async function sendAdjudication(detectionId, review) {
  if (requests.length) throw new Error("Your verdict is not saved yet. Try again.");
  await call("PUT", `/disputes/${detectionId}/review`, review ?? {}, REQUEST_OPTIONS);
}

/** Give up the request that the server refuses, so that those behind it can go. */
export function discardRefused() {
  if (isSending) return;
  requests.shift();
  publishQueue();
  verdictQueue.onFindingsOutdated();
  sendQueued();
}

/** Show and send the verdicts that were left unsaved before a reload. */
export function resumeSending() {
  if (!requests.length) return;
  publishQueue();
  sendQueued();
}

window.addEventListener("online", sendQueued);
window.addEventListener("beforeunload", (event) => {
  if (requests.length) event.preventDefault();
});
