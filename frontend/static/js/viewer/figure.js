/**
 * A page of traces as a Plotly figure. All share one axis, which is far quicker than a subplot each.
 * That axis counts pixels downwards, so the gain does not depend on the window's size, and negative is up.
 */

/** @import { Trace } from "./types.js" */
import { clock, clockFractionS, colour, inert } from "./format.js";
import { marks } from "./marks.js";
import { current, isOnPage, state } from "./state.js";

export const MARGIN = { l: 92, r: 10, t: 20, b: 22 };
const PX_PER_MM = 96 / 25.4;
const CHAIN_GAP_ROWS = 0.5;
/** The heart's signal is some ten times the brain's. */
const ECG_REDUCTION = 15;

/**
 * The samples to draw: all of them, or the lowest and highest of each pixel column, so that no spike vanishes.
 * @param {Float32Array} values
 * @param {number} perColumn
 */
function indexesToDraw(values, perColumn) {
  if (perColumn < 3) return [...values.keys()];
  const step = Math.floor(perColumn);
  const indexes = [];
  for (let first = 0; first < values.length; first += step) {
    let [lowest, highest, missing] = [-1, -1, -1];
    for (let i = first; i < Math.min(first + step, values.length); i++) {
      if (Number.isNaN(values[i])) missing = i;
      else {
        if (lowest < 0 || values[i] < values[lowest]) lowest = i;
        if (highest < 0 || values[i] > values[highest]) highest = i;
      }
    }
    indexes.push(...[lowest, highest, missing].filter((i) => i >= 0).sort((a, b) => a - b));
  }
  return indexes;
}

/**
 * How a trace's values become pixels below its baseline, and what its label must add about that.
 * @param {Trace} trace
 * @param {number} rowPx
 */
function scaleOf(trace, rowPx) {
  const finite = () => trace.values.filter(Number.isFinite);
  if (trace.kind === "other") {
    // Oxygen, markers and the like have no clinical gain: they fill their row, high values up.
    const [low, high] = finite().reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
    return { zero: (low + high) / 2, pxPerUnit: (-0.8 * rowPx) / (high - low || 1), remark: " (fitted)" };
  }
  // With no high-pass filter, an amplifier's offset would carry the trace off the page.
  const zero = state.highPassHz ? 0 : finite().reduce((mean, value, i) => mean + (value - mean) / (i + 1), 0);
  const reduction = trace.kind === "ecg" ? ECG_REDUCTION : 1;
  return { zero, pxPerUnit: PX_PER_MM / state.uvPerMm / reduction, remark: reduction > 1 ? ` ÷${reduction}` : "" };
}

/** @param {Trace} trace */
const colourOf = (trace) => colour(`trace-${trace.kind === "eeg" ? (trace.side ?? "midline") : "other"}`);

/** @param {number} widthPx */
function timeAxis(widthPx) {
  const first = Math.ceil(state.startS + clockFractionS);
  const seconds = Array.from({ length: Math.ceil(state.pageS) + 1 }, (_, i) => first + i);
  const every = [1, 2, 5, 10, 30].find((step) => (step * widthPx) / state.pageS > 75) ?? 60;
  const times = seconds.map((second) => second - clockFractionS);
  const isNamed = (/** @type {number} */ timeS) =>
    Number(clock(timeS).slice(-2)) % every === 0 && ((state.startS + state.pageS - timeS) * widthPx) / state.pageS > 20;
  return {
    range: [state.startS, state.startS + state.pageS],
    tickvals: times,
    ticktext: times.map((timeS) => (isNamed(timeS) ? clock(timeS) : "")),
    tickangle: 0,
    gridcolor: colour("grid"),
    zeroline: false,
  };
}

/**
 * @param {number} widthPx
 * @param {number} heightPx
 */
function scaleBar(widthPx, heightPx) {
  const microvolts = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000].find((uv) => uv / state.uvPerMm >= 6) ?? 5000;
  const seconds = state.pageS > 2 ? 1 : 0.1;
  const right = state.startS + state.pageS * (1 - 14 / widthPx);
  const [bottom, top] = [heightPx - 4, heightPx - 4 - (microvolts / state.uvPerMm) * PX_PER_MM];
  const path = `M${right - seconds},${bottom}L${right},${bottom}L${right},${top}`;
  return {
    shape: { type: "path", path, line: { color: colour("ink"), width: 1.5 } },
    label: {
      x: right,
      y: bottom,
      xanchor: "right",
      yanchor: "bottom",
      xshift: -3,
      yshift: 1,
      bgcolor: colour("paper"),
      showarrow: false,
      text: `${seconds} s, ${microvolts} µV, negative up`,
    },
  };
}

/**
 * @param {Trace[]} traces
 * @param {number} width Of the whole figure, in pixels.
 * @param {number} height
 */
export function figure(traces, width, height) {
  const [widthPx, heightPx] = [width - MARGIN.l - MARGIN.r, height - MARGIN.t - MARGIN.b];
  const edgeRows = traces.length > 8 ? 1.5 : 1;
  let breaks = 0;
  const rows = traces.map((trace, i) => {
    if (i && trace.chain !== traces[i - 1].chain) breaks += 1;
    return i + edgeRows + breaks * CHAIN_GAP_ROWS;
  });
  const rowPx = heightPx / (rows[rows.length - 1] + edgeRows);
  const detection = current();
  const involved = detection && isOnPage(detection) ? detection.channels : [];
  const labels = [];
  const data = [];
  for (const [row, trace] of traces.entries()) {
    const { zero, pxPerUnit, remark } = scaleOf(trace, rowPx);
    const indexes = indexesToDraw(trace.values, (trace.rate_hz * state.pageS) / widthPx);
    const name = inert(trace.label.replace(/^EEG +(?=.)/, "").slice(0, 14)) + remark;
    const shown = involved.includes(trace.label) ? `<b>▸ ${name}</b>` : name;
    labels.push(`<span style="color:${colourOf(trace)}">${shown}</span> `);
    data.push({
      type: "scatter",
      mode: "lines",
      name: inert(trace.label),
      x: Float64Array.from(indexes, (i) => trace.start_s + i / trace.rate_hz),
      y: Float64Array.from(indexes, (i) => rows[row] * rowPx + (trace.values[i] - zero) * pxPerUnit),
      line: { color: colourOf(trace), width: 0.9, simplify: false },
    });
  }
  const { shapes, annotations } = marks();
  const bar = scaleBar(widthPx, heightPx);
  const layout = {
    width,
    height,
    margin: { ...MARGIN, autoexpand: false },
    paper_bgcolor: colour("paper"),
    plot_bgcolor: colour("paper"),
    font: { family: "system-ui, sans-serif", size: 11, color: colour("muted") },
    showlegend: false,
    xaxis: timeAxis(widthPx),
    yaxis: {
      range: [heightPx, 0],
      tickvals: rows.map((row) => row * rowPx),
      ticktext: labels,
      showgrid: false,
      zeroline: false,
    },
    shapes: [...shapes, bar.shape],
    annotations: [...annotations, bar.label],
  };
  return { data, layout };
}
