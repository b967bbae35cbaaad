/**
 * Defines what each lane (row) of the overview strip draws, and which parts of the state it follows. A finding is a
 * group of overlapping detections, judged as one. Its consensus is its verdict over all readers.
 */

/** @import { Key } from "../state.js" */
/** @import { LaneCanvas } from "./lane-canvas.js" */
import { isShownEvent, representedSeizure } from "../events/events.js";
import { consensusOf } from "../review/findings.js";
import { endOf } from "../spans.js";
import { boot, clock, state } from "../state.js";
import { drawAeeg, drawSpectrogram } from "./trends.js";

const UNRESOLVED_STYLE = {
  colour: "unsure",
  bars: [
    { top: 0, bottom: 0.3 },
    { top: 0.7, bottom: 1 },
  ],
};
/**
 * Each consensus has a shape as well as a colour. Those that matter most come last, and so lie on top. The legend in
 * viewer.css draws the same shapes.
 */
const FINDING_STYLES = {
  uninteresting: { colour: "uninteresting", bars: [{ top: 0.75, bottom: 1 }] },
  interesting: { colour: "interesting", bars: [{ top: 0, bottom: 0.35 }] },
  unsure: UNRESOLVED_STYLE,
  mixed: UNRESOLVED_STYLE,
  disputed: UNRESOLVED_STYLE,
  unreviewed: { colour: "unreviewed", bars: [{ top: 0.25, bottom: 0.75 }] },
  seizure: { colour: "seizure", bars: [{ top: 0, bottom: 1 }] },
};
/** The least width of a bar for something that must not be overlooked. */
const PROMINENT_PX = 3;
/** The quantile of a run's scores that is taken as its background level. */
const BACKGROUND_QUANTILE = 0.2;
/** Leaves a little room between the background level and the bottom of the lane. */
const SCORE_RANGE_FACTOR = 1.15;
const DAY_S = 86_400;
const AXIS_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S];
const MIN_TICK_SPACING_REM = 6.5;
const MIN_LABELLED_GAP_REM = 2.5;

/**
 * Draw each finding in the shape and colour of its consensus.
 * @param {LaneCanvas} lane
 */
function drawFindings(lane) {
  for (const [consensus, { colour, bars }] of Object.entries(FINDING_STYLES)) {
    lane.setColour(colour);
    for (const finding of state.findings) {
      if (consensusOf(finding) !== consensus) continue;
      for (const { top, bottom } of bars) lane.drawBar(finding.onset_s, endOf(finding), top, bottom, PROMINENT_PX);
    }
  }
}

/**
 * Draw seizures tall, seizure events that belong to no counted seizure (such as disputed ones) in the upper half, and
 * other events small and grey.
 * @param {LaneCanvas} lane
 */
function drawEvents(lane) {
  const events = state.events.filter(isShownEvent);
  lane.setColour("muted", 0.8);
  for (const event of events) if (event.kind !== "seizure") lane.drawBar(event.onset_s, endOf(event), 0.55, 0.9, 1);
  for (const event of events.filter(({ kind }) => kind === "seizure")) {
    const seizure = representedSeizure(event);
    if (seizure) lane.setColour("seizure").drawBar(seizure.onset_s, endOf(seizure), 0.1, 0.9, PROMINENT_PX);
    else if (!event.seizure) lane.setColour("unsure").drawBar(event.onset_s, endOf(event), 0.1, 0.5, PROMINENT_PX);
  }
}

/**
 * Draw the spans that detectors did not analyse or suppressed, with a lower bar if only some channels are affected.
 * @param {LaneCanvas} lane
 */
function drawExcludedSpans(lane) {
  lane.setColour("caution");
  for (const span of state.excludedSpans)
    lane.drawBar(span.onset_s, endOf(span), span.channels.length ? 0.55 : 0.15, 0.85);
}

/**
 * Draw one run's score and threshold, and what a previewed threshold would add (+) and lose (−). Scores differ in scale
 * and sign between detectors, so the background is put near the bottom and the threshold halfway up.
 * @param {LaneCanvas} lane
 */
