/** What each lane of the overview strip draws, and which parts of the state it follows. */

/** @import { Lane } from "./lane.js" */
/** @import { Key } from "./state.js" */
import { isInForce, seizureOf } from "./events.js";
import { standingOf } from "./findings.js";
import { endOf } from "./position.js";
import { boot, clock, state } from "./state.js";
import { drawAeeg, drawSpectrogram } from "./trends.js";

/**
 * Each verdict has a shape as well as a colour: the top and bottom of its bars. Those that matter most come last,
 * and so lie on top. The help's legend draws the same shapes.
 */
const SHAPES = {
  uninteresting: ["uninteresting", [0.75, 1]],
  interesting: ["interesting", [0, 0.35]],
  unsure: ["unsure", [0, 0.3], [0.7, 1]],
  mixed: ["unsure", [0, 0.3], [0.7, 1]],
  disputed: ["unsure", [0, 0.3], [0.7, 1]],
  unreviewed: ["unreviewed", [0.25, 0.75]],
  seizure: ["seizure", [0, 1]],
};
const AXIS_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400];

/** @param {Lane} lane */
function drawFindings(lane) {
  const standings = state.findings.map(standingOf);
  for (const [standing, [tone, ...bars]] of Object.entries(SHAPES)) {
    lane.use(String(tone));
    for (const [place, finding] of state.findings.entries()) {
      if (standings[place] !== standing) continue;
      for (const [top, bottom] of bars) lane.bar(finding.onset_s, endOf(finding), Number(top), Number(bottom), 3);
    }
  }
}

/** @param {Lane} lane */
function drawEvents(lane) {
  const events = state.events.filter(isInForce);
  lane.use("muted", 0.8);
  for (const each of events) if (each.kind !== "seizure") lane.bar(each.onset_s, endOf(each), 0.55, 0.9, 1);
  for (const each of events.filter(({ kind }) => kind === "seizure")) {
    const seizure = seizureOf(each);
    if (seizure) lane.use("seizure").bar(seizure.onset_s, endOf(seizure), 0.1, 0.9, 3);
    else if (!each.seizure) lane.use("unsure").bar(each.onset_s, endOf(each), 0.1, 0.5, 3);
  }
}

/** @param {Lane} lane */
function drawAsides(lane) {
  lane.use("caution");
  for (const each of state.asides) lane.bar(each.onset_s, endOf(each), each.channels.length ? 0.55 : 0.15, 0.85);
}

/**
 * Scores differ in scale and sign between detectors, so the quiet ones lie at the bottom and the threshold halfway up.
 * @param {Lane} lane
 */
function drawScore(lane) {
  const { scores, trial } = state;
  const threshold = state.scoredRun?.threshold ?? null;
  if (!scores || threshold === null) return;
  const sorted = Float64Array.from(scores.values.filter((each) => each !== null)).sort();
  const quiet = sorted[Math.floor(0.2 * sorted.length)] ?? threshold;
  const half = 1.15 * (threshold > quiet ? threshold - quiet : (sorted.at(-1) ?? 0) - threshold) || 1;
  const shareOf = (/** @type {number} */ score) => 0.5 + (score - threshold) / half / 2;
  lane.use("muted", 0.6).envelope(scores.step_s, scores.values, scores.values, (_, high) => [[0, shareOf(high)]]);
  lane.use("ink", trial ? 0.25 : 0.6).rule(0.5);
  if (!trial) return;
  lane.use("accent").rule(Math.max(0, Math.min(shareOf(trial.threshold), 1)));
  lane.pen.textAlign = "center";
  lane.pen.textBaseline = "top";
  lane.pen.font = `bold ${lane.height / 2}px system-ui, sans-serif`;
  for (const [spans, sign, tone] of /** @type {const} */ ([
    [trial.coming, "+", "accent"],
    [trial.going, "−", "bad"],
  ])) {
    lane.use(tone, 0.3);
    for (const { start_s, end_s } of spans) lane.bar(start_s, end_s, 0, 1, 3);
    lane.use(tone);
    for (const { start_s, end_s } of spans) lane.pen.fillText(sign, lane.xOf((start_s + end_s) / 2), 0);
  }
}

/** @param {Lane} lane */
function drawAxis(lane) {
  lane.use("line").bar(lane.fromS, lane.toS, 0.05, 0.25);
  lane.use("ink", 0.75);
  for (const [fromS, toS] of state.seen) lane.bar(fromS, toS, 0.05, 0.25, 1);
  const leastS = ((lane.toS - lane.fromS) * 6.5 * state.paper.remPx) / lane.width;
  const stepS = AXIS_STEPS_S.find((each) => each >= leastS) ?? 86_400 * Math.ceil(leastS / 86_400);
  lane.use("muted").pen.textBaseline = "bottom";
  for (const timeS of clock.ticks(lane.fromS, lane.toS, stepS)) {
    const time = clock.time(timeS);
    const text = time === "00:00:00" ? clock.day(timeS) : stepS < 60 ? time : time.slice(0, -3);
    lane.bar(timeS, timeS, 0.25, 0.9, 1);
    if (lane.xOf(timeS) + lane.pen.measureText(text).width < lane.width) {
      lane.pen.fillText(text, lane.xOf(timeS) + 3, lane.height);
    }
  }
}

/** @param {Lane} lane It lies over all the others. */
function drawGaps(lane) {
  for (const { start_s, end_s } of boot.recording.gaps) {
    const [left, right] = [Math.max(lane.xOf(start_s), 0), Math.min(lane.xOf(end_s), lane.width)];
    lane.use("muted", 0.3).bar(start_s, end_s, 0, 1, 1);
    lane.use("ink").pen.textAlign = "center";
    if (right - left > 2.5 * state.paper.remPx) lane.pen.fillText("gap", (left + right) / 2, lane.height / 2);
  }
}

/** @param {number} side */
const spectrogram = (side) => (/** @type {Lane} */ lane) =>
  state.overview?.trends?.sides[side] && drawSpectrogram(lane, state.overview.trends, side);

/** @type {Record<string, {keys: Key[], draw: (lane: Lane) => unknown}>} By each canvas's `data-lane`. */
export const LANES = {
  findings: { keys: ["findings"], draw: drawFindings },
  events: { keys: ["events"], draw: drawEvents },
  asides: { keys: ["asides"], draw: drawAsides },
  score: { keys: ["scores", "trial"], draw: drawScore },
  "spectrogram-0": { keys: ["overview"], draw: spectrogram(0) },
  "spectrogram-1": { keys: ["overview"], draw: spectrogram(1) },
  aeeg: { keys: ["overview"], draw: (lane) => state.overview?.trends && drawAeeg(lane, state.overview.trends) },
  axis: { keys: ["seen"], draw: drawAxis },
  gaps: { keys: [], draw: drawGaps },
};
