/** The pointer on the traces: the ruler, dragging an event's ends, and marking where it points. */

/** @import { Row } from "../traces/types.js" */
import { find, make, styled } from "../dom.js";
import { plotArea } from "../traces/figure.js";
import { shortLabel } from "../traces/sheet.js";
import { editEvent, newEvent } from "./event-dialog.js";
import { moveEdge, withEdge } from "./events.js";
import { measure } from "./measure.js";
import { endOf, scrollTraces } from "./position.js";
import { boot, clock, currentEvent, say, state, update, watch } from "./state.js";

/** A press that moves less than this is a click. */
const DRAG_PX = 3;

const stage = find("#traces", HTMLElement);
const area = find("#flags", HTMLElement);
const ruler = find("#ruler", HTMLElement);

/** @type {MouseEvent | null} Where the pointer is, while it is over the traces. */
let pointer = null;
/** @type {{fromS: number, toS: number, channels: string[]} | null} */
let measured = null;
/** False if a double click began on something else, such as a dialog's button that has since gone. */
let beganOnTraces = false;

/** @param {MouseEvent} event */
function pointOf({ clientX, clientY }) {
  const box = area.getBoundingClientRect();
  const { startS, pageS } = state.shown?.view ?? state;
  const { width, height } = plotArea(state.shown?.view ?? state.paper);
  const [x, y] = [Math.max(0, Math.min(clientX - box.left, width)), Math.max(0, Math.min(clientY - box.top, height))];
  return { x, y, timeS: Math.min(startS + (pageS * x) / width, boot.recording.duration_s) };
}

/** @typedef {ReturnType<typeof pointOf>} Point */

/**
 * @param {Row} row
 * @param {number} fromS
 * @param {number} toS
 */
function reading({ trace }, fromS, toS) {
  const { peakToPeak, dominantHz } = measure(trace, fromS, toS);
  const durationS = toS - fromS;
  const amplitude = peakToPeak === null ? "" : peakToPeak.toFixed(peakToPeak < 10 ? 1 : 0);
  const asOneWave = durationS > 0 && durationS <= 2 ? `${(1 / durationS).toFixed(1)} Hz as one wave` : "";
  return [
    durationS < 1 ? `${Math.round(1000 * durationS)} ms` : `${durationS.toFixed(2)} s`,
    amplitude ? `${amplitude} ${trace.unit} peak to peak` : "no signal",
    dominantHz ? `${dominantHz.toFixed(1)} Hz dominant` : asOneWave,
  ];
}

/**
 * Measures the trace whose baseline is nearest to the middle of the box.
 * @param {Point} from
 * @param {Point} to
 */
function drawRuler(from, to) {
  if (!state.shown) return;
  const { view, sheet } = state.shown;
  const [[left, right], [top, bottom], [fromS, toS]] = /** @type {const} */ (["x", "y", "timeS"]).map((axis) => [
    Math.min(from[axis], to[axis]),
    Math.max(from[axis], to[axis]),
  ]);
  const middle = (top + bottom) / 2;
  const row = sheet.rows.reduce((a, b) => (Math.abs(b.y - middle) < Math.abs(a.y - middle) ? b : a));
  const covered = sheet.rows.filter((each) => each === row || (each.y >= top && each.y <= bottom));
  measured = { fromS, toS, channels: covered.map(({ trace }) => trace.label) };
  const across = { left: `${left}px`, width: `${right - left}px` };
  const readout = make(
    "output",
    {},
    make("strong", {}, `${shortLabel(row.trace.label)} from ${clock.time(fromS, 2)}`),
    reading(row, fromS, toS).filter(Boolean).join(" · "),
  );
  const { width, height } = plotArea(view);
  const clearance = Math.min(row.heightPx / 2, 2 * view.remPx);
  const isLow = middle > 0.7 * height;
  styled(readout, left < width / 2 ? { left: `${left}px` } : { right: `${width - right}px` });
  styled(readout, isLow ? { bottom: `${height - top + clearance}px` } : { top: `${bottom + clearance}px` });
  ruler.replaceChildren(
    styled(make("span"), { ...across, top: `${row.y - row.heightPx / 2}px`, height: `${row.heightPx}px` }),
    styled(make("div"), { ...across, top: `${top}px`, height: `${bottom - top}px` }),
    readout,
  );
}

