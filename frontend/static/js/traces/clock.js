/**
 * Converts between seconds from a recording's first sample and the time on the site's clocks. The server says where
 * those change for summer time (eeg/clock.py), so neither the browser's time zone nor its rules play any part.
 */

import { find } from "../dom.js";

const DAY_S = 86_400;
/** Lets a tick that lies exactly on a limit survive rounding error. In steps. */
const TICK_TOLERANCE = 1e-6;
/** Times are rounded to the millisecond, so the count of hours, and the choice of stretch, must round the same way. */
const HALF_MILLISECOND_S = 5e-4;

/**
 * @typedef {object} Stretch A stretch of the recording, until the next, in which times are shown in one way.
 * @property {number} start_s
 * @property {number} shift_s How far the clocks are ahead of one that was not changed during the recording.
 * @property {string} label In a repeated hour, what tells a time from its twin, such as `CEST`.
 */

/**
 * @typedef {object} Occurrence What a typed time means on one day.
 * @property {number[]} timesS One time, or two in a repeated hour.
 * @property {boolean} isSkipped The clocks went forward past it, at the one time in `timesS`.
 */

/** A recording's wall clock. It is handled as if it were UTC, so that the browser's time zone cannot shift it. */
export class Clock {
  /**
   * @param {string | null} startTime ISO 8601, with no zone. Without one, times count from the first sample.
   * @param {Stretch[]} stretches In order; none if the clocks do not change.
   */
  constructor(startTime, stretches) {
    this.hasStartTime = startTime !== null;
    // `Date` would drop the microseconds, which decide the side of a change that a time falls on.
    const [wholeSeconds, fraction = "0"] = startTime?.split(".") ?? [];
    this.originMs = startTime ? Date.parse(`${wholeSeconds}Z`) + 1000 * Number(`0.${fraction}`) : 0;
    /** The time of day at the first sample. */
    this.offsetS = (((this.originMs / 1000) % DAY_S) + DAY_S) % DAY_S;
    this.stretches = stretches.length ? stretches : [{ start_s: 0, shift_s: 0, label: "" }];
  }

  /**
   * Return the stretch that a time lies in. The first also covers all earlier times.
   * @param {number} timeS
   */
  #stretchAt(timeS) {
    return this.stretches.findLast(({ start_s }) => start_s <= timeS + HALF_MILLISECOND_S) ?? this.stretches[0];
  }

  /**
   * Return the date and the time of day that the clocks show, as in ISO 8601.
   * @param {number} timeS
   */
  #dateAndTime(timeS) {
    const shownMs = Math.round(this.originMs + 1000 * (timeS + this.#stretchAt(timeS).shift_s));
    return new Date(shownMs).toISOString().split("T");
  }

  /**
   * Return what tells a time in a repeated hour from its twin, such as `CEST`; for any other time, "".
   * @param {number} timeS
   */
  zoneLabel(timeS) {
    return this.#stretchAt(timeS).label;
  }

  /**
   * Format a time as `14:05:30`, or in a repeated hour as `02:05:30 CEST`. If the recording has no start time, format
   * it as `+0:05:30` ("before start" if negative).
   * @param {number} timeS
   * @param {0 | 1 | 2} [decimals]
   */
  time(timeS, decimals = 0) {
    const [hours, minutes, seconds] = this.#dateAndTime(timeS)[1].split(":");
    const afterHours = `${minutes}:${seconds.slice(0, decimals ? "00.".length + decimals : 2)}`;
    if (this.hasStartTime) return `${hours}:${afterHours} ${this.zoneLabel(timeS)}`.trimEnd();
    return timeS < 0 ? "before start" : `+${Math.floor((timeS + HALF_MILLISECOND_S) / 3600)}:${afterHours}`;
  }

  /**
   * Return a time's date as `2021-03-02`, or "" if the recording has no start time.
   * @param {number} timeS
   */
  day(timeS) {
    return this.hasStartTime ? this.#dateAndTime(timeS)[0] : "";
  }

  /**
   * Return the times from `fromS` to `toS` at which the clock shows a multiple of `stepS`.
   * @param {number} fromS
   * @param {number} toS
   * @param {number} stepS
   */
  ticks(fromS, toS, stepS) {
    return this.stretches.flatMap((stretch) => {
      const offsetS = this.offsetS + stretch.shift_s;
      const first = Math.ceil((fromS + offsetS) / stepS - TICK_TOLERANCE);
      const last = Math.floor((toS + offsetS) / stepS + TICK_TOLERANCE);
      const timesS = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * stepS - offsetS);
      return timesS.filter((timeS) => this.#stretchAt(timeS) === stretch);
    });
  }

  /**
   * Return when the clocks showed what a clock that was never changed would show at `unchangedS`.
   * @param {number} unchangedS
   * @returns {Occurrence}
   */
  #occurrence(unchangedS) {
    const timeIn = (/** @type {Stretch} */ { shift_s }) => unchangedS - shift_s;
    const timesS = this.stretches.filter((stretch) => this.#stretchAt(timeIn(stretch)) === stretch).map(timeIn);
    if (timesS.length) return { timesS, isSkipped: false };
    const next = this.stretches.find((stretch) => timeIn(stretch) < stretch.start_s);
    return { timesS: next ? [next.start_s] : [], isSkipped: true };
  }

  /**
   * Return everything before `durationS` that typed text may mean. A time of day (`14:05`, `14:05:30`, `02:05 CEST`)
   * comes on each day of the recording. Plain seconds (`845.5`) and `+0:14:05` count from the first sample.
   * @param {string} text
   * @param {number} durationS
   * @returns {Occurrence[]}
   */
  parse(text, durationS) {
    const isInside = (/** @type {number} */ timeS) => timeS > -1 && timeS < durationS;
    const elapsed = (/** @type {number} */ timeS) => (isInside(timeS) ? [{ timesS: [timeS], isSkipped: false }] : []);
    const seconds = /^(\d+(?:\.\d+)?) ?s?$/.exec(text);
    if (seconds) return elapsed(Number(seconds[1]));
    const time = /^(\+?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: *([a-z]\S*))?$/i.exec(text);
    if (!time) return [];
    const [, plus, hours, minutes, rest = "0", label] = time;
    const typedS = 3600 * Number(hours) + 60 * Number(minutes) + Number(rest);
    if (plus || !this.hasStartTime) return label ? [] : elapsed(typedS);
    const fits = (/** @type {number} */ timeS) =>
      isInside(timeS) && (!label || label.toUpperCase() === this.zoneLabel(timeS).toUpperCase());
    // A change of the clocks can bring in the day before the first, or one day more.
    return Array.from({ length: Math.ceil(durationS / DAY_S) + 3 }, (_, i) => (i - 1) * DAY_S)
      .filter((midnightS) => midnightS >= 0 || typedS < DAY_S)
      .map((midnightS) => this.#occurrence(midnightS + typedS - this.offsetS))
      .map(({ timesS, isSkipped }) => ({ timesS: timesS.filter(fits), isSkipped }))
      .filter(({ timesS }) => timesS.length);
  }
}

/** Return the clock of the recording that this web page is about. */
export function embeddedClock() {
  const { start_time, stretches } = JSON.parse(find("#clock", HTMLScriptElement).text);
  return new Clock(start_time, stretches);
}
