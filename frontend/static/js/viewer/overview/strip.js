/**
 * Runs the overview strip below the traces: its time range, its labels, the page's cursor, and jumping by a click. Each
 * of its rows is a lane. A finding is a group of overlapping detections, judged as one.
 */

/** @import { Finding } from "../types.js" */
import { call, messageOf } from "../../api.js";
import { find, make, styled } from "../../dom.js";
import { capitalised } from "../format.js";
import { clampStart } from "../page/position.js";
import { percentViewed } from "../page/viewed.js";
import { consensusOf, openFinding } from "../review/findings.js";
import { endOf } from "../spans.js";
import { boot, clock, recordingPath, showStatus, state, update, watch } from "../state.js";
import { sync } from "../sync.js";
import { LaneCanvas } from "./lane-canvas.js";
import { LANES } from "./lanes.js";
import { decodeSpectrograms, sideColourName } from "./trends.js";

/** Lanes are drawn this long after a change, so that the page of traces is never kept waiting. */
const REDRAW_DELAY_MS = 100;
/** A click this near to a finding opens it. */
const SNAP_PX = 4;
const ROUNDING_S = 1e-6;

const strip = find("#overview", HTMLElement);
/** Lies over all the lanes, and takes the pointer's events. */
const surface = find("#overview .surface", HTMLElement);
const tooltip = find("#overview output", HTMLElement);
const durationS = boot.recording.duration_s;

/** The time that the strip spans. */
let range = { fromS: 0, toS: durationS };
/** @type {Set<string>} */
const outdatedLanes = new Set();

/**
 * Have some lanes, by default all, redrawn shortly.
 * @param {string[]} names
 */
function scheduleRedraw(names = Object.keys(LANES)) {
  if (!outdatedLanes.size) setTimeout(drawOutdatedLanes, REDRAW_DELAY_MS);
  for (const name of names) outdatedLanes.add(name);
}

/** Draw the lanes that wait for it, skipping any that are hidden. */
function drawOutdatedLanes() {
  for (const name of outdatedLanes) {
    outdatedLanes.delete(name);
    const canvas = find(`[data-lane=${name}]`, HTMLCanvasElement);
    if (canvas.clientWidth) LANES[name].draw(new LaneCanvas(canvas, range));
  }
}

/**
 * Move the cursor to the page. A zoomed strip stays still until the page leaves it, and is then centred on the page.
 */
function followPage() {
  const { startS, pageS } = state;
  const lengthS = Math.min(state.stripS || durationS, durationS);
  const isInside = startS >= range.fromS && Math.min(startS + pageS, durationS) <= range.toS + ROUNDING_S;
  if (!isInside || Math.abs(range.toS - range.fromS - lengthS) > ROUNDING_S) {
    const fromS = Math.max(0, Math.min(startS - lengthS / 2, durationS - lengthS));
    range = { fromS, toS: fromS + lengthS };
    scheduleRedraw();
  }
  const percent = (/** @type {number} */ seconds) => `${(100 * seconds) / lengthS}%`;
  const [left, width] = [percent(startS - range.fromS), percent(Math.min(pageS, durationS - startS))];
  styled(find("#overview .cursor", HTMLElement), { left, width });
}

/** Ask the server to compute the trends again, after a failure. */
async function retryTrends() {
  await call("POST", `${recordingPath}/overview`).then(
    (trendsJob) => update({ trendsJob }),
    (error) => showStatus(messageOf(error)),
  );
  sync();
}

