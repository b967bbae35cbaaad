/** Compares and orders anything with an onset and a duration, such as detections and marked events. */

/** @import { Timed } from "./types.js" */
import { state } from "./state.js";

/** @typedef {Omit<Timed, "id">} Extent */

/** Times closer than this count as equal. */
export const TOLERANCE_S = 0.001;

/**
 * Return an item's end, in seconds from the first sample.
 * @param {Extent} item
 */
export const endOf = ({ onset_s, duration_s }) => onset_s + duration_s;

/**
 * Return whether two items overlap or meet.
 * @type {(a: Extent, b: Extent) => boolean}
 */
export const touches = (a, b) => a.onset_s <= endOf(b) && b.onset_s <= endOf(a);

/**
 * Return whether two items have the same onset and duration, to the millisecond.
 * @type {(a: Extent, b: Extent) => boolean}
 */
export const isSameSpan = (a, b) =>
  Math.abs(a.onset_s - b.onset_s) + Math.abs(a.duration_s - b.duration_s) < TOLERANCE_S;

/**
 * Return whether any of an item lies on a page, by default the requested one.
 * @param {Extent} item
 * @param {{startS: number, pageS: number}} [page]
 */
export const isOnPage = (item, { startS, pageS } = state) =>
  item.onset_s < startS + pageS && (endOf(item) > startS || item.onset_s >= startS);

/**
 * Compare two items for sorting: by onset, and then by id.
 * @type {(a: Timed, b: Timed) => number}
 */
export const byTime = (a, b) => a.onset_s - b.onset_s || (a.id < b.id ? -1 : Number(a.id > b.id));

/**
 * Return the item after or before the current one. If that is off the page, count from the page's start instead.
 * @template {Timed} Item
 * @param {Item[]} items In time order.
 * @param {Item | undefined} current
 * @param {number} direction 1 or -1.
 */
export function neighbour(items, current, direction) {
  const from = current && isOnPage(current) ? current : { id: "", onset_s: state.startS, duration_s: 0 };
  if (direction > 0) return items.find((item) => byTime(item, from) > 0);
  return items.findLast((item) => byTime(item, from) < 0);
}
