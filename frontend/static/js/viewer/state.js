/**
 * Holds what the viewer shows, apart from how it is drawn. Modules change it with `update` and follow it with `watch`.
 * Values are replaced, never changed in place, since changes are detected by identity. A run is one detector's pass
 * over the recording. A finding is a group of overlapping detections, judged as one.
 */

/** @import { Boot, EegEvent, ExcludedSpan, Finding, Priority, Run } from "./types.js" */
/** @import { ShownPage, ThresholdPreview, TrendsJob, Verdict } from "./types.js" */
import { find } from "../dom.js";
import { embeddedClock } from "../traces/clock.js";
import { CSS_PX_PER_MM } from "../traces/figure.js";

/** @type {Boot} What the server embeds in the web page: the recording, and the reader's settings and rights. */
export const boot = JSON.parse(find("#boot", HTMLScriptElement).text);
export const clock = embeddedClock();
export const recordingPath = `/recordings/${boot.recording.id}`;

export const state = {
  // The page that the reader has requested.
  startS: 0,
  pageS: 10,
  montage: "",
  /** The display sensitivity. */
  uvPerMm: 7,
  /** The low-frequency filter (LFF). Any filter at 0 is off. */
  highPassHz: 1,
  /** The high-frequency filter (HFF). */
  lowPassHz: 70,
  notchHz: 0,
  /** Never remembered, so that no recording opens altered unless a link says so. */
  reduceMuscle: false,
  /** Traces on screen at once; 0 for as many as fit. */
  rows: 0,
  /** The top trace on screen, counted among those that are not hidden. */
  firstTrace: 0,
  /** @type {number[]} Indexes in the montage. */
  hiddenTraces: [],
  pxPerMm: CSS_PX_PER_MM,
  montages: boot.montages,
  /** The room for the traces, and the theme's colours. */
  viewport: { widthPx: 0, heightPx: 0, remPx: 14, palette: /** @type {Record<string, string>} */ ({}) },
  /** @type {ShownPage | null} The page on screen, which for a moment may still be the one before. */
  shownPage: null,

  // Runs and their findings.
  /** @type {Run[] | null} Newest first; null until they are loaded. */
  runs: null,
  /** The run that the reader has picked; empty for all that are under review. */
  runId: "",
  /** @type {Run[]} The picked run; or else, of each detector, the run chosen by hand or the latest. */
  shownRuns: [],
  /** @type {Run[]} Earlier runs that still have detections among the findings. */
  replacedRuns: [],
  /** @type {Finding[]} In time order. */
  findings: [],
  hasLoadedFindings: false,
  /** The order of the list of findings: "time", "score" or "priority". */
  order: "time",
  /** Which findings are listed. The values are in panel.html. */
  filter: "all",
  /** @type {Map<string, Priority>} By finding, the highest priority first. Loaded only while that is the order. */
  priorities: new Map(),
  /** @type {Set<string>} The findings that the filter "Similar" lists. */
  similarIds: new Set(),
  /** @type {Finding[]} Filtered and sorted. */
  listedFindings: [],
  /** The current finding: the one that the panel shows and the verdict keys judge. */
  findingId: "",
  /** @type {Set<string>} The findings to be judged together. */
  selection: new Set(),
  /** @type {{verdict: Verdict, ids: string[]} | null} The findings just judged, while the menu of causes is open. */
  causePrompt: null,
  /** How many verdicts the server does not have yet. */
  unsavedCount: 0,
  /** @type {ExcludedSpan[]} What the shown runs did not analyse or suppressed, in time order. */
  excludedSpans: [],
  excludedSpanId: "",

  // Events.
  /** @type {EegEvent[]} In time order. */
  events: [],
  /** @type {EegEvent[]} Loaded only while they are listed. */
  withdrawnEvents: [],
  eventFilter: "all",
  /** The current event: the one that the editing keys act on. */
  eventId: "",
  /** @type {EegEvent | null} An event as it would be if the pointer let go now. */
  draggedEvent: null,

  // The overview strip.
  /** Whether the spectrograms and the aEEG are shown. */
  trends: true,
  /** The time that the strip spans; 0 for the whole recording. */
  stripS: 0,
  /** @type {TrendsJob | null} */
  trendsJob: null,
  /** @type {Run | null} The run whose score is drawn, and whose threshold can be previewed. */
  scoredRun: null,
  /** @type {{step_s: number, values: (number | null)[]} | null} */
  scores: null,
  /** @type {ThresholdPreview | null} */
  thresholdPreview: null,
  /** The spans that this reader has had on screen, as start and end in seconds. */
  viewedSpans: boot.seen,

  // The side panel.
  tab: "detections",
  statusMessage: "",
};

/** @typedef {keyof typeof state} Key */

/** @type {{keys: Key[], listener: () => void}[]} */
const watchers = [];

/**
 * Call a listener whenever any of these keys of the state changes.
 * @param {Key[]} keys
 * @param {() => void} listener
 */
export function watch(keys, listener) {
  watchers.push({ keys, listener });
}

/** @type {Set<() => void>} */
const pendingListeners = new Set();
let isNotifying = false;

/**
 * Change the state, and call the listeners of the keys that changed. A listener may update in turn; the listeners of
 * that change are then queued behind it, each once.
 * @param {Partial<typeof state>} changes
 */
export function update(changes) {
  const before = { ...state };
  Object.assign(state, changes);
  for (const { keys, listener } of watchers) {
    if (keys.some((key) => before[key] !== state[key])) pendingListeners.add(listener);
  }
  if (isNotifying) return;
  isNotifying = true;
  try {
    for (const listener of pendingListeners) {
      pendingListeners.delete(listener);
      listener();
    }
  } finally {
    isNotifying = false;
  }
}

/**
 * Show a message in the side panel's status line.
 * @param {string} statusMessage
 */
export const showStatus = (statusMessage) => update({ statusMessage });

/** @param {string} runId */
export const runWithId = (runId) => state.runs?.find(({ id }) => id === runId);
/** Return the query string that limits a request to the picked run, or "" if none is picked. */
export const runQuery = () => (runWithId(state.runId) ? `run=${state.runId}` : "");

export const currentFinding = () => state.findings.find(({ id }) => id === state.findingId);
export const currentEvent = () => state.events.find(({ id }) => id === state.eventId);
export const currentMontage = () => state.montages.find(({ name }) => name === state.montage) ?? state.montages[0];
