/** Drawing the spectrograms and the amplitude-integrated EEG. */

/** @import { Lane } from "./lane.js" */
/** @import { Trends } from "./types.js" */

/** Rising steadily in lightness, so that it reads without colour vision. */
const RAMP = [
  [10, 12, 40],
  [42, 52, 124],
  [32, 122, 146],
  [72, 186, 122],
  [232, 226, 72],
  [255, 255, 236],
];
const NARROWEST_DB = 40;
const COLOURS = Array.from({ length: 256 }, (_, shade) => {
  const place = (shade / 256) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return [...from.map((part, i) => part + (to[i] - part) * (place % 1)), 255];
});

/** @type {WeakMap<Trends, {levels: Uint8Array[], low: number, high: number}>} */
const decoded = new WeakMap();

/**
 * Each side's levels, and the range that the colours cover: one for both sides, so that they can be compared.
 * @param {Trends} trends
 */
export function spectraOf(trends) {
  const known = decoded.get(trends);
  if (known) return known;
  const counts = new Float64Array(256);
  const levels = trends.sides.map(({ spectrogram }) => {
    const text = atob(spectrogram);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    for (const level of bytes) counts[level] += Number(level > 1);
    return bytes;
  });
  for (let level = 1; level < 256; level++) counts[level] += counts[level - 1];
  const [low, high] = [0.02, 0.9995].map((share) => counts.findIndex((count) => count >= share * counts[255]));
  const spectra = { levels, low, high: Math.max(high, low + NARROWEST_DB / trends.step_db) };
  decoded.set(trends, spectra);
  return spectra;
}

/**
 * Each pixel has the highest power that falls in it, so that a short seizure shows in a long recording.
 * @param {Lane} lane
 * @param {Trends} trends
 * @param {number} side
 */
export function drawSpectrogram(lane, trends, side) {
  const { bins, step_s } = trends;
  const { levels, low, high } = spectraOf(trends);
  const image = new ImageData(lane.columns, bins);
  for (let column = 0; column < lane.columns; column++) {
    const [first, stop] = lane.stepsIn(column, step_s);
    for (let bin = 0; bin < bins; bin++) {
      let level = 0;
      for (let step = first; step < stop; step++) level = Math.max(level, levels[side][step * bins + bin] ?? 0);
      const shade = Math.max(0, Math.min(Math.round((255 * (level - low)) / (high - low)), 255));
      if (level) image.data.set(COLOURS[shade], 4 * ((bins - 1 - bin) * lane.columns + column));
    }
  }
  const picture = new OffscreenCanvas(lane.columns, bins);
  picture.getContext("2d")?.putImageData(image, 0, 0);
  lane.pen.imageSmoothingQuality = "high";
  lane.pen.drawImage(picture, 0, 0, lane.width, lane.height);
}

/**
 * Linear to 10 µV and logarithmic above, as is usual; here up to 1,000 µV, to hold a seizure.
 * @param {number} microvolts
 */
const semiLog = (microvolts) => (microvolts <= 10 ? microvolts / 10 : Math.log10(microvolts)) / 3;

/**
 * The first side as a band, the second as its two margins.
 * @param {Lane} lane
 * @param {Trends} trends
 */
export function drawAeeg(lane, trends) {
  for (const microvolts of [10, 100]) lane.use("line").rule(semiLog(microvolts));
  for (const [place, { side, aeeg_lower_uv, aeeg_upper_uv }] of trends.sides.entries()) {
    lane.use(`trace-${side === "all" ? "midline" : side}`, place ? 0.9 : 0.45);
    lane.envelope(trends.step_s, aeeg_lower_uv, aeeg_upper_uv, (lowUv, highUv) => {
      const [low, high] = [semiLog(lowUv), semiLog(highUv)];
      return place ? [low, high].map((share) => [share, share]) : [[low, high]];
    });
  }
}
