/** What the viewer shows, apart from how it is drawn. Values are replaced, never changed in place. */

/** @import { Aside, Boot, EegEvent, Finding, Overview, Place, Run, Shown, Trial, Verdict } from "./types.js" */
import { find } from "../dom.js";
import { Clock } from "../traces/clock.js";
import { CSS_PX_PER_MM } from "../traces/figure.js";

/** @type {Boot} */
export const boot = JSON.parse(find("#boot", HTMLScriptElement).text);
export const clock = new Clock(boot.recording.start_time);
export const recordingPath = `/recordings/${boot.recording.id}`;

export const state = {
  // The page that the reader has asked for.
  startS: 0,
  pageS: 10,
  montage: "",
  uvPerMm: 7,
  highPassHz: 1,
  lowPassHz: 70,
  notchHz: 0,
  /** Never remembered, so that no recording opens altered unless a link says so. */
  reduceMuscle: false,
  /** Traces on screen at once; 0 for as many as fit. */
  rows: 0,
  /** Counted among those that are not hidden. */
  firstTrace: 0,
  /** @type {number[]} Places in the montage. */
  hidden: [],
  pxPerMm: CSS_PX_PER_MM,
  montages: boot.montages,
  /** The room for the traces, and the theme's colours. */
  paper: { widthPx: 0, heightPx: 0, remPx: 14, palette: /** @type {Record<string, string>} */ ({}) },
  /** @type {Shown | null} The page on screen, which for a moment may still be the one before. */
  shown: null,

  /** @type {Run[] | null} Newest first; null until they are known. */
  runs: null,
  /** The run whose detections are asked for; empty for all that are under review. */
  runId: "",
  /** @type {Run[]} The one asked for, or else the one of each detector that counts. */
  shownRuns: [],
  /** @type {Run[]} Earlier runs that still have detections on show. */
  replacedRuns: [],
  /** @type {Finding[]} In time order. */
  findings: [],
  /** False until they have been loaded once. */
  hasFindings: false,
  order: "time",
  filter: "all",
  /** @type {Map<string, Place>} By finding, the highest priority first. Loaded only while that is the order. */
  places: new Map(),
  /** @type {Set<string>} The findings that the filter `alike` lists. */
  alike: new Set(),
  /** @type {Finding[]} Filtered and sorted. */
  listed: [],
  currentId: "",
  /** @type {Set<string>} Findings to be judged together. */
  selection: new Set(),
  /** @type {{verdict: Verdict, ids: string[]} | null} The findings for which a cause is being asked. */
  asking: null,
  /** Verdicts that the server does not have yet. */
  unsaved: 0,

  /** @type {EegEvent[]} In time order. */
  events: [],
  /** @type {EegEvent[]} Loaded only while they are listed. */
  withdrawn: [],
  eventFilter: "all",
  eventId: "",
  /** @type {EegEvent | null} An event as it would be if the pointer let go now. */
  dragged: null,
  /** @type {Aside[]} */
  asides: [],
  asideId: "",

  trends: true,
  /** The length of the overview strip; 0 for the whole recording. */
  stripS: 0,
  /** @type {Overview | null} */
  overview: null,
  /** @type {Run | null} The run whose score is drawn, and whose threshold can be tried. */
  scoredRun: null,
  /** @type {{step_s: number, values: (number | null)[]} | null} */
  scores: null,
  /** @type {Trial | null} */
  trial: null,
  seen: boot.seen,

  tab: "detections",
  said: "",
};

/** @typedef {keyof typeof state} Key */

/** @type {{keys: Key[], listener: () => void}[]} */
const watchers = [];

/**
 * @param {Key[]} keys
 * @param {() => void} listener Called when any of them changes.
 */
export function watch(keys, listener) {
  watchers.push({ keys, listener });
}

/** @type {Set<() => void>} */
const due = new Set();
let isNotifying = false;

/**
 * A listener may update in turn. Those that it makes due are then called after it, and once.
 * @param {Partial<typeof state>} changes
 */
export function update(changes) {
  const before = { ...state };
  Object.assign(state, changes);
  for (const { keys, listener } of watchers) if (keys.some((key) => before[key] !== state[key])) due.add(listener);
  if (isNotifying) return;
  isNotifying = true;
  try {
    for (const listener of due) {
      due.delete(listener);
      listener();
    }
  } finally {
    isNotifying = false;
  }
}

/** @param {string} text */
export const say = (text) => update({ said: text });

/** @param {string} runId */
export const runWithId = (runId) => state.runs?.find(({ id }) => id === runId);
/** The query that asks the server for the findings on show. */
export const runQuery = () => (runWithId(state.runId) ? `run=${state.runId}` : "");

export const currentFinding = () => state.findings.find(({ id }) => id === state.currentId);
export const currentEvent = () => state.events.find(({ id }) => id === state.eventId);
export const currentMontage = () => state.montages.find(({ name }) => name === state.montage) ?? state.montages[0];
