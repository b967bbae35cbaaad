/**
 * Handles the pointer on the traces: measuring with the ruler, dragging an event's ends, and marking where it points.
 */

/** @import { Row } from "../../traces/types.js" */
import { find, make, styled } from "../../dom.js";
import { plotArea } from "../../traces/figure.js";
import { shortLabel } from "../../traces/page-canvas.js";
import { editEvent, editNewEvent } from "../events/dialog.js";
import { moveEdge, withEdgeAt } from "../events/events.js";
import { endOf } from "../spans.js";
import { boot, clock, currentEvent, showStatus, state, update, watch } from "../state.js";
import { measure } from "./measure.js";
import { scrollTraces } from "./position.js";

/** A press that moves less than this is a click. */
const MIN_DRAG_PX = 3;
/** A span up to this long, if it has no dominant frequency, is read as a single wave. */
const MAX_WAVE_S = 2;
/** Below this share of the plot's height, the ruler's readout goes above its box. */
const READOUT_FLIP_SHARE = 0.7;
const TRACES_PER_WHEEL_STEP = 3;

const viewport = find("#traces", HTMLElement);
/** It covers exactly the plot area. */
const flagLayer = find("#flags", HTMLElement);
const ruler = find("#ruler", HTMLElement);

/** @type {MouseEvent | null} The pointer's last move, while it is over the traces. */
let pointer = null;
/** @type {{fromS: number, toS: number, channels: string[]} | null} What the ruler covers. */
let rulerSpan = null;
/** False if a double click began on something else, such as a dialog's button that has since gone. */
let clickBeganOnTraces = false;

/**
 * Return the pointer's position in the plot, in pixels and in time, limited to the plot and the recording.
 * @param {MouseEvent} event
 */
function plotPoint({ clientX, clientY }) {
  const box = flagLayer.getBoundingClientRect();
  const { startS, pageS } = state.shownPage?.view ?? state;
  const { width, height } = plotArea(state.shownPage?.view ?? state.viewport);
  const [x, y] = [Math.max(0, Math.min(clientX - box.left, width)), Math.max(0, Math.min(clientY - box.top, height))];
  return { x, y, timeS: Math.min(startS + (pageS * x) / width, boot.recording.duration_s) };
}

/** @typedef {ReturnType<typeof plotPoint>} Point */

/**
 * Describe the duration, amplitude and frequency of a span of one trace.
 * @param {Row} row
 * @param {number} fromS
 * @param {number} toS
 */
function describeMeasurement({ trace }, fromS, toS) {
  const { peakToPeak, dominantHz } = measure(trace, fromS, toS);
  const durationS = toS - fromS;
  const parts = [
    durationS < 1 ? `${Math.round(1000 * durationS)} ms` : `${durationS.toFixed(2)} s`,
    peakToPeak === null ? "no signal" : `${peakToPeak.toFixed(peakToPeak < 10 ? 1 : 0)} ${trace.unit} peak to peak`,
  ];
  if (dominantHz) parts.push(`${dominantHz.toFixed(1)} Hz dominant`);
  else if (durationS > 0 && durationS <= MAX_WAVE_S) parts.push(`${(1 / durationS).toFixed(1)} Hz as one wave`);
  return parts.join(" · ");
}

/**
 * Draw the ruler's box between two points, and measure the trace whose baseline is nearest to its middle.
 * @param {Point} from
 * @param {Point} to
 */
function drawRuler(from, to) {
  if (!state.shownPage) return;
  const { view, canvas } = state.shownPage;
  const [[left, right], [top, bottom], [fromS, toS]] = /** @type {const} */ (["x", "y", "timeS"]).map((axis) => [
    Math.min(from[axis], to[axis]),
    Math.max(from[axis], to[axis]),
  ]);
  const middle = (top + bottom) / 2;
  const nearest = canvas.rows.reduce((a, b) => (Math.abs(b.y - middle) < Math.abs(a.y - middle) ? b : a));
  const covered = canvas.rows.filter((row) => row === nearest || (row.y >= top && row.y <= bottom));
  rulerSpan = { fromS, toS, channels: covered.map(({ trace }) => trace.label) };
  const across = { left: `${left}px`, width: `${right - left}px` };
  const readout = make(
    "output",
    {},
    make("strong", {}, `${shortLabel(nearest.trace.label)} from ${clock.time(fromS, 2)}`),
    describeMeasurement(nearest, fromS, toS),
  );
  const { width, height } = plotArea(view);
  const clearance = Math.min(nearest.heightPx / 2, 2 * view.remPx);
  const isLow = middle > READOUT_FLIP_SHARE * height;
  styled(readout, left < width / 2 ? { left: `${left}px` } : { right: `${width - right}px` });
  styled(readout, isLow ? { bottom: `${height - top + clearance}px` } : { top: `${bottom + clearance}px` });
  ruler.replaceChildren(
    styled(make("span"), { ...across, top: `${nearest.y - nearest.heightPx / 2}px`, height: `${nearest.heightPx}px` }),
    styled(make("div"), { ...across, top: `${top}px`, height: `${bottom - top}px` }),
    readout,
  );
}

