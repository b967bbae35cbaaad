/** The last few pages, fetched and drawn, so that turning to one of them only swaps an element. */

/** @import { Trace, View } from "../traces/types.js" */
import { find } from "../dom.js";
import { Sheet } from "../traces/sheet.js";
import { fetchSignal, signalPaths } from "../traces/signal.js";
import { boot, clock, state } from "./state.js";

const SIGNALS_KEPT = 10;
const SHEETS_KEPT = 6;

export const spare = find("#spare", HTMLElement);

/** @type {Map<string, Promise<Trace[]>>} */
const signals = new Map();
/** @type {Map<string, Sheet>} The one used longest ago first. */
const sheets = new Map();

/** @param {View} view */
export const keyOf = (view) => JSON.stringify(view);

/**
 * @template Value
 * @param {Map<string, Value>} kept
 * @param {string} key
 * @param {Value} value
 */
function touch(kept, key, value) {
  kept.delete(key);
  kept.set(key, value);
  return value;
}

/** @param {View} view */
export function signalOf(view) {
  const paths = signalPaths(boot.recording.id, view);
  const key = paths.join();
  const signal = touch(signals, key, signals.get(key) ?? fetchSignal(paths));
  signal.catch(() => signals.delete(key));
  for (const oldest of [...signals.keys()].slice(0, -SIGNALS_KEPT)) signals.delete(oldest);
  return signal;
}

/** @param {View} view */
export function drawnSheet(view) {
  const sheet = sheets.get(keyOf(view));
  return sheet && touch(sheets, keyOf(view), sheet);
}

function freeSheet() {
  const oldest = sheets.size >= SHEETS_KEPT && [...sheets].find(([, sheet]) => sheet !== state.shown?.sheet);
  if (oldest) {
    sheets.delete(oldest[0]);
    return oldest[1];
  }
  const sheet = new Sheet(clock);
  spare.append(sheet.element);
  return sheet;
}

/**
 * @param {View} view
 * @param {Trace[]} traces
 */
export async function drawSheet(view, traces) {
  if (drawnSheet(view)) return;
  const sheet = freeSheet();
  await sheet.draw(traces, view);
  sheets.set(keyOf(view), sheet);
}
