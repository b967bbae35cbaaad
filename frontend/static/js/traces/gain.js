/** Finding a gain at which traces can be told apart. */

/** @import { Trace } from "./types.js" */

const GAINS = [7, 10, 15, 20, 30, 50, 70, 100, 200, 500, 1000];
const SAMPLES_LOOKED_AT = 200;
/** How far from its baseline a trace may usually swing. */
const SWING_ROWS = 1.1;

/**
 * How far from its middle a trace stays, nineteen times in twenty.
 * @param {Trace} trace
 */
function swingOf({ values }) {
  const step = Math.max(values.length / SAMPLES_LOOKED_AT, 1);
  const some = Float32Array.from({ length: values.length / step }, (_, i) => values[Math.floor(i * step)]);
  const sorted = some.filter(Number.isFinite).sort();
  const [low, high] = [0.025, 0.975].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  return (high - low) / 2;
}

/**
 * In µV/mm: the clinical gain, or else the first that keeps three traces in four out of their neighbours.
 * @param {Trace[]} traces
 * @param {number} rowMm
 */
export function legibleGain(traces, rowMm) {
  const swings = Float64Array.from(traces.filter(({ kind }) => kind === "eeg").map(swingOf)).sort();
  const swingUv = swings[Math.floor(0.75 * swings.length)] ?? 0;
  return GAINS.find((gain) => swingUv / gain <= SWING_ROWS * rowMm) ?? Math.max(...GAINS);
}
