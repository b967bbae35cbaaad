/**
 * Times how long the current finding has been on screen, so that no verdict lands on one the reader cannot have seen. A
 * finding is a group of overlapping detections, judged as one.
 */

import { nextPaint } from "../page/viewport.js";
import { isOnPage } from "../spans.js";
import { currentFinding, state, watch } from "../state.js";

/** Nobody reacts faster than this to what they see. A key that comes sooner was meant for what was there before. */
const MIN_REACTION_MS = 150;
/** Two presses closer than this are a double press, however soon the page was drawn. */
const DOUBLE_PRESS_MS = 250;

/** The current finding's detection ids, joined; or "" while it is not on screen. */
let idsOnScreen = "";
let readyAtMs = Number.POSITIVE_INFINITY;
let latestRestart = 0;

/** Refuse verdicts until the next frame has been painted and the reader has had time to react to it. */
export async function restartReactionTimer() {
  const thisRestart = ++latestRestart;
  const startedAtMs = performance.now();
  readyAtMs = Number.POSITIVE_INFINITY;
  await nextPaint();
  if (thisRestart === latestRestart && idsOnScreen) {
    readyAtMs = Math.max(startedAtMs + DOUBLE_PRESS_MS, performance.now() + MIN_REACTION_MS);
  }
}

/**
 * Return whether a press came late enough to be a reaction to the current finding.
 * @param {number} pressedAtMs When the key or button was pressed, which on a busy machine is well before now.
 */
export const hadTimeToReact = (pressedAtMs) => pressedAtMs >= readyAtMs;

watch(["shownPage", "findingId", "findings"], () => {
  const finding = currentFinding();
  const isOnScreen = finding && state.shownPage && isOnPage(finding, state.shownPage.view);
  const ids = isOnScreen ? String(finding.detections.map(({ id }) => id)) : "";
  if (ids === idsOnScreen) return;
  idsOnScreen = ids;
  restartReactionTimer();
});
