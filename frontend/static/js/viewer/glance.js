/** How long the open finding has been on screen, so that no verdict lands on one that the reader cannot have seen. */

import { isOnPage } from "./position.js";
import { nextPaint } from "./stage.js";
import { currentFinding, state, watch } from "./state.js";

/** About the time in which a person can react to what they see. A key that comes sooner was meant for the last one. */
const SHORTEST_GLANCE_MS = 250;

let onScreen = "";
let paintedAtMs = Number.POSITIVE_INFINITY;
let turn = 0;

/** Starts the time anew, from the next frame. */
export async function restartGlance() {
  const mine = ++turn;
  paintedAtMs = Number.POSITIVE_INFINITY;
  await nextPaint();
  if (mine === turn && onScreen) paintedAtMs = performance.now();
}

/** @param {number} pressedAtMs When the key or button was pressed, which on a busy machine is well before now. */
export const couldBeSeen = (pressedAtMs) => pressedAtMs - paintedAtMs >= SHORTEST_GLANCE_MS;

watch(["shown", "currentId", "findings"], () => {
  const finding = currentFinding();
  const isShown = finding && state.shown && isOnPage(finding, state.shown.view);
  const now = isShown ? String(finding.detections.map(({ id }) => id)) : "";
  if (now === onScreen) return;
  onScreen = now;
  restartGlance();
});
