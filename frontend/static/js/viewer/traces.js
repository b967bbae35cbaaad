/** Keeps the plot in step with the state. Only the latest wish is ever drawn, so a held key builds no backlog. */

import { messageOf } from "../api.js";
import { find } from "../dom.js";
import { figure, MARGIN } from "./figure.js";
import { loadPage, pagePath } from "./signal.js";
import { boot, montageTraces, state, update } from "./state.js";

const TIGHTEST_ROW_PX = 20;

const plot = find("#traces", HTMLElement);
const trouble = find("#trouble", HTMLElement);
let isDrawing = false;
let isOutdated = false;

/** How many traces fit, leaving room for the gaps between chains. */
export const tracesThatFit = () =>
  Math.max(1, Math.floor((plot.clientHeight - MARGIN.t - MARGIN.b) / TIGHTEST_ROW_PX) - 3);

/** @param {number} by */
export function scrollTraces(by) {
  update({ firstTrace: Math.max(0, Math.min(state.firstTrace + by, montageTraces().length - tracesThatFit())) });
}

/** @param {number} clientX */
export function timeAt(clientX) {
  const share = (clientX - plot.getBoundingClientRect().left - MARGIN.l) / (plot.clientWidth - MARGIN.l - MARGIN.r);
  return Math.min(state.startS + state.pageS * Math.max(0, Math.min(share, 1)), boot.recording.duration_s);
}

async function drawOnce() {
  const path = pagePath(state.startS, tracesThatFit());
  const traces = await loadPage(path);
  if (path !== pagePath(state.startS, tracesThatFit())) {
    isOutdated = true;
    return;
  }
  const { startS, pageS } = state;
  const { data, layout } = figure(traces, plot.clientWidth, plot.clientHeight);
  await Plotly.react(plot, data, layout, { staticPlot: true });
  plot.dataset.startS = String(startS);
  plot.classList.remove("stale");
  trouble.hidden = true;
  if (startS + pageS < boot.recording.duration_s) loadPage(pagePath(startS + pageS, tracesThatFit()));
}

export async function drawTraces() {
  isOutdated = true;
  if (isDrawing || !state.montage) return;
  isDrawing = true;
  while (isOutdated) {
    isOutdated = false;
    await drawOnce().catch((error) => {
      // What is still on screen is another page, and must not be read as this one.
      delete plot.dataset.startS;
      plot.classList.add("stale");
      trouble.textContent = `This page could not be loaded. ${messageOf(error)}`;
      trouble.hidden = false;
    });
    await new Promise((resolve) => setTimeout(resolve));
  }
  isDrawing = false;
}

new ResizeObserver(drawTraces).observe(plot);
plot.addEventListener("wheel", (event) => scrollTraces(3 * Math.sign(event.deltaY)), { passive: true });
