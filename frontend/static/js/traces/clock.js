/** A recording's own wall clock, handled as if it were UTC so that no time zone can shift it. */

const DAY_S = 86_400;

export class Clock {
  /** @param {string | null} startTime Without one, times count from the first sample. */
  constructor(startTime) {
    this.isKnown = startTime !== null;
    this.originMs = startTime ? Date.parse(`${startTime}Z`) : 0;
    /** The time of day at the first sample. */
    this.offsetS = (((this.originMs / 1000) % DAY_S) + DAY_S) % DAY_S;
  }

  /**
   * @param {number} timeS
   * @param {0 | 1 | 2} [decimals]
   */
  time(timeS, decimals = 0) {
    const moment = new Date(Math.round(this.originMs + 1000 * timeS)).toISOString();
    const end = decimals ? 20 + decimals : 19;
    if (this.isKnown) return moment.slice(11, end);
    return timeS < 0 ? "before start" : `+${Math.floor((timeS + 5e-4) / 3600)}${moment.slice(13, end)}`;
  }

  /** @param {number} timeS */
  day(timeS) {
    return this.isKnown ? new Date(Math.round(this.originMs + 1000 * timeS)).toISOString().slice(0, 10) : "";
  }

  /**
   * The moments from `fromS` to `toS` at which the clock shows a multiple of `stepS`.
   * @param {number} fromS
   * @param {number} toS
   * @param {number} stepS
   */
  ticks(fromS, toS, stepS) {
    const first = Math.ceil((fromS + this.offsetS) / stepS - 1e-6);
    const last = Math.floor((toS + this.offsetS) / stepS + 1e-6);
    return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * stepS - this.offsetS);
  }

  /**
   * The moments before `durationS` that a time such as `14:05`, `14:05:30` or `845.5` may mean.
   * @param {string} text
   * @param {number} durationS
   */
  parse(text, durationS) {
    const seconds = /^(\d+(?:\.\d+)?) ?s?$/.exec(text.trim());
    const time = /^\+?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$/.exec(text.trim());
    let moments = seconds ? [Number(seconds[1])] : [];
    if (time) {
      const shownS = 3600 * Number(time[1]) + 60 * Number(time[2]) + Number(time[3] ?? 0);
      const days = Array.from({ length: Math.ceil(durationS / DAY_S) + 1 }, (_, day) => day * DAY_S);
      const isTimeOfDay = this.isKnown && !text.includes("+");
      moments = isTimeOfDay ? days.map((dayS) => dayS + shownS - this.offsetS) : [shownS];
    }
    return moments.filter((timeS) => timeS > -1 && timeS < durationS);
  }
}
