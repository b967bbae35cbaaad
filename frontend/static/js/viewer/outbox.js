/** Verdicts on their way to the server: sent in order, and kept for another try until it has them. */

/** @import { Detection, Given } from "./types.js" */
import { ApiError, call, messageOf } from "../api.js";
import { find } from "../dom.js";
import { several } from "./format.js";
import { boot, recordingPath, state, update } from "./state.js";

const RETRY_MS = 4000;
/** They outlast a reload and a new sign-in in this tab, and are never sent in another reader's name. */
const STORED_AS = `unsaved ${boot.recording.id} ${boot.reader}`;
const banner = find("#unsaved", HTMLElement);

/** @type {Given[][]} Each entry is one request. */
const queue = boot.mayJudge ? JSON.parse(sessionStorage.getItem(STORED_AS) ?? "[]") : [];
let isSaving = false;
let retryTimer = 0;

export const outbox = {
  /** Grows with each verdict given or saved, so that a list which was loading meanwhile is known to be out of date. */
  activity: 0,
  /** How many reviews this page has added on the server. */
  saved: 0,
  /** Told when the server has stored verdicts, or when they have been given up. */
  onChange: (/** @type {"saved" | "discarded"} */ _how) => {},
};

/**
 * The detection once this reader's verdict is added, by the rule that the server follows.
 * @param {Detection} detection
 * @param {Given["review"]} review
 * @returns {Detection}
 */
function withReview(detection, review) {
  const reviews = detection.reviews.filter(({ reader }) => reader !== boot.reader);
  if (review) reviews.push({ ...review, reader: boot.reader, settles: false });
  const standing = reviews.slice(Math.max(0, ...reviews.map(({ settles }, place) => (settles ? place : 0))));
  if (new Set(standing.map(({ verdict }) => verdict)).size > 1) {
    return { ...detection, reviews, verdict: "disputed", cause: null };
  }
  const cause = standing.findLast((each) => each.cause)?.cause ?? null;
  return { ...detection, reviews, verdict: standing[0]?.verdict ?? null, cause };
}

/**
 * The findings with the server's latest word on some detections, and over that the verdicts not yet saved.
 * @param {typeof state.findings} findings
 * @param {Detection[]} [stored]
 */
export function withUnsaved(findings, stored = []) {
  const fresh = new Map(stored.map((each) => [each.id, each]));
  const waiting = new Map(queue.flat().flatMap(({ detections, review }) => detections.map((id) => [id, review])));
  return findings.map((finding) => {
    if (!finding.detections.some(({ id }) => fresh.has(id) || waiting.has(id))) return finding;
    const detections = finding.detections.map((old) => {
      const [detection, review] = [fresh.get(old.id) ?? old, waiting.get(old.id)];
      return review === undefined ? detection : withReview(detection, review);
    });
    return { ...finding, detections };
  });
}

/** @param {Detection[]} [stored] */
function changed(stored) {
  outbox.activity += 1;
  const unsaved = new Set(queue.flat().map(({ detections }) => detections[0])).size;
  update({ unsaved, findings: withUnsaved(state.findings, stored) });
  if (!queue.length) banner.hidden = true;
  try {
    sessionStorage.setItem(STORED_AS, JSON.stringify(queue));
  } catch {
    // With no room there, they are still kept in this page, which warns before it is left.
    sessionStorage.removeItem(STORED_AS);
  }
}

export async function save() {
  if (isSaving) return;
  isSaving = true;
  clearTimeout(retryTimer);
  try {
    while (queue.length) {
      const { items } = await call("PUT", `${recordingPath}/review`, { items: queue[0] }, { patienceS: 30 });
      outbox.saved += queue.shift()?.flatMap(({ detections }) => detections).length ?? 0;
      changed(items);
      if (!queue.length) outbox.onChange("saved");
    }
  } catch (error) {
    const isRefused = error instanceof ApiError && [404, 409, 413, 422].includes(error.status);
    const outlook = isRefused ? "" : " Kept here, and tried again every few seconds.";
    const text = `${several(state.unsaved, "verdict")} not saved. ${messageOf(error)}${outlook}`;
    find("#unsaved span", HTMLElement).textContent = text;
    find("#unsaved [data-command=discard]", HTMLElement).hidden = !isRefused;
    banner.hidden = false;
    if (!isRefused) retryTimer = setTimeout(save, RETRY_MS);
  }
  isSaving = false;
}

/** @param {Given[]} verdicts Shown at once. The server stores all of them or none. */
export function post(verdicts) {
  queue.push(verdicts);
  changed();
  save();
}

/**
 * Unlike a verdict it is never kept for later, since by then the readers may have said more.
 * @param {string} detectionId
 * @param {Given["review"]} review
 */
export async function postSettlement(detectionId, review) {
  if (queue.length) throw new Error("Your verdict is not saved yet. Try again.");
  await call("PUT", `/disputes/${detectionId}/review`, review ?? {}, { patienceS: 30 });
}

/** Give up the request that the server refuses, so that those behind it can go. */
export function discard() {
  if (isSaving) return;
  queue.shift();
  changed();
  outbox.onChange("discarded");
  save();
}

export function resume() {
  if (!queue.length) return;
  changed();
  save();
}

window.addEventListener("online", save);
window.addEventListener("beforeunload", (event) => {
  if (queue.length) event.preventDefault();
});
