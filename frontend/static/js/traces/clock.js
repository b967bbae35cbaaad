/** Converts between seconds from a recording's first sample and the time on its wall clock. */

const DAY_S = 86_400;
/** Lets a tick that lies exactly on a limit survive rounding error. In steps. */
const TICK_TOLERANCE = 1e-6;
/** Times are rounded to the millisecond, so the count of hours must round the same way. */
const HALF_MILLISECOND_S = 5e-4;

/** A recording's wall clock. It is handled as if it were UTC, so that no time zone can shift it. */
export class Clock {
  /** @param {string | null} startTime ISO 8601, with no zone. Without one, times count from the first sample. */
  constructor(startTime) {
    this.hasStartTime = startTime !== null;
    this.originMs = startTime ? Date.parse(`${startTime}Z`) : 0;
    /** The time of day at the first sample. */
    this.offsetS = (((this.originMs / 1000) % DAY_S) + DAY_S) % DAY_S;
  }

  /**
   * Format a time as `14:05:30`; or, if the recording has no start time, as `+0:05:30` ("before start" if negative).
   * @param {number} timeS
   * @param {0 | 1 | 2} [decimals]
   */
  time(timeS, decimals = 0) {
    const iso = new Date(Math.round(this.originMs + 1000 * timeS)).toISOString();
    const [hours, minutes, seconds] = iso.split("T")[1].split(":");
    const afterHours = `${minutes}:${seconds.slice(0, decimals ? "00.".length + decimals : 2)}`;
    if (this.hasStartTime) return `${hours}:${afterHours}`;
    return timeS < 0 ? "before start" : `+${Math.floor((timeS + HALF_MILLISECOND_S) / 3600)}:${afterHours}`;
  }

  /**
   * Return a time's date as `2021-03-02`, or "" if the recording has no start time.
   * @param {number} timeS
   */
  day(timeS) {
    return this.hasStartTime ? new Date(Math.round(this.originMs + 1000 * timeS)).toISOString().split("T")[0] : "";
  }

  /**
   * Return the times from `fromS` to `toS` at which the clock shows a multiple of `stepS`.
   * @param {number} fromS
   * @param {number} toS
   * @param {number} stepS
   */
  ticks(fromS, toS, stepS) {
    const first = Math.ceil((fromS + this.offsetS) / stepS - TICK_TOLERANCE);
    const last = Math.floor((toS + this.offsetS) / stepS + TICK_TOLERANCE);
    return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * stepS - this.offsetS);
  }

  /**
   * Return every time before `durationS` that typed text may mean. A time of day (`14:05`, `14:05:30`) comes once on
   * each day of the recording. Plain seconds (`845.5`) and `+0:14:05` count from the first sample.
   * @param {string} text
   * @param {number} durationS
   */
  parse(text, durationS) {
    const seconds = /^(\d+(?:\.\d+)?) ?s?$/.exec(text.trim());
    const time = /^\+?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$/.exec(text.trim());
    let timesS = seconds ? [Number(seconds[1])] : [];
    if (time) {
      const typedS = 3600 * Number(time[1]) + 60 * Number(time[2]) + Number(time[3] ?? 0);
      const midnightsS = Array.from({ length: Math.ceil(durationS / DAY_S) + 1 }, (_, day) => day * DAY_S);
      const isTimeOfDay = this.hasStartTime && !text.includes("+");
      timesS = isTimeOfDay ? midnightsS.map((midnightS) => midnightS + typedS - this.offsetS) : [typedS];
    }
    return timesS.filter((timeS) => timeS > -1 && timeS < durationS);
  }
}
