/** What is drawn with the traces: gaps, stretches that were not analysed, detections and events. */

import { colour, inert, verdictColour, words } from "./format.js";
import { boot, state } from "./state.js";

const MOST_LABELS = 20;
const LINE_PX = 15;

/** Plotly shapes and annotations for the page on show. */
export function marks() {
  const [startS, endS] = [state.startS, state.startS + state.pageS];
  /** @type {object[]} */
  const shapes = [];
  /** @type {object[]} */
  const annotations = [];
  /** @type {number[]} Where the last label on each line ends, so that the next can find room. */
  const taken = [];

  /**
   * @param {number} fromS
   * @param {number} toS
   * @param {string} text
   * @param {string} color
   * @param {{shade?: number, dash?: string}} style
   */
  function mark(fromS, toS, text, color, { shade = 0, dash = "solid" }) {
    if (fromS >= endS || toS < startS) return;
    const [x0, x1] = [Math.max(fromS, startS), Math.min(toS, endS)];
    const tall = { yref: "paper", y0: 0, y1: 1, layer: "below" };
    if (shade) shapes.push({ ...tall, type: "rect", x0, x1, fillcolor: color, opacity: shade, line: { width: 0 } });
    for (const x of new Set([fromS, toS])) {
      if (x >= startS && x <= endS)
        shapes.push({ ...tall, type: "line", x0: x, x1: x, line: { color, width: 1.2, dash } });
    }
    if (annotations.length >= MOST_LABELS) return;
    const shown = `${fromS < startS ? "‹ " : ""}${text.length > 50 ? `${text.slice(0, 49)}…` : text}`;
    const widthS = (shown.length + 2) * 0.0065 * state.pageS;
    const isNearEnd = x0 + widthS > endS;
    const leftS = isNearEnd ? x0 - widthS : x0;
    const line = [...taken, -Infinity].findIndex((usedS) => usedS <= leftS);
    taken[line] = leftS + widthS;
    annotations.push({
      x: x0,
      y: 1,
      yref: "paper",
      xanchor: isNearEnd ? "right" : "left",
      yanchor: "bottom",
      yshift: -LINE_PX * line,
      text: inert(shown),
      showarrow: false,
      font: { color },
      bgcolor: colour("paper"),
    });
  }

  for (const gap of boot.recording.gaps) {
    mark(gap.start_s, gap.end_s, "Gap: nothing recorded", colour("muted"), { shade: 0.18 });
  }
  mark(boot.recording.duration_s, Infinity, "End of recording", colour("muted"), { shade: 0.18 });
  for (const span of state.run?.screened ?? []) {
    mark(span.start_s, span.end_s, "Not analysed", colour("caution"), { shade: 0.1, dash: "dot" });
  }
  for (const { start_s, end_s, channels } of state.run?.partly_screened ?? []) {
    mark(start_s, end_s, `Not analysed on ${channels.join(", ")}`, colour("caution"), { shade: 0.04, dash: "dot" });
  }
  for (const { onset_s, duration_s, alarm_s, verdict, cause } of state.detections) {
    const text = `Detection: ${verdict ?? "unreviewed"}${cause ? `, ${words(cause)}` : ""}`;
    mark(onset_s, onset_s + duration_s, text, verdictColour(verdict), { shade: 0.06 });
    if (alarm_s !== null) mark(alarm_s, alarm_s, "Alarm", verdictColour(verdict), { dash: "dash" });
  }
  for (const { onset_s, duration_s, kind, text, source } of state.events) {
    const isDrawnAlready = source === "verdict" && state.detections.some((each) => each.onset_s === onset_s);
    const label = kind === "note" ? text : [kind, text].filter(Boolean).join(": ");
    const color = colour(kind === "seizure" ? "seizure" : "ink");
    if (!isDrawnAlready) mark(onset_s, onset_s + duration_s, label, color, { dash: "dot" });
  }
  return { shapes, annotations };
}
