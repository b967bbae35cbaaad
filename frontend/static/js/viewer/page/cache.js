/**
 * Caches the last few pages, both fetched and drawn, so that turning to one of them only swaps an element. A view is
 * everything that decides how a page looks: its time, traces, filters, scale and size.
 */

/** @import { Trace, View } from "../../traces/types.js" */
import { find } from "../../dom.js";
import { PageCanvas } from "../../traces/page-canvas.js";
import { fetchSignal, signalPaths } from "../../traces/signal.js";
import { boot, clock, state } from "../state.js";

const MAX_SIGNALS = 10;
const MAX_CANVASES = 6;

/** The hidden element that holds the canvases which are not on screen. */
export const offscreen = find("#spare", HTMLElement);

/** @type {Map<string, Promise<Trace[]>>} The least recently used first. */
const signals = new Map();
/** @type {Map<string, PageCanvas>} The least recently used first. */
const canvases = new Map();

/**
 * Return a string that is the same for views that look the same.
 * @param {View} view
 */
export const viewKey = (view) => JSON.stringify(view);

/**
 * Store a value as a cache's most recently used, and return it.
 * @template Value
 * @param {Map<string, Value>} cache
 * @param {string} key
 * @param {Value} value
 */
function storeAsNewest(cache, key, value) {
  cache.delete(key);
  cache.set(key, value);
  return value;
}

/**
 * Return a view's traces, from the cache or the server. A failed request is not cached.
 * @param {View} view
 */
export function loadSignal(view) {
  const paths = signalPaths(boot.recording.id, view);
  const key = paths.join();
  const signal = storeAsNewest(signals, key, signals.get(key) ?? fetchSignal(paths));
  signal.catch(() => signals.delete(key));
  for (const oldKey of [...signals.keys()].slice(0, -MAX_SIGNALS)) signals.delete(oldKey);
  return signal;
}

/**
 * Return the canvas on which a view is already drawn, if there is one, and mark it as the most recently used.
 * @param {View} view
 */
export function cachedCanvas(view) {
  const canvas = canvases.get(viewKey(view));
  return canvas && storeAsNewest(canvases, viewKey(view), canvas);
}

/** Return a canvas to draw on: a new one, or if the cache is full, the least recently used that is not on screen. */
function takeFreeCanvas() {
  if (canvases.size >= MAX_CANVASES) {
    for (const [key, canvas] of canvases) {
      if (canvas === state.shownPage?.canvas) continue;
      canvases.delete(key);
      return canvas;
    }
  }
  const canvas = new PageCanvas(clock);
  offscreen.append(canvas.element);
  return canvas;
}

/**
 * Draw a view out of sight and cache it, unless it is already cached.
 * @param {View} view
 * @param {Trace[]} traces
 */
export async function drawIntoCache(view, traces) {
  if (cachedCanvas(view)) return;
  const canvas = takeFreeCanvas();
  await canvas.draw(traces, view);
  canvases.set(viewKey(view), canvas);
}
