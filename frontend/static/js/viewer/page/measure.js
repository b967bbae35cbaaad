/**
 * Measures amplitude and frequency over a span of one trace. It works on the samples, not on what was drawn of them.
 */

/** @import { Trace } from "../../traces/types.js" */

/** A spectrum cannot resolve a rhythm of fewer cycles than this. */
const MIN_CYCLES = 1.8;
const MIN_SPECTRUM_SAMPLES = 8;
/** The samples are zero-padded to this many times their length, to place the peak finely, but not beyond the limit. */
const PADDING_FACTOR = 16;
const MAX_PADDED_SAMPLES = 2 ** 17;

/**
 * Compute the fast Fourier transform in place, leaving its output in bit-reversed order.
 * @param {Float64Array} real Its length is a power of two.
 * @param {Float64Array} imaginary
 */
function fftInPlace(real, imaginary) {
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
 * Return the frequency at the peak of the Hann-windowed spectrum, or null if the samples hold too few cycles of it.
 * @param {Float32Array} values
 * @param {number} rateHz
 */
function dominantHz(values, rateHz) {
  const count = values.length;
  const bits = Math.ceil(Math.log2(Math.max(count, Math.min(PADDING_FACTOR * count, MAX_PADDED_SAMPLES))));
  const [real, imaginary] = [new Float64Array(2 ** bits), new Float64Array(2 ** bits)];
  const hann = Float64Array.from(values, (_, i) => Math.sin((Math.PI * (i + 0.5)) / count) ** 2);
  const mean = hann.reduce((sum, weight, i) => sum + weight * values[i], 0) / (count / 2);
  real.set(hann.map((weight, i) => weight * (values[i] - mean)));
  fftInPlace(real, imaginary);
  const powers = real.map((re, i) => re ** 2 + imaginary[i] ** 2);
  // In bit-reversed order, the even indexes hold the frequencies below half the sampling rate.
  const peakIndex = powers.reduce((best, power, i) => (i % 2 === 0 && power > powers[best] ? i : best), 0);
  const bin = Number.parseInt([...peakIndex.toString(2).padStart(bits, "0")].reverse().join(""), 2);
  return (bin * count) / real.length >= MIN_CYCLES ? (bin * rateHz) / real.length : null;
}

/**
 * Return the peak-to-peak amplitude and the dominant frequency of a span of a trace, each null if it cannot be
 * measured. No frequency is given across a gap.
 * @param {Trace} trace
 * @param {number} fromS
 * @param {number} toS
 * @returns {{peakToPeak: number | null, dominantHz: number | null}}
 */
export function measure({ values, start_s, rate_hz }, fromS, toS) {
  const [first, last] = [fromS, toS].map((timeS) => Math.max(Math.round((timeS - start_s) * rate_hz), 0));
  const samples = values.subarray(first, last + 1);
  const recorded = samples.filter(Number.isFinite);
  if (recorded.length < 2) return { peakToPeak: null, dominantHz: null };
  const peakToPeak = recorded.reduce((a, b) => Math.max(a, b)) - recorded.reduce((a, b) => Math.min(a, b));
  const hasSpectrum = peakToPeak > 0 && recorded.length === samples.length && samples.length >= MIN_SPECTRUM_SAMPLES;
  return { peakToPeak, dominantHz: hasSpectrum ? dominantHz(samples, rate_hz) : null };
}
