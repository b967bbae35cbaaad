/** Finds a display sensitivity (µV/mm) at which neighbouring traces overlap little enough to be read. */

/** @import { Trace } from "./types.js" */

export const CLINICAL_UV_PER_MM = 7;
const CHOICES_UV_PER_MM = [CLINICAL_UV_PER_MM, 10, 15, 20, 30, 50, 70, 100, 200, 500, 1000];
/** A trace's amplitude is estimated from about this many evenly spaced samples. */
const SAMPLES_PER_ESTIMATE = 200;
/** How far from its baseline a trace may usually swing. */
const MAX_SWING_ROWS = 1.1;
/** The share of the EEG traces that must keep within that. */
const SHARE_TO_FIT = 0.75;

/**
 * Return a trace's usual amplitude: half the range that holds the central 95% of its samples.
 * @param {Trace} trace
 */
function usualAmplitude({ values }) {
  const step = Math.max(values.length / SAMPLES_PER_ESTIMATE, 1);
  const samples = Float32Array.from({ length: values.length / step }, (_, i) => values[Math.floor(i * step)]);
  const sorted = samples.filter(Number.isFinite).sort();
  const [low, high] = [0.025, 0.975].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  return (high - low) / 2;
}

/**
 * Return the smallest standard µV/mm, from the clinical 7 up, at which three EEG traces in four usually swing no more
 * than `MAX_SWING_ROWS` from their baselines; or the largest, if none is enough.
 * @param {Trace[]} traces
 * @param {number} rowMm
 */
export function legibleSensitivity(traces, rowMm) {
  const amplitudesUv = Float64Array.from(traces.filter(({ kind }) => kind === "eeg").map(usualAmplitude)).sort();
  const amplitudeUv = amplitudesUv[Math.floor(SHARE_TO_FIT * amplitudesUv.length)] ?? 0;
  const fitting = CHOICES_UV_PER_MM.find((uvPerMm) => amplitudeUv / uvPerMm <= MAX_SWING_ROWS * rowMm);
  return fitting ?? Math.max(...CHOICES_UV_PER_MM);
}