function drawScore(lane) {
  const { scores, thresholdPreview: preview } = state;
  const threshold = state.scoredRun?.threshold ?? null;
  if (!scores || threshold === null) return;
  const sorted = Float64Array.from(scores.values.filter((score) => score !== null)).sort();
  const background = sorted[Math.floor(BACKGROUND_QUANTILE * sorted.length)] ?? threshold;
  const spread = threshold > background ? threshold - background : (sorted.at(-1) ?? 0) - threshold;
  const halfRange = SCORE_RANGE_FACTOR * spread || 1;
  const heightShare = (/** @type {number} */ score) => 0.5 + (score - threshold) / halfRange / 2;
  lane.setColour("muted", 0.6);
  lane.drawEnvelope(scores.step_s, scores.values, scores.values, (_, high) => [[0, heightShare(high)]]);
  lane.setColour("ink", preview ? 0.25 : 0.6).drawLine(0.5);
  if (!preview) return;
  lane.setColour("accent").drawLine(Math.max(0, Math.min(heightShare(preview.threshold), 1)));
  lane.context.textAlign = "center";
  lane.context.textBaseline = "top";
  lane.context.font = `bold ${lane.height / 2}px system-ui, sans-serif`;
  for (const { spans, sign, colour } of [
    { spans: preview.added, sign: "+", colour: "accent" },
    { spans: preview.lost, sign: "−", colour: "bad" },
  ]) {
    lane.setColour(colour, 0.3);
    for (const { start_s, end_s } of spans) lane.drawBar(start_s, end_s, 0, 1, PROMINENT_PX);
    lane.setColour(colour);
    for (const { start_s, end_s } of spans) lane.context.fillText(sign, lane.xOf((start_s + end_s) / 2), 0);
  }
}

/**
 * Return the label for a tick of the time axis: the date at midnight, or else the time, with seconds only if needed.
 * @param {number} timeS
 * @param {number} stepS
 */
function tickLabel(timeS, stepS) {
  const time = clock.time(timeS);
  if (time === "00:00:00") return clock.day(timeS);
  return stepS < 60 ? time : time.replace(/:00(?= |$)/, "");
}

/**
 * Draw the time axis, under a thin bar that is dark where the reader has viewed the recording.
 * @param {LaneCanvas} lane
 */
function drawAxis(lane) {
  lane.setColour("line").drawBar(lane.fromS, lane.toS, 0.05, 0.25);
  lane.setColour("ink", 0.75);
  for (const [fromS, toS] of state.viewedSpans) lane.drawBar(fromS, toS, 0.05, 0.25, 1);
  const minStepS = ((lane.toS - lane.fromS) * MIN_TICK_SPACING_REM * state.viewport.remPx) / lane.width;
  const stepS = AXIS_STEPS_S.find((step) => step >= minStepS) ?? DAY_S * Math.ceil(minStepS / DAY_S);
  lane.setColour("muted").context.textBaseline = "bottom";
  let lastLabelEndPx = Number.NEGATIVE_INFINITY;
  for (const timeS of clock.ticks(lane.fromS, lane.toS, stepS)) {
    // Where the clocks change, two ticks can be closer than a label is wide.
    if (lane.xOf(timeS) < lastLabelEndPx) continue;
    const text = tickLabel(timeS, stepS);
    lane.drawBar(timeS, timeS, 0.25, 0.9, 1);
    lastLabelEndPx = lane.xOf(timeS) + lane.context.measureText(text).width;
    if (lastLabelEndPx < lane.width) lane.context.fillText(text, lane.xOf(timeS) + 3, lane.height);
  }
}

/**
 * Shade the recording's gaps, on a canvas that lies over the other lanes.
 * @param {LaneCanvas} lane
 */
function drawGaps(lane) {
  for (const { start_s, end_s } of boot.recording.gaps) {
    const [left, right] = [Math.max(lane.xOf(start_s), 0), Math.min(lane.xOf(end_s), lane.width)];
    lane.setColour("muted", 0.3).drawBar(start_s, end_s, 0, 1, 1);
    lane.setColour("ink").context.textAlign = "center";
    if (right - left > MIN_LABELLED_GAP_REM * state.viewport.remPx) {
      lane.context.fillText("gap", (left + right) / 2, lane.height / 2);
    }
  }
}

/** @type {Record<string, {keys: Key[], draw: (lane: LaneCanvas) => void}>} By each canvas's `data-lane`. */
export const LANES = {
  findings: { keys: ["findings"], draw: drawFindings },
  events: { keys: ["events"], draw: drawEvents },
  asides: { keys: ["excludedSpans"], draw: drawExcludedSpans },
  score: { keys: ["scores", "thresholdPreview"], draw: drawScore },
  "spectrogram-0": { keys: ["trendsJob"], draw: (lane) => drawSpectrogram(lane, 0) },
  "spectrogram-1": { keys: ["trendsJob"], draw: (lane) => drawSpectrogram(lane, 1) },
  aeeg: { keys: ["trendsJob"], draw: drawAeeg },
  axis: { keys: ["viewedSpans"], draw: drawAxis },
  gaps: { keys: [], draw: drawGaps },
};
