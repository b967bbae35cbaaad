/** Lengths, words and colours as the viewer shows them. */

/** @param {number} seconds */
export function length(seconds) {
  if (seconds < 10) return `${Number(seconds.toFixed(seconds < 1 ? 2 : 1))} s`;
  if (seconds < 600) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}

/** @param {number} value */
export const rounded = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

/** @param {string} name */
export const words = (name) => (name === "ecg" ? "ECG" : name.replaceAll("_", " "));

/**
 * @param {number} count
 * @param {string} noun
 */
export const several = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/**
 * @param {string[]} names
 * @param {number} most
 */
export const some = (names, most) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");

/** @param {string} instant In the reader's own time zone, unlike a recording's times. */
export const when = (instant) => new Date(instant).toLocaleString("sv", { dateStyle: "short", timeStyle: "short" });

/** @param {string} name A custom property of the style sheets. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
