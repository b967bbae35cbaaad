/** Offers another display sensitivity, or a notch filter, when traces overlap. The view never changes by itself. */

/** @import { ShownPage } from "../types.js" */
import { find, make } from "../../dom.js";
import { CLINICAL_UV_PER_MM, legibleSensitivity } from "../../traces/sensitivity.js";
import { state, update, watch } from "../state.js";
import { measure } from "./measure.js";
import { changeSettings } from "./settings.js";

/** The offer is made once the traces are this many times too large. */
const OVERSIZE_FACTOR = 2.5;
/** The offer waits this long, so that it neither slows paging nor flickers. */
const OFFER_DELAY_MS = 250;
const MAINS_HZ = [50, 60];

const offer = find("#crowded", HTMLElement);
let timer = 0;

/**
 * Return the sensitivity, in µV/mm, at which a page's traces are legible.
 * @param {ShownPage} page
 */
function sensitivityFor({ view, canvas: { rows } }) {
  const traces = rows.map(({ trace }) => trace);
  return legibleSensitivity(traces, rows[0].heightPx / view.pxPerMm);
}

/**
 * Set the sensitivity that suits the page on screen. It is not remembered, since what suits a seizure or a depth
 * electrode would flatten the next recording.
 */
export function fitSensitivity() {
  if (state.shownPage) update({ uvPerMm: sensitivityFor(state.shownPage) });
}

/**
 * Return the mains frequency, if it dominates most traces in the page's middle second.
 * @param {ShownPage} page
 */
function dominantMainsHz({ view, canvas: { rows } }) {
  const middleS = view.startS + view.pageS / 2;
  const peaksHz = rows.map(({ trace }) => measure(trace, middleS - 0.5, middleS + 0.5).dominantHz ?? 0);
  return MAINS_HZ.find((hz) => peaksHz.filter((peakHz) => Math.abs(peakHz - hz) < 1).length > rows.length / 2);
}

/**
 * If the traces are at least `OVERSIZE_FACTOR` times too large, show a button that sets the notch filter (for mains
 * hum) or else the sensitivity. Nothing is offered for a page that is legible at the clinical 7 µV/mm.
 */
function drawOffer() {
  const page = state.shownPage;
  if (!page) return;
  const uvPerMm = sensitivityFor(page);
  if (uvPerMm <= CLINICAL_UV_PER_MM || uvPerMm < OVERSIZE_FACTOR * state.uvPerMm) return;
  const notchHz = dominantMainsHz(page);
  if (notchHz && notchHz !== state.notchHz) {
    offer.replaceChildren(`Mains hum: use the ${notchHz} Hz notch`);
    offer.onclick = () => changeSettings({ notchHz });
  } else {
    offer.replaceChildren(make("kbd", {}, "F"), ` Traces overlap: show at ${uvPerMm} µV/mm`);
    offer.onclick = fitSensitivity;
  }
  offer.hidden = false;
}

watch(["shownPage"], () => {
  clearTimeout(timer);
  offer.hidden = true;
  timer = setTimeout(drawOffer, OFFER_DELAY_MS);
});
