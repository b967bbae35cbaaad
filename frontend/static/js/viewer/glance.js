/** How long the open finding has been on screen, so that no verdict lands on one that the reader cannot have seen. */

import { isOnPage } from "./position.js";
import { nextPaint } from "./stage.js";
import { currentFinding, state, watch } from "./state.js";

/** Nobody reacts faster than this to what they see. A key that comes sooner was meant for what was there before. */
const SHORTEST_GLANCE_MS = 150;
/** Two presses closer than this are a double press, however soon the page was drawn. */
const DOUBLE_PRESS_MS = 250;

let onScreen = "";
let readyAtMs = Number.POSITIVE_INFINITY;
let turn = 0;

/** Starts the time anew, from the next frame. */
export async function restartGlance() {
  const [mine, startedAtMs] = [++turn, performance.now()];
  readyAtMs = Number.POSITIVE_INFINITY;
  await nextPaint();
  if (mine === turn && onScreen)
    readyAtMs = Math.max(startedAtMs + DOUBLE_PRESS_MS, performance.now() + SHORTEST_GLANCE_MS);
}

/** @param {number} pressedAtMs When the key or button was pressed, which on a busy machine is well before now. */
export const couldBeSeen = (pressedAtMs) => pressedAtMs >= readyAtMs;

watch(["shown", "currentId", "findings"], () => {
  const finding = currentFinding();
  const isShown = finding && state.shown && isOnPage(finding, state.shown.view);
  const now = isShown ? String(finding.detections.map(({ id }) => id)) : "";
  if (now === onScreen) return;
  onScreen = now;
  restartGlance();
});
