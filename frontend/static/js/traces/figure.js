/**
 * A page of traces as a Plotly figure. All share one axis, which is far quicker than a subplot each.
 * That axis counts pixels downwards, so the gain does not depend on the window's size, and negative is up.
 */

/** @import { Clock } from "./clock.js" */
/** @import { Row, Trace, View } from "./types.js" */

export const CSS_PX_PER_MM = 96 / 25.4;
/** In rem. traces.css lays the labels and marks out by the same. */
const MARGIN_REM = { l: 7, r: 1, t: 1.5, b: 1.5 };
const CHAIN_GAP_ROWS = 0.5;
/** The heart's signal is some ten times the brain's. */
const ECG_REDUCTION = 15;

/**
 * The margins, and the size of what is left.
 * @param {Pick<View, "widthPx" | "heightPx" | "remPx">} view
 */
export function plotArea({ widthPx, heightPx, remPx }) {
  const [l, r, t, b] = Object.values(MARGIN_REM).map((rem) => Math.round(rem * remPx));
  return { l, r, t, b, width: Math.max(widthPx - l - r, 1), height: Math.max(heightPx - t - b, 1) };
}

/**
 * The samples to draw: the lowest and highest of each column, so that no spike vanishes, and any that breaks the line.
 * @param {Float32Array} values
 * @param {number} perColumn
 */
function extremes(values, perColumn) {
  const indexes = [];
  for (let first = 0; first < values.length; first += perColumn) {
    const stop = Math.min(first + perColumn, values.length);
    let lowest = -1;
    let highest = -1;
    let missing = -1;
    for (let i = first; i < stop; i++) {
      if (Number.isNaN(values[i])) missing = i;
      else if (lowest < 0) lowest = highest = i;
      else if (values[i] < values[lowest]) lowest = i;
      else if (values[i] > values[highest]) highest = i;
    }
    if (missing >= 0) indexes.push(...[lowest, highest, missing].filter((i) => i >= 0).sort((a, b) => a - b));
    else if (lowest === highest) indexes.push(lowest);
    else indexes.push(Math.min(lowest, highest), Math.max(lowest, highest));
  }
  return indexes;
}

/**
 * How a trace's values become pixels below its baseline, and what its label must add about that.
 * @param {Trace} trace
 * @param {number} rowPx
 * @param {View} view
 */
function scaleOf(trace, rowPx, view) {
  const finite = () => trace.values.filter(Number.isFinite);
  if (trace.kind === "other") {
    // Oxygen, markers and the like have no clinical gain: they fill their row, high values up.
    const [low, high] = finite().reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
    return { zero: (low + high) / 2, pxPerUnit: (-0.8 * rowPx) / (high - low || 1), remark: "fitted" };
  }
  // With no high-pass filter, an amplifier's offset would carry the trace off the page.
  const zero = view.highPassHz ? 0 : finite().reduce((mean, value, i) => mean + (value - mean) / (i + 1), 0);
  const reduction = trace.kind === "ecg" ? ECG_REDUCTION : 1;
  return { zero, pxPerUnit: view.pxPerMm / view.uvPerMm / reduction, remark: reduction > 1 ? `÷${reduction}` : "" };
}

/**
 * @param {Trace[]} traces
 * @param {View} view
 * @returns {Row[]}
 */
export function rowsOf(traces, view) {
  const edgeRows = traces.length > 8 ? 1.3 : 1;
  let breaks = 0;
  const places = traces.map((trace, i) => {
    if (i && trace.chain !== traces[i - 1].chain) breaks += 1;
    return i + edgeRows + breaks * CHAIN_GAP_ROWS;
  });
  const heightPx = plotArea(view).height / (places[places.length - 1] + edgeRows);
  return traces.map((trace, i) => ({ trace, y: places[i] * heightPx, heightPx, ...scaleOf(trace, heightPx, view) }));
}

/** @param {Trace} trace */
export const toneOf = (trace) => `trace-${trace.kind === "eeg" ? (trace.side ?? "midline") : "other"}`;

/**
 * @param {Row} row
 * @param {View} view
 */
function lineOf({ trace, y, zero, pxPerUnit }, view) {
  const { values, start_s, rate_hz } = trace;
  const perColumn = Math.floor((rate_hz * view.pageS) / plotArea(view).width);
  const line = { color: view.palette[toneOf(trace)], width: view.remPx > 14 ? 1 : 0.9, simplify: false };
  const indexes = perColumn < 3 ? null : extremes(values, perColumn);
  const ys = new Float64Array(indexes?.length ?? values.length);
  for (let i = 0; i < ys.length; i++) ys[i] = y + (values[indexes ? indexes[i] : i] - zero) * pxPerUnit;
  const xs = ys.map((_, i) => start_s + (indexes ? indexes[i] : i) / rate_hz);
  return { type: "scatter", mode: "lines", x: xs, y: ys, line };
}

/**
 * A grid line each second, and the time at as many of them as have room.
 * @param {View} view
 * @param {Clock} clock
 */
function timeAxis(view, clock) {
  const [startS, endS] = [view.startS, view.startS + view.pageS];
  const remPerS = plotArea(view).width / view.pageS / view.remPx;
  const stepS = view.pageS <= 2 ? 0.2 : ([1, 2, 5, 10, 30].find((step) => step * remPerS > 5.2) ?? 60);
  const named = clock.ticks(startS, endS - 1.6 / remPerS, stepS);
  const gridcolor = view.palette.grid;
  return {
    range: [startS, endS],
    tickvals: named,
    ticktext: named.map((timeS) => clock.time(timeS, stepS < 1 ? 1 : 0)),
    tickangle: 0,
    ticklabeloverflow: "allow",
    gridcolor,
    minor: { tickvals: clock.ticks(startS, endS, 1), showgrid: true, gridcolor },
    zeroline: false,
  };
}

/**
 * It holds no text but our own times, since Plotly reads markup in whatever text it is given.
 * @param {Row[]} rows
 * @param {View} view
 * @param {Clock} clock
 */
export function figure(rows, view, clock) {
  const { l, r, t, b, height } = plotArea(view);
  const layout = {
    width: view.widthPx,
    height: view.heightPx,
    margin: { l, r, t, b, autoexpand: false },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 0.79 * view.remPx, color: view.palette.muted },
    showlegend: false,
    xaxis: timeAxis(view, clock),
    yaxis: { range: [height, 0], visible: false },
  };
  return { data: rows.map((row) => lineOf(row, view)), layout };
}
