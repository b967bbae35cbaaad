/** Works out the page's position: its start in time, and which of the montage's traces are on screen. */

/** @import { TraceLabel, View } from "../../traces/types.js" */
import { plotArea } from "../../traces/figure.js";
import { TOLERANCE_S } from "../spans.js";
import { boot, currentMontage, state, update } from "../state.js";

/** The share of the page that is shown before an onset. */
const LEAD_IN_SHARE = 0.3;
/** After a jump, a page of at least this length starts on a whole second. */
const MIN_ALIGNED_PAGE_S = 5;
const MIN_ROW_REM = 1.2;
/** Rows that go to the plot's edges and the gaps between chains. */
const SPARE_ROWS = 3;
/** The four electrodes of the 10–20 system that have a newer name. */
const MODERN_NAMES = /** @type {Record<string, string>} */ ({ t3: "t7", t4: "t8", t5: "p7", t6: "p8" });

/**
 * Return a page's start, moved inside the recording and rounded to the millisecond.
 * @param {number} startS
 */
export function clampStart(startS) {
  const { duration_s } = boot.recording;
  const beforeEndS = startS < duration_s - TOLERANCE_S ? startS : Math.ceil(duration_s) - 1;
  return Math.round(1000 * Math.max(0, beforeEndS)) / 1000;
}

/** Return the indexes of the montage's traces that the reader has not hidden. */
export const unhiddenTraces = () =>
  [...currentMontage().traces.keys()].filter((index) => !state.hiddenTraces.includes(index));

/** Return how many traces go on screen at once: the reader's choice, or else as many as have room. */
export function tracesThatFit() {
  const roomInRows = plotArea(state.viewport).height / (MIN_ROW_REM * state.viewport.remPx);
  return state.rows || Math.max(1, Math.floor(roomInRows) - SPARE_ROWS);
}

/**
 * Limit the top trace so that the page does not scroll beyond the first trace or the last.
 * @param {number} firstTrace
 */
export const clampFirstTrace = (firstTrace) =>
  Math.max(0, Math.min(firstTrace, unhiddenTraces().length - tracesThatFit()));

/**
 * Scroll down by a number of traces, or up if it is negative.
 * @param {number} count
 */
export const scrollTraces = (count) =>
  update({ firstTrace: clampFirstTrace(clampFirstTrace(state.firstTrace) + count) });

/**
 * Return the view (all that decides how a page looks) at a position, by default the requested one, with the current
 * settings.
 * @param {{startS: number, firstTrace?: number}} [position]
 * @returns {View}
 */
export function viewAt({ startS, firstTrace = state.firstTrace } = state) {
  const { pageS, montage, uvPerMm, highPassHz, lowPassHz, notchHz, reduceMuscle, pxPerMm, viewport } = state;
  const indexes = unhiddenTraces().slice(clampFirstTrace(firstTrace)).slice(0, tracesThatFit());
  const labels = currentMontage().traces;
  /** @type {View["traces"]} */
  const traces = indexes.map((index) => [index, labels[index].rate_hz]);
  return {
    startS,
    pageS,
    montage,
    uvPerMm,
    highPassHz,
    lowPassHz,
    notchHz,
    reduceMuscle,
    pxPerMm,
    traces,
    ...viewport,
  };
}

/**
 * Return the labels of the traces that show some channels, which may come from another montage. Each channel matches
 * the trace of the same name; or else a pair of the same electrodes; or else every trace that shares an electrode.
 * @param {TraceLabel[]} traces
 * @param {string[]} channels
 * @returns {Set<string>}
 */
export function tracesShowing(traces, channels) {
  const matches = channels.flatMap((channel) => {
    const sameName = traces.filter(({ label }) => label.toLowerCase() === channel.toLowerCase());
    if (sameName.length) return sameName;
    const unprefixed = channel.toLowerCase().replace(/^(eeg|pol) +/, "");
    const channelElectrodes = unprefixed.split("-").map((name) => MODERN_NAMES[name] ?? name);
    /** @param {string} electrode */
    const isShared = (electrode) => channelElectrodes.includes(electrode.toLowerCase());
    const sharing = traces.filter(({ electrodes }) => electrodes.some(isShared));
    const pairs = sharing.filter(({ electrodes }) => electrodes.length > 1 && electrodes.every(isShared));
    return pairs.length ? pairs : sharing;
  });
  return new Set(matches.map(({ label }) => label));
}

/**
 * Return the position that shows a time with some lead-in, scrolled to the first of its channels that is not hidden.
 * @param {number} timeS
 * @param {string[]} [channels] The most involved first.
 */
export function positionShowing(timeS, channels = []) {
  const exactS = timeS - LEAD_IN_SHARE * state.pageS;
  const startS = clampStart(state.pageS >= MIN_ALIGNED_PAGE_S ? Math.floor(exactS) : exactS);
  const { traces } = currentMontage();
  const [indexes, fitting] = [unhiddenTraces(), tracesThatFit()];
  let firstTrace = clampFirstTrace(state.firstTrace);
  if (indexes.length > fitting) {
    const involved = [...tracesShowing(traces, channels)];
    const rows = involved.map((label) => indexes.findIndex((index) => traces[index].label === label));
    const row = rows.find((index) => index >= 0) ?? firstTrace;
    if (row < firstTrace || row >= firstTrace + fitting) firstTrace = clampFirstTrace(row - Math.floor(fitting / 2));
  }
  return { startS, firstTrace };
}
