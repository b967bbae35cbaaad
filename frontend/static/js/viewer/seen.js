/** Noting what this reader has paged through. */

import { call } from "../api.js";
import { isOnPage } from "./position.js";
import { boot, state, update, watch } from "./state.js";

/** A page that flashes by under a held key has not been looked at. */
const SHORTEST_LOOK_MS = 100;
const SEND_EVERY_MS = 2000;

/** @type {[number, number][]} */
let unsent = [];
let lookTimer = 0;

/** @param {[number, number][]} spans */
function merged(spans) {
  /** @type {[number, number][]} */
  const joined = [];
  for (const [startS, endS] of spans.toSorted((a, b) => a[0] - b[0])) {
    const last = joined.at(-1);
    if (last && startS <= last[1] + 1e-6) last[1] = Math.max(last[1], endS);
    else joined.push([startS, endS]);
  }
  return joined;
}

/** Of what was recorded, rounded down, so that 100% means all of it. */
export function percentSeen() {
  const { gaps, duration_s } = boot.recording;
  const gapS = gaps.reduce((sum, { start_s, end_s }) => sum + end_s - start_s, 0);
  const covered = merged([
    ...state.seen,
    ...gaps.map((gap) => /** @type {[number, number]} */ ([gap.start_s, gap.end_s])),
  ]);
  const seenS = covered.reduce((sum, [startS, endS]) => sum + endS - startS, 0) - gapS;
  return Math.floor((100 * seenS) / (duration_s - gapS) + 1e-6);
}

/** @param {import("./types.js").Timed} item Whether this reader has ever had any of it on screen. */
export const wasSeen = (item) =>
  state.seen.some(([fromS, toS]) => isOnPage(item, { startS: fromS, pageS: toS - fromS }));

function look() {
  clearTimeout(lookTimer);
  const view = state.shown?.view;
  if (!view || document.hidden) return;
  lookTimer = setTimeout(() => {
    const endS = Math.min(view.startS + view.pageS, boot.recording.duration_s);
    if (state.seen.some(([fromS, toS]) => fromS <= view.startS && endS <= toS)) return;
    unsent.push([view.startS, endS]);
    update({ seen: merged([...state.seen, [view.startS, endS]]) });
  }, SHORTEST_LOOK_MS);
}

/** Tells the server at once, so that it does not take a verdict for one given unseen. */
export async function sendSeen() {
  const sent = merged(unsent);
  unsent = [];
  const spans = sent.map(([start_s, end_s]) => ({ start_s, end_s }));
  if (!spans.length) return;
  await call("POST", `/me/seen/${boot.recording.id}`, { spans }, { keepalive: true }).catch(() => unsent.push(...sent));
}

watch(["shown"], look);
setInterval(sendSeen, SEND_EVERY_MS);
window.addEventListener("pagehide", sendSeen);
document.addEventListener("visibilitychange", look);