/** Show or hide the lanes of the trends, and label them; or, until they are computed, show the job's progress. */
function labelTrends() {
  const job = state.trendsJob;
  const trends = job?.trends;
  strip.classList.toggle("with-trends", state.trends);
  strip.dataset.sides = String(trends?.sides.length ?? 0);
  const notice = find("#trends-state", HTMLElement);
  if (job?.status === "failed") {
    const retry = make("button", { className: "quiet", onclick: retryTrends }, "Try again");
    notice.replaceChildren(job.error ?? "", boot.mayMark ? retry : "");
  } else if (job?.status === "running") {
    notice.textContent = `Computing the spectrograms: ${Math.round(100 * job.progress)}%.`;
  } else notice.textContent = job ? "The spectrograms are queued." : "Loading the spectrograms.";
  if (!trends) return;
  const { low, high } = decodeSpectrograms(trends);
  const [lowDb, highDb] = [low, high].map((level) => trends.floor_db + level * trends.step_db);
  const topHz = trends.bins * trends.bin_hz;
  for (const [index, { side, traces }] of trends.sides.entries()) {
    const label = find(`#spectrogram-${index}`, HTMLElement);
    label.textContent = `${capitalised(side)} 0–${topHz} Hz`;
    label.title = `Mean power of ${traces.join(", ")}: dark is ${lowDb} dB, light ${highDb} dB, relative to 1 µV²/Hz`;
  }
  const legend = trends.sides.map(({ side }, index) => {
    const symbol = index === 0 ? "▮" : "="; // a filled band, or two lines
    const initial = side === "all" ? "" : side[0].toUpperCase();
    return styled(make("span", {}, symbol + initial), { color: `var(--${sideColourName(side)})` });
  });
  const label = find("#aeeg", HTMLElement);
  label.replaceChildren("aEEG", ...legend);
  label.title = `${trends.sides.map(({ aeeg_trace }) => aeeg_trace).join(" and ")}, 2–15 Hz. Lines at 10 and 100 µV.`;
}

/** Show how much of the recording this reader has viewed. */
function labelViewed() {
  find("#seen", HTMLElement).textContent = `Viewed ${percentViewed()}%`;
}

/**
 * Return the time under the pointer, its share of the strip's width, and, on the lane of detections, the nearest
 * finding if that is within a few pixels.
 * @param {MouseEvent} event
 */
function underPointer({ clientX, clientY }) {
  const box = surface.getBoundingClientRect();
  const secondsPerPx = (range.toS - range.fromS) / box.width;
  const timeS = range.fromS + Math.max(0, Math.min(clientX - box.left, box.width)) * secondsPerPx;
  const isOnLane = clientY <= find("[data-lane=findings]", HTMLElement).getBoundingClientRect().bottom;
  /** @param {Finding} finding */
  const distanceS = (finding) => Math.max(finding.onset_s - timeS, timeS - endOf(finding), 0);
  const near = isOnLane ? state.findings.filter((finding) => distanceS(finding) <= SNAP_PX * secondsPerPx) : [];
  const nearest = near.sort((a, b) => distanceS(a) - distanceS(b)).at(0);
  return { timeS, share: (clientX - box.left) / box.width, finding: nearest };
}

/** @param {number} timeS */
const centrePageOn = (timeS) => update({ startS: clampStart(Math.round(timeS - state.pageS / 2)) });

/** Draw the strip's cursor and labels for the first time. */
export function drawStrip() {
  followPage();
  labelTrends();
  labelViewed();
}

surface.addEventListener("pointerdown", (event) => {
  if (event.button) return;
  const { timeS, finding } = underPointer(event);
  if (finding) return openFinding(finding);
  centrePageOn(timeS);
  // In a zoomed strip, dragging past its end would run away with the page.
  if (!state.stripS) surface.setPointerCapture(event.pointerId);
});
surface.addEventListener("pointermove", (event) => {
  const { timeS, share, finding } = underPointer(event);
  if (surface.hasPointerCapture(event.pointerId)) centrePageOn(timeS);
  tooltip.textContent = finding ? `${clock.time(finding.onset_s)} ${consensusOf(finding)}` : clock.time(timeS);
  styled(tooltip, { left: `${100 * share}%`, translate: `${-100 * share}%` });
});

for (const [name, { keys }] of Object.entries(LANES)) watch([...keys, "viewport"], () => scheduleRedraw([name]));
watch(["startS", "pageS", "stripS"], followPage);
watch(["trendsJob", "trends"], labelTrends);
watch(["viewedSpans"], labelViewed);
