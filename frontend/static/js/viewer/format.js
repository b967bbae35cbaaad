/** Times, words and colours as the viewer shows them. */

import { boot } from "./state.js";

/** The first sample's wall clock, handled as if it were UTC so that no time zone can shift it. */
const originMs = boot.recording.start_time ? Date.parse(`${boot.recording.start_time}Z`) : 0;

/** Where in its second the first sample lies. */
export const clockFractionS = (((originMs % 1000) + 1000) % 1000) / 1000;

/**
 * The time of day; or, with no start time, the time since the first sample.
 * @param {number} timeS
 */
export function clock(timeS) {
  const moment = new Date(Math.round(originMs + 1000 * timeS)).toISOString();
  if (boot.recording.start_time) return moment.slice(11, 19);
  return `${timeS < 0 ? "before " : `+${Math.floor(timeS / 3600)}`}${timeS < 0 ? "start" : moment.slice(13, 19)}`;
}

/** @param {number} timeS */
export function day(timeS) {
  return boot.recording.start_time ? new Date(originMs + 1000 * timeS).toISOString().slice(0, 10) : "";
}

/** @param {number} seconds */
export const length = (seconds) => `${seconds < 10 ? Number(seconds.toFixed(1)) : Math.round(seconds)} s`;

/** @param {string} name */
export const words = (name) => (name === "ecg" ? "ECG" : name.replaceAll("_", " "));

/**
 * Plotly reads tags and entities in any text that it is given.
 * @param {string} text
 */
export const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** @param {string} name A custom property of the style sheets. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** @param {string | null} verdict */
export const verdictColour = (verdict) => colour(verdict === "disputed" ? "unsure" : (verdict ?? "unreviewed"));