/** Remove the ruler, and forget what it covered. */
export function clearRuler() {
  rulerSpan = null;
  ruler.replaceChildren();
}

/**
 * Follow a drag from its press until it is dropped, or cancelled by Escape. A mere click calls neither callback.
 * @param {PointerEvent} press
 * @param {(point: Point) => void} onMove
 * @param {(point: Point) => void} [onDrop]
 */
function trackDrag(press, onMove, onDrop = onMove) {
  const listeners = new AbortController();
  const options = { signal: listeners.signal };
  let hasMoved = false;
  /** @param {PointerEvent} event */
  function onMoveOrUp(event) {
    hasMoved ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) >= MIN_DRAG_PX;
    if (event.type === "pointerup") {
      listeners.abort();
      if (hasMoved) onDrop(plotPoint(event));
    } else if (hasMoved) onMove(plotPoint(event));
  }
  function cancel() {
    listeners.abort();
    update({ draggedEvent: null });
  }
  window.addEventListener("pointermove", onMoveOrUp, options);
  window.addEventListener("pointerup", onMoveOrUp, options);
  window.addEventListener("pointercancel", cancel, options);
  window.addEventListener("keydown", ({ key }) => key === "Escape" && cancel(), options);
}

/**
 * Return the finding (group of detections), or the event and its edge, whose flag (caption) or grip (drag handle) was
 * pressed.
 * @param {Event} press
 */
function pressedMarker({ target }) {
  const data = target instanceof HTMLElement ? target.dataset : {};
  return { edge: data.edge, findingId: data.finding, event: state.events.find(({ id }) => id === data.event) };
}

/**
 * Open the dialog for a new event over the ruler's span; or else at the pointer; or else at the page's start.
 * @param {string} kind
 */
export function markAtPointer(kind) {
  if (rulerSpan) editNewEvent(kind, rulerSpan.fromS, rulerSpan.toS, rulerSpan.channels);
  else editNewEvent(kind, pointer ? plotPoint(pointer).timeS : (state.shownPage?.view ?? state).startS);
}

/**
 * Move the current event's onset or end to the time under the pointer.
 * @param {"onset" | "end"} edge
 */
export function moveEdgeToPointer(edge) {
  const event = currentEvent();
  if (!event) return showStatus("No event is chosen. M marks one.");
  if (!pointer || !state.shownPage) return showStatus(`Point at the ${edge} on the traces, then press the key.`);
  const { timeS } = plotPoint(pointer);
  if (edge === "end" && timeS <= event.onset_s) return showStatus("Not moved: an onset must come before its end.");
  moveEdge(event, edge, timeS);
}

viewport.addEventListener("pointerdown", (press) => {
  if (press.button) return;
  const { event, edge } = pressedMarker(press);
  const from = plotPoint(press);
  clearRuler();
  if (!event || !edge) return trackDrag(press, (to) => drawRuler(from, to));
  // The edge keeps its distance from the pointer, and does not jump to where the grip was taken.
  const offsetS = (edge === "onset" ? event.onset_s : endOf(event)) - from.timeS;
  trackDrag(
    press,
    ({ timeS }) => update({ eventId: event.id, draggedEvent: withEdgeAt(event, edge, Math.max(timeS + offsetS, 0)) }),
    ({ timeS }) => moveEdge(event, edge, Math.max(timeS + offsetS, 0)),
  );
});
document.addEventListener(
  "click",
  ({ detail, target }) => {
    if (detail === 1) clickBeganOnTraces = target instanceof Node && viewport.contains(target);
  },
  { capture: true },
);
viewport.addEventListener("click", (click) => {
  const { event, findingId } = pressedMarker(click);
  const isDouble = click.detail === 2 && clickBeganOnTraces;
  if (findingId) update({ findingId, causePrompt: null });
  else if (event && isDouble) editEvent(event);
  else if (event) update({ eventId: event.id });
  else if (isDouble && boot.mayMark) editNewEvent("note", plotPoint(click).timeS);
});
// On the whole document, since an open dialog keeps the pointer's events from the traces.
document.addEventListener("pointermove", (event) => {
  const { left, right, top, bottom } = viewport.getBoundingClientRect();
  const isOver = left <= event.clientX && event.clientX <= right && top <= event.clientY && event.clientY <= bottom;
  pointer = isOver ? event : null;
});
document.documentElement.addEventListener("pointerleave", () => {
  pointer = null;
});
viewport.addEventListener("wheel", ({ deltaY }) => scrollTraces(TRACES_PER_WHEEL_STEP * Math.sign(deltaY)), {
  passive: true,
});
watch(["shownPage"], clearRuler);
