/** Where the page is in time and among the channels, and moving it. */

/** @import { TraceLabel, View } from "../traces/types.js" */
/** @import { Timed } from "./types.js" */
import { plotArea } from "../traces/figure.js";
import { boot, currentMontage, state, update } from "./state.js";

const LEAD_IN_SHARE = 0.3;
const TIGHTEST_ROW_REM = 1.2;
/** Rows that go to the edges and the gaps between chains. */
const SPARE_ROWS = 3;

/** @param {Omit<Timed, "id">} item */
export const endOf = ({ onset_s, duration_s }) => onset_s + duration_s;

/** @type {(a: Omit<Timed, "id">, b: Omit<Timed, "id">) => boolean} */
export const touches = (a, b) => a.onset_s <= endOf(b) && b.onset_s <= endOf(a);

/** @type {(a: Omit<Timed, "id">, b: Omit<Timed, "id">) => boolean} To the millisecond. */
export const isSameSpan = (a, b) => Math.abs(a.onset_s - b.onset_s) + Math.abs(a.duration_s - b.duration_s) < 0.001;

/**
 * @param {Timed} item
 * @param {{startS: number, pageS: number}} [page]
 */
export const isOnPage = (item, { startS, pageS } = state) =>
  item.onset_s < startS + pageS && (endOf(item) > startS || item.onset_s >= startS);

/**
 * A page's start, kept inside the recording.
 * @param {number} startS
 */
export function bounded(startS) {
  const { duration_s } = boot.recording;
  return Math.round(1000 * Math.max(0, startS < duration_s - 0.001 ? startS : Math.ceil(duration_s) - 1)) / 1000;
}

/** The places of the montage's traces that are not hidden. */
export const unhidden = () => [...currentMontage().traces.keys()].filter((index) => !state.hidden.includes(index));

export function tracesThatFit() {
  const room = plotArea(state.paper).height / (TIGHTEST_ROW_REM * state.paper.remPx);
  return state.rows || Math.max(1, Math.floor(room) - SPARE_ROWS);
}

/** @param {number} firstTrace */
export const boundedTrace = (firstTrace) => Math.max(0, Math.min(firstTrace, unhidden().length - tracesThatFit()));

/** @param {number} by */
export const scrollTraces = (by) => update({ firstTrace: boundedTrace(boundedTrace(state.firstTrace) + by) });

/**
 * The present view, or the one that a move would give.
 * @param {{startS: number, firstTrace?: number}} [position]
 * @returns {View}
 */
export function viewAt({ startS, firstTrace = state.firstTrace } = state) {
  const { pageS, montage, uvPerMm, highPassHz, lowPassHz, notchHz, reduceMuscle, pxPerMm, paper } = state;
  const indexes = unhidden().slice(boundedTrace(firstTrace)).slice(0, tracesThatFit());
  const labels = currentMontage().traces;
  /** @type {View["traces"]} */
  const traces = indexes.map((index) => [index, labels[index].rate_hz]);
  return { startS, pageS, montage, uvPerMm, highPassHz, lowPassHz, notchHz, reduceMuscle, pxPerMm, traces, ...paper };
}

const OLD_NAMES = /** @type {Record<string, string>} */ ({ t3: "t7", t4: "t8", t5: "p7", t6: "p8" });

/**
 * Which traces show these channels: the same ones if the montage has them, or else those that share an electrode.
 * @param {TraceLabel[]} traces
 * @param {string[]} channels
 * @returns {Set<string>} Their labels.
 */
export function tracesOn(traces, channels) {
  const matches = channels.flatMap((channel) => {
    const same = traces.filter(({ label }) => label.toLowerCase() === channel.toLowerCase());
    if (same.length) return same;
    const parts = channel.toLowerCase().replace(/^(eeg|pol) +/, "");
    const places = parts.split("-").map((name) => OLD_NAMES[name] ?? name);
    /** @param {string} name */
    const isShared = (name) => places.includes(name.toLowerCase());
    const sharing = traces.filter(({ electrodes }) => electrodes.some(isShared));
    const pairs = sharing.filter(({ electrodes }) => electrodes.length > 1 && electrodes.every(isShared));
    return pairs.length ? pairs : sharing;
  });
  return new Set(matches.map(({ label }) => label));
}

/**
 * The position that shows a moment with some of what came before, and the first of its channels that can be shown.
 * @param {number} timeS
 * @param {string[]} [channels] The most involved first.
 */
export function leadingUpTo(timeS, channels = []) {
  const exactS = timeS - LEAD_IN_SHARE * state.pageS;
  const startS = bounded(state.pageS >= 5 ? Math.floor(exactS) : exactS);
  const { traces } = currentMontage();
  const [places, fit] = [unhidden(), tracesThatFit()];
  let firstTrace = boundedTrace(state.firstTrace);
  if (places.length > fit) {
    const involved = [...tracesOn(traces, channels)];
    const rows = involved.map((label) => places.findIndex((index) => traces[index].label === label));
    const row = rows.find((each) => each >= 0) ?? firstTrace;
    if (row < firstTrace || row >= firstTrace + fit) firstTrace = boundedTrace(row - Math.floor(fit / 2));
  }
  return { startS, firstTrace };
}

/** @type {(a: Timed, b: Timed) => number} */
export const byTime = (a, b) => a.onset_s - b.onset_s || (a.id < b.id ? -1 : Number(a.id > b.id));

/**
 * The item after or before the current one. Once that is off the page, they are counted from the page instead.
 * @template {Timed} Item
 * @param {Item[]} items In time order.
 * @param {Item | undefined} current
 * @param {number} by 1 or -1.
 */
export function neighbour(items, current, by) {
  const from = current && isOnPage(current) ? current : { id: "", onset_s: state.startS, duration_s: 0 };
  return by > 0 ? items.find((each) => byTime(each, from) > 0) : items.findLast((each) => byTime(each, from) < 0);
}
