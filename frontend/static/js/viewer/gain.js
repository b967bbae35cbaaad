/** The view never changes by itself. Where traces run into each other, a gain or a notch that parts them is offered. */

import { find, make } from "../dom.js";
import { legibleGain } from "../traces/gain.js";
import { measure } from "./measure.js";
import { choose } from "./settings.js";
import { state, update, watch } from "./state.js";

/** It is offered once the traces are this many times too large. */
const CROWDED = 2.5;
/** So that paging is never kept waiting, and the offer does not flicker. */
const DELAY_MS = 250;

const offer = find("#crowded", HTMLElement);
let timer = 0;

/** @param {import("./types.js").Shown} shown */
function suitedTo({ view, sheet: { rows } }) {
  const traces = rows.map(({ trace }) => trace);
  return legibleGain(traces, rows[0].heightPx / view.pxPerMm);
}

/** It is not remembered: what suits a seizure or a depth electrode would flatten the next recording. */
export function fitGain() {
  if (state.shown) update({ uvPerMm: suitedTo(state.shown) });
}

/** @param {import("./types.js").Shown} shown The mains frequency, if it dominates most traces at the page's middle. */
function mainsHzOn({ view, sheet: { rows } }) {
  const middleS = view.startS + view.pageS / 2;
  const peaksHz = rows.map(({ trace }) => measure(trace, middleS - 0.5, middleS + 0.5).dominantHz ?? 0);
  return [50, 60].find((hz) => peaksHz.filter((peakHz) => Math.abs(peakHz - hz) < 1).length > rows.length / 2);
}

function drawOffer() {
  const { shown } = state;
  const gain = shown ? suitedTo(shown) : 0;
  if (!shown || gain <= 7 || gain < CROWDED * state.uvPerMm) return;
  const notchHz = mainsHzOn(shown);
  if (notchHz && notchHz !== state.notchHz) {
    offer.replaceChildren(`Mains hum: use the ${notchHz} Hz notch`);
    offer.onclick = () => choose({ notchHz });
  } else {
    offer.replaceChildren(make("kbd", {}, "F"), ` Traces overlap: show at ${gain} µV/mm`);
    offer.onclick = fitGain;
  }
  offer.hidden = false;
}

watch(["shown"], () => {
  clearTimeout(timer);
  offer.hidden = true;
  timer = setTimeout(drawOffer, DELAY_MS);
});
