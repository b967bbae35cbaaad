/**
 * Draws the spectrograms and the amplitude-integrated EEG (aEEG), which the server computes for each side of the head.
 */

/** @import { Trends } from "../types.js" */
/** @import { LaneCanvas } from "./lane-canvas.js" */
import { state } from "../state.js";

/** The colour map's RGB stops. They rise steadily in lightness, so that it reads without colour vision. */
const COLOUR_STOPS = [
  [10, 12, 40],
  [42, 52, 124],
  [32, 122, 146],
  [72, 186, 122],
  [232, 226, 72],
  [255, 255, 236],
];
/** The colour map: 256 RGBA colours, interpolated between the stops. */
const COLOUR_MAP = Array.from({ length: 256 }, (_, shade) => {
  const position = (shade / 256) * (COLOUR_STOPS.length - 1);
  const [from, to] = COLOUR_STOPS.slice(Math.floor(position));
  return [...from.map((component, i) => component + (to[i] - component) * (position % 1)), 255];
});
/** The quantiles of a recording's power that get the darkest and the lightest colour. */
const COLOUR_QUANTILES = [0.02, 0.9995];
const MIN_COLOUR_RANGE_DB = 40;
const AEEG_GRID_UV = [10, 100];

/** @type {WeakMap<Trends, {levels: Uint8Array[], low: number, high: number}>} */
const decodedCache = new WeakMap();

/**
 * Return the name of the CSS colour for a side of the head.
 * @param {string} side
 */
export const sideColourName = (side) => `trace-${side === "all" ? "midline" : side}`;

/**
 * Return each side's power levels, and the range of levels that the colours cover. Both sides share that range, so that
 * they can be compared.
 * @param {Trends} trends
 */
export function decodeSpectrograms(trends) {
  const cached = decodedCache.get(trends);
  if (cached) return cached;
  const counts = new Float64Array(256);
  const levels = trends.sides.map(({ spectrogram }) => {
    const text = atob(spectrogram);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    // Level 0 is no signal, and level 1 is the floor.
    for (const level of bytes) if (level > 1) counts[level] += 1;
    return bytes;
  });
  for (let level = 1; level < 256; level++) counts[level] += counts[level - 1];
  const [low, high] = COLOUR_QUANTILES.map((share) => counts.findIndex((count) => count >= share * counts[255]));
  const decoded = { levels, low, high: Math.max(high, low + MIN_COLOUR_RANGE_DB / trends.step_db) };
  decodedCache.set(trends, decoded);
  return decoded;
}

/**
 * Draw one side's spectrogram, if there is one. Each pixel has the highest power that falls in it, so that a short
 * seizure shows in a long recording.
 * @param {LaneCanvas} lane
 * @param {number} sideIndex
 */
export function drawSpectrogram(lane, sideIndex) {
  const trends = state.trendsJob?.trends;
  if (!trends?.sides[sideIndex]) return;
  const { bins, step_s } = trends;
  const { levels, low, high } = decodeSpectrograms(trends);
  const image = new ImageData(lane.columns, bins);
  for (let column = 0; column < lane.columns; column++) {
    const [first, stop] = lane.stepsInColumn(column, step_s);
    for (let bin = 0; bin < bins; bin++) {
      let level = 0;
      for (let step = first; step < stop; step++) level = Math.max(level, levels[sideIndex][step * bins + bin] ?? 0);
      const shade = Math.max(0, Math.min(Math.round((255 * (level - low)) / (high - low)), 255));
      if (level) image.data.set(COLOUR_MAP[shade], 4 * ((bins - 1 - bin) * lane.columns + column));
    }
  }
  const picture = new OffscreenCanvas(lane.columns, bins);
  picture.getContext("2d")?.putImageData(image, 0, 0);
  lane.context.imageSmoothingQuality = "high";
  lane.context.drawImage(picture, 0, 0, lane.width, lane.height);
}

/**
 * Return an amplitude's share of the aEEG lane's height. The scale is linear to 10 µV and logarithmic above, as is
 * usual, but reaches 1,000 µV, to hold a seizure.
 * @param {number} microvolts
 */
const aeegHeightShare = (microvolts) => (microvolts <= 10 ? microvolts / 10 : Math.log10(microvolts)) / 3;

/**
 * Draw the aEEG, if there is one: the first side as a filled band, and the second as its lower and upper margins.
 * @param {LaneCanvas} lane
 */
export function drawAeeg(lane) {
  const trends = state.trendsJob?.trends;
  if (!trends) return;
  for (const microvolts of AEEG_GRID_UV) lane.setColour("line").drawLine(aeegHeightShare(microvolts));
  for (const [index, { side, aeeg_lower_uv, aeeg_upper_uv }] of trends.sides.entries()) {
    const isBand = index === 0;
    lane.setColour(sideColourName(side), isBand ? 0.45 : 0.9);
    lane.drawEnvelope(trends.step_s, aeeg_lower_uv, aeeg_upper_uv, (lowUv, highUv) => {
      const [low, high] = [aeegHeightShare(lowUv), aeegHeightShare(highUv)];
      return isBand ? [[low, high]] : [low, high].map((share) => [share, share]);
    });
  }
}
