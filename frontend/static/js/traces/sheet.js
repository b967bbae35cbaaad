/** One drawn page: the Plotly figure, with its channel labels and scale bar. */

/** @import { Clock } from "./clock.js" */
/** @import { Row, Trace, View } from "./types.js" */
import { make, styled } from "../dom.js";
import { figure, plotArea, rowsOf, toneOf } from "./figure.js";

const COLOURS = ["grid", "muted", "trace-left", "trace-right", "trace-midline", "trace-other"];
const BAR_UV = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];
/** The server lowers a filter's edge to this share of the sampling rate. */
const HIGHEST_EDGE = 0.45;
const MUSCLE_WARNING = "Muscle reduced: spikes and fast activity may be altered";

/** @param {Element} element Where the style sheets' colours are read. */
export function paletteAt(element) {
  const style = getComputedStyle(element);
  return Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

/** @param {string} label */
export const shortLabel = (label) => label.replace(/^(EEG|POL) +(?=.)/, "");

/**
 * The filters as they apply, which at a low sampling rate is not as they were asked for.
 * @param {View} view
 * @param {Trace[]} traces
 */
function filtersOf({ highPassHz, lowPassHz, notchHz }, traces) {
  const rateHz = Math.min(...traces.filter(({ kind }) => kind === "eeg").map(({ rate_hz }) => rate_hz));
  const low = Number(Math.min(lowPassHz, HIGHEST_EDGE * rateHz).toPrecision(3));
  const band = highPassHz && low ? `${highPassHz}–${low} Hz` : low ? `under ${low} Hz` : `over ${highPassHz} Hz`;
  const notch = notchHz && notchHz < 0.49 * rateHz ? `notch ${notchHz} Hz` : "";
  return [highPassHz || low ? band : "", notch].filter(Boolean).join(", ") || "unfiltered";
}

/**
 * @param {View} view
 * @param {Trace[]} traces
 */
function scaleBar(view, traces) {
  const microvolts = BAR_UV.find((uv) => uv / view.uvPerMm >= 5) ?? 10_000;
  const seconds = view.pageS > 5 ? 1 : 0.2;
  const bar = styled(make("span"), {
    width: `${(seconds / view.pageS) * plotArea(view).width}px`,
    height: `${(microvolts / view.uvPerMm) * view.pxPerMm}px`,
  });
  const text = `${filtersOf(view, traces)} · negative up · ${seconds} s, ${microvolts} µV`;
  return make("div", { className: "scale" }, make("small", {}, text), bar);
}

export class Sheet {
  plot = make("div");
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
   * @param {Trace[]} traces
   * @param {View} view
   */
  async draw(traces, view) {
    this.rows = rowsOf(traces, view);
    this.labels = this.rows.map(({ trace, y, heightPx, remark }) => {
      const label = make("div", { className: "label", title: trace.label }, make("span", {}, shortLabel(trace.label)));
      if (remark) label.append(make("small", {}, remark));
      return styled(label, {
        top: `${y}px`,
        color: `var(--${toneOf(trace)})`,
        fontSize: `min(0.82rem, ${heightPx}px)`,
      });
    });
    this.legend.replaceChildren(...this.labels, scaleBar(view, traces));
    if (view.reduceMuscle) this.legend.append(make("div", { className: "altered" }, MUSCLE_WARNING));
    const { data, layout } = figure(this.rows, view, this.clock);
    await Plotly.react(this.plot, data, layout, { staticPlot: true });
  }
}
