/**
 * Builds the Plotly figure for a page of traces. All traces share one y axis, which is far quicker than a subplot each.
 * That axis counts pixels downwards, so the sensitivity does not depend on the window's size, and negative is up.
 */

/** @import { Clock } from "./clock.js" */
/** @import { Row, Trace, View } from "./types.js" */

export const CSS_PX_PER_MM = 96 / 25.4;
/** Left, right, top and bottom. traces.css lays out the labels and the overlay by the same margins. */
const MARGIN_REM = { l: 7, r: 1, t: 1.5, b: 1.5 };
/** The extra space between two chains of a montage. */
const CHAIN_GAP_ROWS = 0.5;
/** The ECG is drawn this many times smaller, since the heart's signal is some ten times the brain's. */
const ECG_REDUCTION = 15;
/** The share of its row that a trace fills if it has no clinical sensitivity. */
const FITTED_ROW_SHARE = 0.8;
/** With fewer samples than this in a column of pixels, every sample is drawn. */
const MIN_SAMPLES_TO_DECIMATE = 3;
/** The least distance between two time labels. */
const LABEL_SPACING_REM = 5.2;
/** A time label closer than this to the right edge is left out. */
const LABEL_CLEARANCE_REM = 1.6;
/** The room that a time label needs for each character of its zone's label. */
const CHARACTER_REM = 0.5;

/**
 * Return the four margins and the size of the plot inside them, in pixels.
 * @param {Pick<View, "widthPx" | "heightPx" | "remPx">} view
 */
export function plotArea({ widthPx, heightPx, remPx }) {
  const [l, r, t, b] = Object.values(MARGIN_REM).map((rem) => Math.round(rem * remPx));
  return { l, r, t, b, width: Math.max(widthPx - l - r, 1), height: Math.max(heightPx - t - b, 1) };
}

/**
 * Return the indexes of the samples to draw: the lowest and highest in each column of pixels, so that no spike
 * vanishes, and a missing (NaN) sample if the column has one, so that the line breaks there.
 * @param {Float32Array} values
 * @param {number} samplesPerColumn
 */
function decimate(values, samplesPerColumn) {
  const indexes = [];
  for (let first = 0; first < values.length; first += samplesPerColumn) {
    const stop = Math.min(first + samplesPerColumn, values.length);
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
 * Return how a trace's values become pixels below its baseline, and the note on that scale for its label.
 * @param {Trace} trace
 * @param {number} rowPx
 * @param {View} view
 */
function traceScale(trace, rowPx, view) {
  const finite = () => trace.values.filter(Number.isFinite);
  if (trace.kind === "other") {
    // Oxygen saturation, markers and the like have no clinical sensitivity: they fill their row, high values up.
    const [low, high] = finite().reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
    return { zero: (low + high) / 2, pxPerUnit: (-FITTED_ROW_SHARE * rowPx) / (high - low || 1), scaleNote: "fitted" };
  }
  // With no high-pass filter, an amplifier's offset would carry the trace off the page.
  const zero = view.highPassHz ? 0 : finite().reduce((mean, value, i) => mean + (value - mean) / (i + 1), 0);
  const reduction = trace.kind === "ecg" ? ECG_REDUCTION : 1;
  return { zero, pxPerUnit: view.pxPerMm / view.uvPerMm / reduction, scaleNote: reduction > 1 ? `÷${reduction}` : "" };
}

/**
 * Give each trace a row of the plot, with a gap between chains.
 * @param {Trace[]} traces
 * @param {View} view
 * @returns {Row[]}
 */
export function layOutRows(traces, view) {
  const edgeRows = traces.length > 8 ? 1.3 : 1; // the room above the first baseline, and below the last
  let gaps = 0;
  const baselines = traces.map((trace, i) => {
    if (i && trace.chain !== traces[i - 1].chain) gaps += 1;
    return i + edgeRows + gaps * CHAIN_GAP_ROWS;
  });
  const heightPx = plotArea(view).height / (baselines[baselines.length - 1] + edgeRows);
  return traces.map((trace, i) => ({
    trace,
    y: baselines[i] * heightPx,
    heightPx,
    ...traceScale(trace, heightPx, view),
  }));
}

/**
 * Return the name of a trace's CSS colour, which for EEG tells the side of the head.
 * @param {Trace} trace
 */
export const traceColourName = (trace) => `trace-${trace.kind === "eeg" ? (trace.side ?? "midline") : "other"}`;

/**
 * Return the Plotly line for one row.
 * @param {Row} row
 * @param {View} view
 */
function plotlyLine({ trace, y, zero, pxPerUnit }, view) {
  const { values, start_s, rate_hz } = trace;
  const samplesPerColumn = Math.floor((rate_hz * view.pageS) / plotArea(view).width);
  const line = { color: view.palette[traceColourName(trace)], width: view.remPx > 14 ? 1 : 0.9, simplify: false };
  const indexes = samplesPerColumn < MIN_SAMPLES_TO_DECIMATE ? null : decimate(values, samplesPerColumn);
  const ys = new Float64Array(indexes?.length ?? values.length);
  for (let i = 0; i < ys.length; i++) ys[i] = y + (values[indexes ? indexes[i] : i] - zero) * pxPerUnit;
  const xs = ys.map((_, i) => start_s + (indexes ? indexes[i] : i) / rate_hz);
  return { type: "scatter", mode: "lines", x: xs, y: ys, line };
}

/**
 * Return the Plotly x axis: a grid line each second, and the time at as many of them as have room.
 * @param {View} view
 * @param {Clock} clock
 */
function timeAxis(view, clock) {
  const [startS, endS] = [view.startS, view.startS + view.pageS];
  const remPerS = plotArea(view).width / view.pageS / view.remPx;
  const zoneRem = CHARACTER_REM * Math.max(clock.zoneLabel(startS).length, clock.zoneLabel(endS).length);
  const finestStepS = zoneRem ? 0.5 : 0.2;
  const hasRoom = (/** @type {number} */ step) => step * remPerS > LABEL_SPACING_REM + zoneRem;
  const stepS = view.pageS <= 2 ? finestStepS : ([1, 2, 5, 10, 30].find(hasRoom) ?? 60);
  const labelledS = clock.ticks(startS, endS - (LABEL_CLEARANCE_REM + zoneRem / 2) / remPerS, stepS);
  const gridcolor = view.palette.grid;
  return {
    range: [startS, endS],
    tickvals: labelledS,
    ticktext: labelledS.map((timeS) => clock.time(timeS, stepS < 1 ? 1 : 0)),
    tickangle: 0,
    ticklabeloverflow: "allow",
    gridcolor,
    minor: { tickvals: clock.ticks(startS, endS, 1), showgrid: true, gridcolor },
    zeroline: false,
  };
}

/**
 * Return a page's Plotly data and layout. They hold no text but our own times, since Plotly reads markup in whatever
 * text it is given.
 * @param {Row[]} rows
 * @param {View} view
 * @param {Clock} clock
 */
export function buildFigure(rows, view, clock) {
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
  return { data: rows.map((row) => plotlyLine(row, view)), layout };
}