export function clearRuler() {
  measured = null;
  ruler.replaceChildren();
}

/**
 * @param {PointerEvent} press
 * @param {(point: Point) => void} moved
 * @param {(point: Point) => void} [dropped]
 */
function drag(press, moved, dropped = moved) {
  const ended = new AbortController();
  const options = { signal: ended.signal };
  let hasMoved = false;
  /** @param {PointerEvent} event */
  function follow(event) {
    hasMoved ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) >= DRAG_PX;
    if (event.type === "pointerup") ended.abort();
    if (hasMoved) (event.type === "pointerup" ? dropped : moved)(pointOf(event));
  }
  function cancel() {
    ended.abort();
    update({ dragged: null });
  }
  window.addEventListener("pointermove", follow, options);
  window.addEventListener("pointerup", follow, options);
  window.addEventListener("pointercancel", cancel, options);
  window.addEventListener("keydown", ({ key }) => key === "Escape" && cancel(), options);
}

/** @param {Event} event */
function targetOf({ target }) {
  const data = target instanceof HTMLElement ? target.dataset : {};
  return { edge: data.edge, findingId: data.finding, event: state.events.find(({ id }) => id === data.event) };
}

/**
 * Marks what the ruler spans; or else where the pointer is; or else the page's start.
 * @param {string} kind
 */
export function markHere(kind) {
  if (measured) newEvent(kind, measured.fromS, measured.toS, measured.channels);
  else newEvent(kind, pointer ? pointOf(pointer).timeS : (state.shown?.view ?? state).startS);
}

/** @param {"onset" | "end"} edge Of the chosen event. */
export function setEdgeHere(edge) {
  const event = currentEvent();
  if (!event) return say("No event is chosen. M marks one.");
  if (!pointer || !state.shown) return say(`Point at the ${edge} on the traces, then press the key.`);
  const { timeS } = pointOf(pointer);
  if (edge === "end" && timeS <= event.onset_s) return say("Not moved: an onset must come before its end.");
  moveEdge(event, edge, timeS);
}

stage.addEventListener("pointerdown", (press) => {
  if (press.button) return;
  const { event, edge } = targetOf(press);
  const from = pointOf(press);
  clearRuler();
  if (!event || !edge) return drag(press, (to) => drawRuler(from, to));
  // The edge keeps its distance from the pointer, and does not jump to where the grip was taken.
  const offsetS = (edge === "onset" ? event.onset_s : endOf(event)) - from.timeS;
  drag(
    press,
    ({ timeS }) => update({ eventId: event.id, dragged: withEdge(event, edge, Math.max(timeS + offsetS, 0)) }),
    ({ timeS }) => moveEdge(event, edge, Math.max(timeS + offsetS, 0)),
  );
});
document.addEventListener(
  "click",
  ({ detail, target }) => {
    if (detail === 1) beganOnTraces = target instanceof Node && stage.contains(target);
  },
  { capture: true },
);
stage.addEventListener("click", (click) => {
  const { event, findingId } = targetOf(click);
  const isDouble = click.detail === 2 && beganOnTraces;
  if (findingId) update({ currentId: findingId, asking: null });
  else if (event && isDouble) editEvent(event);
  else if (event) update({ eventId: event.id });
  else if (isDouble && boot.mayMark) newEvent("note", pointOf(click).timeS);
});
// On the whole document, since an open dialog keeps the pointer's events from the traces.
document.addEventListener("pointermove", (event) => {
  const { left, right, top, bottom } = stage.getBoundingClientRect();
  const isOver = left <= event.clientX && event.clientX <= right && top <= event.clientY && event.clientY <= bottom;
  pointer = isOver ? event : null;
});
document.documentElement.addEventListener("pointerleave", () => {
  pointer = null;
});
stage.addEventListener("wheel", ({ deltaY }) => scrollTraces(3 * Math.sign(deltaY)), { passive: true });
watch(["shown"], clearRuler);
