/** Verdicts on their way to the server: sent in order, and kept for another try until it has them. */

/** @import { Finding, Given } from "./types.js" */
import { ApiError, call, messageOf } from "../api.js";
import { find } from "../dom.js";
import { storedVerdicts, unsavedKey } from "../unsaved.js";
import { withFindings } from "./findings.js";
import { several } from "./format.js";
import { byTime, endOf } from "./position.js";
import { boot, recordingPath, runQuery, state, update } from "./state.js";

const RETRY_MS = 4000;
/** Findings that only meet may seem to overlap by this much. */
const ROUNDING_S = 1e-5;
const STORED_AS = unsavedKey(boot.recording.id, boot.reader);
const banner = find("#unsaved", HTMLElement);

/** @type {Given[][]} Each entry is one request. */
const queue = boot.mayJudge ? storedVerdicts(STORED_AS) : [];
let isSaving = false;
let retryTimer = 0;

export const outbox = {
  /** Grows with each verdict given or saved, so that a list which was loading meanwhile is known to be out of date. */
  activity: 0,
  /** How many reviews this page has added on the server. */
  saved: 0,
  /** Told when the server has stored verdicts, or when the findings must be loaded afresh. */
  onChange: (/** @type {"saved" | "outdated"} */ _how) => {},
};

/**
 * The findings with this reader's unsaved verdicts shown as given. What then stands, over all readers, only the
 * server says.
 * @param {Finding[]} findings
 * @returns {Finding[]}
 */
export function withUnsaved(findings) {
  const waiting = new Map(queue.flat().flatMap(({ detections, review }) => detections.map((id) => [id, review])));
  return findings.map((finding) => {
    const last = finding.detections.findLast(({ id }) => waiting.has(id));
    if (!last) return finding;
    const detections = finding.detections.map((detection) => {
      const review = waiting.get(detection.id);
      if (review === undefined) return detection;
      const others = detection.reviews.filter(({ reader }) => reader !== boot.reader);
      const own = review ? [{ ...review, reader: boot.reader, settles: false }] : [];
      return { ...detection, reviews: [...others, ...own], verdict: review?.verdict ?? null };
    });
    const { verdict = null, cause = null } = waiting.get(last.id) ?? {};
    return { ...finding, detections, verdict, cause, settled: false };
  });
}

/** @param {Finding[]} stored The server's latest word on some findings, which replace those that they overlap. */
function withStored(stored) {
  /** @param {Finding} old */
  const isReplaced = (old) =>
    stored.some((each) => Math.min(endOf(each), endOf(old)) - Math.max(each.onset_s, old.onset_s) > ROUNDING_S);
  return stored.length ? [...state.findings.filter((old) => !isReplaced(old)), ...stored].sort(byTime) : state.findings;
}

/** @param {Finding[]} [stored] */
function changed(stored = []) {
  outbox.activity += 1;
  const unsaved = new Set(queue.flat().map(({ detections }) => detections[0])).size;
  const findings = withUnsaved(withStored(stored));
  update({ unsaved, ...(stored.length ? withFindings(findings) : { findings }) });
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
      const query = runQuery();
      const { findings } = await call(
        "PUT",
        `${recordingPath}/review${query && `?${query}`}`,
        { items: queue[0] },
        { patienceS: 30 },
      );
      outbox.saved += queue.shift()?.flatMap(({ detections }) => detections).length ?? 0;
      // A dropped run's detection leaves the findings with its verdict, and then the answer has nothing for its place.
      if (!findings.length) outbox.onChange("outdated");
      changed(state.hasFindings && query === runQuery() ? findings : []);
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
  outbox.onChange("outdated");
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
