/** The whole recording in one strip: score, threshold, detections, events and gaps. A click jumps there. */

import { find } from "../dom.js";
import { MARGIN } from "./figure.js";
import { clock, colour, verdictColour } from "./format.js";
import { boot, bounded, state, update } from "./state.js";

const canvas = find("#overview", HTMLCanvasElement);
const durationS = boot.recording.duration_s;
const [EVENTS_Y, SCORE_TOP, SCORE_BOTTOM, LABELS_Y] = [3, 12, 48, 60];

const stripPx = () => canvas.clientWidth - MARGIN.l - MARGIN.r;

/** @param {number} timeS */
const xOf = (timeS) => MARGIN.l + (Math.min(timeS, durationS) / durationS) * stripPx();

/** @param {CanvasRenderingContext2D} pen */
function drawScores(pen) {
  const threshold = state.run?.threshold;
  if (!state.scores || !threshold) return;
  const heightOf = (/** @type {number} */ score) =>
    Math.max(0, Math.min(score / (2 * threshold), 1)) * (SCORE_BOTTOM - SCORE_TOP);
  const { values, step_s } = state.scores;
  pen.beginPath();
  for (const [step, score] of values.entries()) {
    const x = xOf(step * step_s);
    if (score !== null) pen.rect(x, SCORE_BOTTOM, xOf((step + 1) * step_s) - x, -heightOf(score));
  }
  pen.globalAlpha = 0.55;
  pen.fill();
  pen.fillRect(MARGIN.l, SCORE_BOTTOM - heightOf(threshold), stripPx(), 1);
  pen.globalAlpha = 1;
  pen.fillText("threshold", MARGIN.l - 6, SCORE_BOTTOM - heightOf(threshold) + 3);
  pen.fillText("score", MARGIN.l - 6, SCORE_BOTTOM - 2);
}

export function drawOverview() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);

  /** @type {(fromS: number, toS: number, color: string, alpha: number, top?: number, bottom?: number) => void} */
  const band = (fromS, toS, color, alpha, top = SCORE_TOP, bottom = SCORE_BOTTOM) => {
    pen.fillStyle = color;
    pen.globalAlpha = alpha;
    pen.fillRect(xOf(fromS), top, Math.max(xOf(toS) - xOf(fromS), 2), bottom - top);
    pen.globalAlpha = 1;
  };

  Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: colour("muted"), textAlign: "right" });
  drawScores(pen);
  pen.fillText("events", MARGIN.l - 6, EVENTS_Y + 8);
  for (let part = 0; part <= 6; part++) {
    pen.textAlign = part === 0 ? "left" : part === 6 ? "right" : "center";
    pen.fillText(clock((part * durationS) / 6), xOf((part * durationS) / 6), LABELS_Y);
  }
  for (const gap of boot.recording.gaps) band(gap.start_s, gap.end_s, colour("muted"), 0.25);
  for (const span of state.run?.screened ?? []) band(span.start_s, span.end_s, colour("caution"), 0.3);
  for (const span of state.run?.partly_screened ?? []) band(span.start_s, span.end_s, colour("caution"), 0.15);
  for (const each of state.detections)
    band(each.onset_s, each.onset_s + each.duration_s, verdictColour(each.verdict), 0.45);
  const [seizure, ink] = [colour("seizure"), colour("ink")];
  const seizuresLast = state.events.toSorted((a, b) => Number(a.kind === "seizure") - Number(b.kind === "seizure"));
  for (const { onset_s, duration_s, kind } of seizuresLast) {
    band(onset_s, onset_s + duration_s, kind === "seizure" ? seizure : ink, 0.9, EVENTS_Y + 2, EVENTS_Y + 6);
  }
  const left = xOf(state.startS);
  Object.assign(pen, { strokeStyle: ink, lineWidth: 1.5 });
  pen.strokeRect(left, 1.5, Math.max(xOf(state.startS + state.pageS) - left, 2), SCORE_BOTTOM);
}

new ResizeObserver(drawOverview).observe(canvas);
canvas.addEventListener("click", (event) => {
  update({ startS: bounded(Math.round(((event.offsetX - MARGIN.l) / stripPx()) * durationS - state.pageS / 2)) });
});
