/** Draws one page of EEG, for the viewer or the report: the Plotly figure, its channel labels and its scale bar. */

/** @import { Clock } from "./clock.js" */
/** @import { Row, Trace, View } from "./types.js" */
import { make, styled } from "../dom.js";
import { buildFigure, layOutRows, plotArea, traceColourName } from "./figure.js";

const COLOUR_NAMES = ["grid", "muted", "trace-left", "trace-right", "trace-midline", "trace-other"];
const SCALE_BARS_UV = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];
const MIN_SCALE_BAR_MM = 5;
/** The server lowers a filter's edge to this share of the sampling rate (eeg/filters.py). */
const MAX_EDGE_SHARE = 0.45;
/** The server skips a notch at or above this share of the sampling rate. */
const MAX_NOTCH_SHARE = 0.49;
const MUSCLE_WARNING = "Muscle reduced: spikes and fast activity may be altered";

/**
 * Return the plot's colours by name, as the style sheets set them on an element.
 * @param {Element} element
 */
export function readPalette(element) {
  const style = getComputedStyle(element);
  return Object.fromEntries(COLOUR_NAMES.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

/**
 * Return a channel's label without its "EEG" or "POL" prefix.
 * @param {string} label
 */
export const shortLabel = (label) => label.replace(/^(EEG|POL) +(?=.)/, "");

/**
 * Describe the filters that the server really applies, which at a low sampling rate differ from those requested. If
 * rates differ, the slowest EEG trace is the one described.
 * @param {View} view
 * @param {Trace[]} traces
 */
function describeFilters({ highPassHz, lowPassHz, notchHz }, traces) {
  const rateHz = Math.min(...traces.filter(({ kind }) => kind === "eeg").map(({ rate_hz }) => rate_hz));
  const upperHz = Number(Math.min(lowPassHz, MAX_EDGE_SHARE * rateHz).toPrecision(3));
  const filters = [];
  if (highPassHz && upperHz) filters.push(`${highPassHz}–${upperHz} Hz`);
  else if (upperHz) filters.push(`under ${upperHz} Hz`);
  else if (highPassHz) filters.push(`over ${highPassHz} Hz`);
  if (notchHz && notchHz < MAX_NOTCH_SHARE * rateHz) filters.push(`notch ${notchHz} Hz`);
  return filters.join(", ") || "unfiltered";
}

/**
 * Return the scale bar for time and amplitude, captioned with the filters and the polarity.
 * @param {View} view
 * @param {Trace[]} traces
 */
function scaleBar(view, traces) {
  const microvolts = SCALE_BARS_UV.find((uv) => uv / view.uvPerMm >= MIN_SCALE_BAR_MM) ?? 10_000;
  const seconds = view.pageS > 5 ? 1 : 0.2;
  const bar = styled(make("span"), {
    width: `${(seconds / view.pageS) * plotArea(view).width}px`,
    height: `${(microvolts / view.uvPerMm) * view.pxPerMm}px`,
  });
  const text = `${describeFilters(view, traces)} · negative up · ${seconds} s, ${microvolts} µV`;
  return make("div", { className: "scale" }, make("small", {}, text), bar);
}

/** An element that shows one page of traces, and can be drawn again with another. */
export class PageCanvas {
  plot = make("div");
  /** Lies over the plot, and holds the labels and the scale bar. */
  legend = make("div", { className: "plot-area" });
  element = make("div", { className: "sheet" }, this.plot, this.legend);
  /** @type {Row[]} */
  rows = [];
  /** @type {HTMLElement[]} One for each row. */
  labels = [];

  /** @param {Clock} clock */
  constructor(clock) {
    this.clock = clock;
  }

  /**
   * Draw the traces, in place of whatever was drawn before.
   * @param {Trace[]} traces
   * @param {View} view
   */
  async draw(traces, view) {
    this.rows = layOutRows(traces, view);
    this.labels = this.rows.map(({ trace, y, heightPx, scaleNote }) => {
      const label = make("div", { className: "label", title: trace.label }, make("span", {}, shortLabel(trace.label)));
      if (scaleNote) label.append(make("small", {}, scaleNote));
      return styled(label, {
        top: `${y}px`,
        color: `var(--${traceColourName(trace)})`,
        fontSize: `min(0.82rem, ${heightPx}px)`,
      });
    });
    this.legend.replaceChildren(...this.labels, scaleBar(view, traces));
    if (view.reduceMuscle) this.legend.append(make("div", { className: "altered" }, MUSCLE_WARNING));
    const { data, layout } = buildFigure(this.rows, view, this.clock);
    await Plotly.react(this.plot, data, layout, { staticPlot: true });
  }
}
