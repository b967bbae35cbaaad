/** What the ruler reads from a stretch of one trace. It works on the samples, not on what was drawn of them. */

/** @import { Trace } from "../traces/types.js" */

/** A spectrum says nothing of fewer cycles than this. */
const FEWEST_CYCLES = 1.8;
const PADDING = 16;
const LONGEST_TRANSFORM = 2 ** 17;

/**
 * The discrete Fourier transform in place, leaving its output in bit-reversed order.
 * @param {Float64Array} real Its length is a power of two.
 * @param {Float64Array} imaginary
 */
function transform(real, imaginary) {
  for (let half = real.length / 2; half >= 1; half /= 2) {
    for (let k = 0; k < half; k++) {
      const [cos, sin] = [Math.cos((Math.PI * k) / half), -Math.sin((Math.PI * k) / half)];
      for (let i = k; i < real.length; i += 2 * half) {
        const re = real[i] - real[i + half];
        const im = imaginary[i] - imaginary[i + half];
        real[i] += real[i + half];
        imaginary[i] += imaginary[i + half];
        real[i + half] = re * cos - im * sin;
        imaginary[i + half] = re * sin + im * cos;
      }
    }
  }
}

/**
 * The peak of the Hann-windowed spectrum; or null if that is too slow for this stretch to tell.
 * @param {Float32Array} values
 * @param {number} rateHz
 */
function dominantHz(values, rateHz) {
  const count = values.length;
  const bits = Math.ceil(Math.log2(Math.max(count, Math.min(PADDING * count, LONGEST_TRANSFORM))));
  const [real, imaginary] = [new Float64Array(2 ** bits), new Float64Array(2 ** bits)];
  const window = Float64Array.from(values, (_, i) => Math.sin((Math.PI * (i + 0.5)) / count) ** 2);
  const mean = window.reduce((sum, weight, i) => sum + weight * values[i], 0) / (count / 2);
  real.set(window.map((weight, i) => weight * (values[i] - mean)));
  transform(real, imaginary);
  const power = real.map((re, i) => re ** 2 + imaginary[i] ** 2);
  // Even places hold the frequencies below half the rate.
  const place = power.reduce((best, each, i) => (i % 2 === 0 && each > power[best] ? i : best), 0);
  const bin = Number.parseInt([...place.toString(2).padStart(bits, "0")].reverse().join(""), 2);
  return (bin * count) / real.length >= FEWEST_CYCLES ? (bin * rateHz) / real.length : null;
}

/**
 * @param {Trace} trace
 * @param {number} fromS
 * @param {number} toS
 * @returns {{peakToPeak: number | null, dominantHz: number | null}} No frequency is given across a gap.
 */
export function measure({ values, start_s, rate_hz }, fromS, toS) {
  const [first, last] = [fromS, toS].map((timeS) => Math.max(Math.round((timeS - start_s) * rate_hz), 0));
  const stretch = values.subarray(first, last + 1);
  const recorded = stretch.filter(Number.isFinite);
  if (recorded.length < 2) return { peakToPeak: null, dominantHz: null };
  const peakToPeak = recorded.reduce((a, b) => Math.max(a, b)) - recorded.reduce((a, b) => Math.min(a, b));
  const hasRhythm = peakToPeak > 0 && recorded.length === stretch.length && stretch.length >= 8;
  return { peakToPeak, dominantHz: hasRhythm ? dominantHz(stretch, rate_hz) : null };
}
