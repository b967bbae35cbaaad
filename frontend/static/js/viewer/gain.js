/** The gain never changes by itself. Where the traces run into each other, one key gives one that suits the page. */

import { find } from "../dom.js";
import { legibleGain } from "../traces/gain.js";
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

function drawOffer() {
  const gain = state.shown ? suitedTo(state.shown) : 0;
  offer.hidden = gain <= 7 || gain < CROWDED * state.uvPerMm;
  find("#crowded span", HTMLElement).textContent = `Traces overlap: show at ${gain} µV/mm`;
}

watch(["shown"], () => {
  clearTimeout(timer);
  offer.hidden = true;
  timer = setTimeout(drawOffer, DELAY_MS);
});
