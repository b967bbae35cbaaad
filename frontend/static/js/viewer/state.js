/** What the viewer shows, apart from how it is drawn. */

/** @import { Boot, Detection, EegEvent, Run, TraceLabel, Verdict } from "./types.js" */
import { find } from "../dom.js";

const LEAD_IN_SHARE = 0.3;

/** @type {Boot} */
export const boot = JSON.parse(find("#boot", HTMLScriptElement).text);

export const state = {
  startS: 0,
  pageS: 10,
  montage: "",
  uvPerMm: 7,
  highPassHz: 1,
  lowPassHz: 70,
  notchHz: 0,
  firstTrace: 0,
  /** @type {{name: string, traces: TraceLabel[]}[]} */
  montages: [],
  /** @type {Run | null | undefined} Undefined until it is known whether there is one. */
  run: undefined,
  /** @type {{step_s: number, values: (number | null)[]} | null} */
  scores: null,
  /** @type {Detection[]} */
  detections: [],
  /** @type {string | null} */
  currentId: null,
  /** @type {Verdict | null} The verdict for which a cause is being asked. */
  asking: null,
  /** @type {EegEvent[]} */
  events: [],
  /** Whether verdicts are on their way to the server. */
  isSaving: false,
  said: "",
};

/** @type {{keys: (keyof typeof state)[], listener: () => void}[]} */
const watchers = [];

/**
 * @param {(keyof typeof state)[]} keys
 * @param {() => void} listener Called when any of them changes.
 */
export function watch(keys, listener) {
  watchers.push({ keys, listener });
}

/** @param {Partial<typeof state>} changes */
export function update(changes) {
  const before = { ...state };
  Object.assign(state, changes);
  for (const { keys, listener } of watchers) if (keys.some((key) => before[key] !== state[key])) listener();
}

export const current = () => state.detections.find(({ id }) => id === state.currentId);

/** @param {Detection} detection */
export const isOnPage = ({ onset_s, duration_s }) =>
  onset_s < state.startS + state.pageS && onset_s + duration_s > state.startS;

export const montageTraces = () => state.montages.find(({ name }) => name === state.montage)?.traces ?? [];

/**
 * A page's start, kept inside the recording.
 * @param {number} startS
 */
export function bounded(startS) {
  const lastS = Math.ceil(boot.recording.duration_s) - 1;
  return Math.round(1000 * Math.max(0, Math.min(startS, lastS))) / 1000;
}

/**
 * The start of a page that shows this moment with some of what came before.
 * @param {number} timeS
 */
export function leadingUpTo(timeS) {
  const startS = timeS - LEAD_IN_SHARE * state.pageS;
  return bounded(state.pageS >= 5 ? Math.floor(startS) : startS);
}

/** @param {Detection} detection */
export function open(detection) {
  update({ currentId: detection.id, asking: null, startS: leadingUpTo(detection.onset_s) });
}
