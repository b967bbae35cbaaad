/** Formats durations, numbers and names for display. */

const SHOW_MINUTES_FROM_S = 600;
const SHOW_HOURS_FROM_S = 7200;

/**
 * Format a duration in the unit that suits it, such as "0.25 s", "45 s", "12 min" or "2.5 h".
 * @param {number} seconds
 */
export function formatDuration(seconds) {
  if (seconds < 10) return `${Number(seconds.toFixed(seconds < 1 ? 2 : 1))} s`;
  if (seconds < SHOW_MINUTES_FROM_S) return `${Math.round(seconds)} s`;
  if (seconds < SHOW_HOURS_FROM_S) return `${Math.round(seconds / 60)} min`;
  return `${Number((seconds / 3600).toFixed(1))} h`;
}

/**
 * Format a number to three significant digits, with a true minus sign.
 * @param {number} value
 */
export const formatNumber = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

/**
 * Turn the API's name for a cause, such as `sharp_waves`, into words.
 * @param {string} cause
 */
export const formatCause = (cause) => (cause === "ecg" ? "ECG" : cause.replaceAll("_", " "));

/**
 * Join the first `limit` names, and count the rest: "F7, T7 and 3 more".
 * @param {string[]} names
 * @param {number} limit
 */
export const formatNames = (names, limit) =>
  names.slice(0, limit).join(", ") + (names.length > limit ? ` and ${names.length - limit} more` : "");

/**
 * Format a timestamp as `2021-03-02 14:05`. Unlike a recording's times, it is in the reader's own time zone.
 * @param {string} timestamp
 */
export const formatTimestamp = (timestamp) =>
  new Date(timestamp).toLocaleString("sv", { dateStyle: "short", timeStyle: "short" });

/**
 * Return a count with its noun: "1 seizure", "2 seizures".
 * @param {number} count
 * @param {string} noun One whose plural ends in a plain "s".
 */
export const counted = (count, noun) => `${count} ${count === 1 ? noun : `${noun}s`}`;

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
