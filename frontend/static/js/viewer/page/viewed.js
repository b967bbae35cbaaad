/** Records which spans of the recording this reader has had on screen, and sends them to the server. */

import { call } from "../../api.js";
import { isOnPage } from "../spans.js";
import { boot, state, update, watch } from "../state.js";

/** @typedef {[startS: number, endS: number]} Interval */

/** A page that flashes by faster than this, under a held key, does not count as viewed. */
const MIN_VIEWING_MS = 100;
const SEND_INTERVAL_MS = 2000;
const ROUNDING_ERROR = 1e-6;

/** @type {Interval[]} */
let unsent = [];
let viewingTimer = 0;

/**
 * Return intervals in time order, with those that overlap or meet joined into one.
 * @param {Interval[]} intervals
 */
function merge(intervals) {
  /** @type {Interval[]} */
  const merged = [];
  for (const [startS, endS] of intervals.toSorted((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && startS <= last[1] + ROUNDING_ERROR) last[1] = Math.max(last[1], endS);
    else merged.push([startS, endS]);
  }
  return merged;
}

/** Return the percentage of the recorded time (gaps left out) that was viewed, rounded down so that 100 means all. */
export function percentViewed() {
  const { gaps, duration_s } = boot.recording;
  const gapS = gaps.reduce((sum, { start_s, end_s }) => sum + end_s - start_s, 0);
  const gapIntervals = gaps.map((gap) => /** @type {Interval} */ ([gap.start_s, gap.end_s]));
  const viewedOrGap = merge([...state.viewedSpans, ...gapIntervals]);
  const viewedS = viewedOrGap.reduce((sum, [startS, endS]) => sum + endS - startS, 0) - gapS;
  return Math.floor((100 * viewedS) / (duration_s - gapS) + ROUNDING_ERROR);
}

/**
 * Return whether this reader has ever had any of an item's time on screen, whichever channels were showing.
 * @param {import("../types.js").Timed} item
 */
export const wasViewed = (item) =>
  state.viewedSpans.some(([fromS, toS]) => isOnPage(item, { startS: fromS, pageS: toS - fromS }));

/** Record the page on screen as viewed, if it stays there long enough in a visible tab. */
function startViewingTimer() {
  clearTimeout(viewingTimer);
  const view = state.shownPage?.view;
  if (!view || document.hidden) return;
  viewingTimer = setTimeout(() => {
    const endS = Math.min(view.startS + view.pageS, boot.recording.duration_s);
    if (state.viewedSpans.some(([fromS, toS]) => fromS <= view.startS && endS <= toS)) return;
    unsent.push([view.startS, endS]);
    update({ viewedSpans: merge([...state.viewedSpans, [view.startS, endS]]) });
  }, MIN_VIEWING_MS);
}

/** Send the newly viewed spans to the server. If that fails, they are kept for the next try. */
export async function sendViewedSpans() {
  const sent = merge(unsent);
  unsent = [];
  const spans = sent.map(([start_s, end_s]) => ({ start_s, end_s }));
  if (!spans.length) return;
  await call("POST", `/me/seen/${boot.recording.id}`, { spans }, { keepalive: true }).catch(() => unsent.push(...sent));
}

watch(["shownPage"], startViewingTimer);
setInterval(sendViewedSpans, SEND_INTERVAL_MS);
window.addEventListener("pagehide", sendViewedSpans);
document.addEventListener("visibilitychange", startViewingTimer);
