/** The overview strip: the whole recording or a stretch of it, the page's place in it, and jumping by a click. */

import { call, messageOf } from "../api.js";
import { find, make, styled } from "../dom.js";
import { open, standingOf } from "./findings.js";
import { Lane } from "./lane.js";
import { LANES } from "./lanes.js";
import { bounded, endOf } from "./position.js";
import { percentSeen } from "./seen.js";
import { boot, clock, recordingPath, say, state, update, watch } from "./state.js";
import { sync } from "./sync.js";
import { spectraOf } from "./trends.js";

/** Lanes are drawn this long after a change, so that the page of traces is never kept waiting. */
const DELAY_MS = 100;
const SNAP_PX = 4;

const strip = find("#overview", HTMLElement);
const surface = find("#overview .surface", HTMLElement);
const hover = find("#overview output", HTMLElement);
const durationS = boot.recording.duration_s;

let range = { fromS: 0, toS: durationS };
/** @type {Set<string>} */
const outdated = new Set();

/** @param {string[]} names */
function redraw(names = Object.keys(LANES)) {
  if (!outdated.size) setTimeout(drawOutdated, DELAY_MS);
  for (const name of names) outdated.add(name);
}

function drawOutdated() {
  for (const name of outdated) {
    outdated.delete(name);
    const canvas = find(`[data-lane=${name}]`, HTMLCanvasElement);
    if (canvas.clientWidth) LANES[name].draw(new Lane(canvas, range));
  }
}

/** A zoomed strip stays still until the page leaves it. */
function follow() {
  const { startS, pageS } = state;
  const lengthS = Math.min(state.stripS || durationS, durationS);
  const isInside = startS >= range.fromS && Math.min(startS + pageS, durationS) <= range.toS + 1e-6;
  if (!isInside || Math.abs(range.toS - range.fromS - lengthS) > 1e-6) {
    const fromS = Math.max(0, Math.min(startS - lengthS / 2, durationS - lengthS));
    range = { fromS, toS: fromS + lengthS };
    redraw();
  }
  const [left, width] = [startS - range.fromS, Math.min(pageS, durationS - startS)].map(
    (s) => `${(100 * s) / lengthS}%`,
  );
  styled(find("#overview .cursor", HTMLElement), { left, width });
}

async function retryTrends() {
  await call("POST", `${recordingPath}/overview`).then(
    (overview) => update({ overview }),
    (error) => say(messageOf(error)),
  );
  sync();
}

function labelTrends() {
  const { overview } = state;
  const trends = overview?.trends;
  strip.classList.toggle("with-trends", state.trends);
  strip.dataset.sides = String(trends?.sides.length ?? 0);
  const notice = find("#trends-state", HTMLElement);
  if (overview?.status === "failed") {
    const retry = make("button", { className: "quiet", onclick: retryTrends }, "Try again");
    notice.replaceChildren(overview.error ?? "", boot.mayMark ? retry : "");
  } else if (overview?.status === "running") {
    notice.textContent = `Computing the spectrograms: ${Math.round(100 * overview.progress)}%.`;
  } else notice.textContent = overview ? "The spectrograms are queued." : "Loading the spectrograms.";
  if (!trends) return;
  const { low, high } = spectraOf(trends);
  const [lowDb, highDb] = [low, high].map((level) => trends.floor_db + level * trends.step_db);
  const topHz = trends.bins * trends.bin_hz;
  for (const [place, { side, traces }] of trends.sides.entries()) {
    const label = find(`#spectrogram-${place}`, HTMLElement);
    label.textContent = `${side[0].toUpperCase()}${side.slice(1)} 0–${topHz} Hz`;
    label.title = `Mean power of ${traces.join(", ")}: dark is ${lowDb} dB, light ${highDb} dB, relative to 1 µV²/Hz`;
  }
  const keys = trends.sides.map(({ side }, place) =>
    styled(make("span", {}, `${place ? "=" : "▮"}${side === "all" ? "" : side[0].toUpperCase()}`), {
      color: `var(--trace-${side === "all" ? "midline" : side})`,
    }),
  );
  const label = find("#aeeg", HTMLElement);
  label.replaceChildren("aEEG", ...keys);
  label.title = `${trends.sides.map((each) => each.aeeg_trace).join(" and ")}, 2–15 Hz. Lines at 10 and 100 µV.`;
}

/**
 * The moment under the pointer; and on the lane of detections, the one that it nearly touches.
 * @param {MouseEvent} event
 */
function pointedAt({ clientX, clientY }) {
  const box = surface.getBoundingClientRect();
  const perPxS = (range.toS - range.fromS) / box.width;
  const timeS = range.fromS + Math.max(0, Math.min(clientX - box.left, box.width)) * perPxS;
  const isOnLane = clientY <= find("[data-lane=findings]", HTMLElement).getBoundingClientRect().bottom;
  /** @param {typeof state.findings[number]} each */
  const awayS = (each) => Math.max(each.onset_s - timeS, timeS - endOf(each), 0);
  const near = isOnLane ? state.findings.filter((each) => awayS(each) <= SNAP_PX * perPxS) : [];
  return { timeS, share: (clientX - box.left) / box.width, finding: near.sort((a, b) => awayS(a) - awayS(b)).at(0) };
}

/** @param {number} timeS */
const jumpTo = (timeS) => update({ startS: bounded(Math.round(timeS - state.pageS / 2)) });

surface.addEventListener("pointerdown", (event) => {
  if (event.button) return;
  const { timeS, finding } = pointedAt(event);
  if (finding) return open(finding);
  jumpTo(timeS);
  // In a zoomed strip, dragging past its end would run away with the page.
  if (!state.stripS) surface.setPointerCapture(event.pointerId);
});
surface.addEventListener("pointermove", (event) => {
  const { timeS, share, finding } = pointedAt(event);
  if (surface.hasPointerCapture(event.pointerId)) jumpTo(timeS);
  hover.textContent = finding ? `${clock.time(finding.onset_s)} ${standingOf(finding)}` : clock.time(timeS);
  styled(hover, { left: `${100 * share}%`, translate: `${-100 * share}%` });
});

export function drawStrip() {
  follow();
  labelTrends();
  labelSeen();
}

function labelSeen() {
  find("#seen", HTMLElement).textContent = `Viewed ${percentSeen()}%`;
}

for (const [name, { keys }] of Object.entries(LANES)) watch([...keys, "paper"], () => redraw([name]));
watch(["startS", "pageS", "stripS"], follow);
watch(["overview", "trends"], labelTrends);
watch(["seen"], labelSeen);
