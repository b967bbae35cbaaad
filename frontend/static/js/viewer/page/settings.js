/** Keeps the display settings in step between the state, the controls, the URL and the reader's saved preferences. */

/** @import { Settings } from "../types.js" */
import { call, messageOf } from "../../api.js";
import { find, make } from "../../dom.js";
import { boot, clock, currentMontage, showStatus, state, update, watch } from "../state.js";
import { clampFirstTrace, clampStart, tracesThatFit, unhiddenTraces } from "./position.js";

/** Each numeric setting's name in the URL and in the API, and the values that a URL may give it. */
const NUMERIC_SETTINGS = /** @type {const} */ ({
  pageS: { urlName: "page", apiName: "page_s", min: 1, max: 60, allowsZero: false },
  uvPerMm: { urlName: "gain", apiName: "uv_per_mm", min: 0.5, max: 1000, allowsZero: false },
  highPassHz: { urlName: "hp", apiName: "high_pass_hz", min: 0.1, max: 10, allowsZero: true },
  lowPassHz: { urlName: "lp", apiName: "low_pass_hz", min: 15, max: 1000, allowsZero: true },
  notchHz: { urlName: "notch", apiName: "notch_hz", min: 50, max: 60, allowsZero: true },
  rows: { urlName: "rows", apiName: "rows", min: 1, max: 256, allowsZero: true },
});
const NUMERIC_KEYS = /** @type {(keyof typeof NUMERIC_SETTINGS)[]} */ (Object.keys(NUMERIC_SETTINGS));
/** The keys of the state that have a `<select data-setting>`. */
const SELECT_KEYS = /** @type {const} */ ([
  ...NUMERIC_KEYS,
  "montage",
  "stripS",
  "order",
  "filter",
  "eventFilter",
  "runId",
]);
/** @type {Record<string, string>} The API's name for each key of the state that the server remembers. */
const API_NAMES = {
  ...Object.fromEntries(NUMERIC_KEYS.map((key) => [key, NUMERIC_SETTINGS[key].apiName])),
  montage: "montage",
  trends: "trends",
};
/** Browsers limit how often the URL may change, and a held key would pass that limit. */
const URL_DELAY_MS = 150;

let urlTimer = 0;
/** Saves are chained, so that they reach the server in order. */
let lastSave = Promise.resolve();

/** @param {string} key */
const selectFor = (key) => find(`[data-setting=${key}]`, HTMLSelectElement);

/**
 * Apply a change that the reader made, and save the keys in `API_NAMES` as their preferences. A new montage starts at
 * its top, with no trace hidden. Settings from a link do not come through here, and so are not saved.
 * @param {Partial<typeof state>} changes
 */
export function changeSettings(changes) {
  const isNewMontage = changes.montage !== undefined && changes.montage !== state.montage;
  update({ ...(isNewMontage ? { hiddenTraces: [], firstTrace: 0 } : {}), ...changes });
  const toSave = Object.entries(changes).flatMap(([key, value]) => (key in API_NAMES ? [[API_NAMES[key], value]] : []));
  if (!toSave.length) return;
  lastSave = lastSave
    .then(() => call("PATCH", "/me/settings", Object.fromEntries(toSave), { keepalive: true }))
    .catch((error) => showStatus(`The setting applies here, and was not remembered. ${messageOf(error)}`));
}

/**
 * Move a setting to the next or previous option of its list in the toolbar. Only the montages wrap round.
 * @param {"uvPerMm" | "pageS" | "montage"} key
 * @param {number} direction 1 or -1.
 */
export function stepSetting(key, direction) {
  const { options, selectedIndex } = selectFor(key);
  const index = selectedIndex + direction;
  if (key === "montage") changeSettings({ montage: options[(index + options.length) % options.length].value });
  else if (options[index]) changeSettings({ [key]: Number(options[index].value) });
}

/**
 * Convert settings from the API into changes to the state. A recording that can form little of a standard montage lists
 * its recorded channels first, and opens on those even if the settings name a standard montage.
 * @param {Settings} settings
 */
function changesForSettings(settings) {
  const [first] = state.montages;
  const isPoorFit = first.name === "recorded" && ["longitudinal", "transverse"].includes(settings.montage);
  const montage = isPoorFit ? first : (state.montages.find(({ name }) => name === settings.montage) ?? first);
  const numbers = Object.fromEntries(NUMERIC_KEYS.map((key) => [key, settings[NUMERIC_SETTINGS[key].apiName]]));
  return { ...numbers, montage: montage.name, trends: settings.trends };
}

/** Go back to the clinical defaults and save them as preferences, with no trace hidden and no muscle reduction. */
export const resetView = () =>
  changeSettings({ ...changesForSettings(boot.defaults), hiddenTraces: [], reduceMuscle: false });

/**
 * Turn muscle reduction on or off, or say why this recording cannot have it.
 * @param {boolean} reduceMuscle
 */
export function setMuscleReduction(reduceMuscle) {
  if (reduceMuscle && boot.muscleRefusal) showStatus(boot.muscleRefusal);
  else update({ reduceMuscle });
}

/**
 * Apply the reader's saved settings, and over them the URL's valid parameters. Return what the URL says of where to
 * open.
 */
export function readUrl() {
  const query = new URLSearchParams(location.search);
  /** @param {string} name */
  const number = (name) => Number.parseFloat(query.get(name) ?? "");
  const numbers = NUMERIC_KEYS.flatMap((key) => {
    const { urlName, min, max, allowsZero } = NUMERIC_SETTINGS[key];
    const value = key === "rows" ? Math.round(number(urlName)) : number(urlName);
    return (value >= min && value <= max) || (allowsZero && value === 0) ? [[key, value]] : [];
  });
  const montage = state.montages.find(({ name }) => name === query.get("montage"));
  update({
    ...changesForSettings(boot.settings),
    ...Object.fromEntries(numbers),
    ...(montage ? { montage: montage.name } : {}),
  });
  if (query.has("montage") && !montage) showStatus("The link’s montage cannot be formed here, or is no longer saved.");
  const indexes = [...currentMontage().traces.keys()];
  const hidden = montage ? indexes.filter((index) => query.get("hide")?.split(".").includes(String(index))) : [];
  update({
    startS: clampStart(number("t") || 0),
    runId: query.get("run") ?? "",
    hiddenTraces: hidden.length < indexes.length ? hidden : [],
    firstTrace: Math.max(Math.floor(number("first")) || 0, 0),
  });
  setMuscleReduction(query.get("muscle") === "reduced");
  return {
    hasTime: Number.isFinite(number("t")),
    hasFirstTrace: query.has("first"),
    detectionId: query.get("detection"),
  };
}

/** Write the view into the URL once it stops changing, so that the URL can be shared or reloaded. */
export function writeUrl() {
  clearTimeout(urlTimer);
  urlTimer = setTimeout(() => {
    const query = new URLSearchParams({ t: String(state.startS), montage: state.montage });
    for (const key of NUMERIC_KEYS) {
      if (key !== "rows" || state.rows) query.set(NUMERIC_SETTINGS[key].urlName, String(state[key]));
    }
    const optional = {
      hide: state.hiddenTraces.join("."),
      first: state.firstTrace,
      muscle: state.reduceMuscle ? "reduced" : "",
      run: state.runId,
      detection: state.findingId,
    };
    for (const [name, value] of Object.entries(optional)) if (value) query.set(name, String(value));
    history.replaceState(null, "", `?${query}`);
  }, URL_DELAY_MS);
}

/** Set each control to the state's value. A number that its list lacks, as from a link, is added to the list. */
function drawControls() {
  for (const key of SELECT_KEYS) {
    const [select, value] = [selectFor(key), String(state[key])];
    if (typeof state[key] === "number" && ![...select.options].some((option) => option.value === value)) {
      const nextLarger = [...select.options].find((option) => Number(option.value) > Number(value));
      select.add(make("option", { value }, `${value} ${select.dataset.unit ?? ""}`), nextLarger);
    }
    if (key !== "runId") select.value = value; // panel/runs.js fills and sets that one
  }
  find("[data-command=muscle]", HTMLElement).ariaPressed = String(state.reduceMuscle);
}

/** Fill the toolbar's list of montages. */
function drawMontages() {
  selectFor("montage").replaceChildren(
    ...state.montages.map(({ name, title }) => make("option", { value: name }, title)),
  );
  drawControls();
}

/** Show the page's start in the toolbar, with the month and day if the recording passes midnight. */
function drawPageTime() {
  const { startS } = state.shownPage?.view ?? state;
  const day = clock.day(0) === clock.day(boot.recording.duration_s) ? "" : clock.day(startS).slice("YYYY-".length);
  find("#position", HTMLElement).textContent = `${day} ${clock.time(startS)}`;
}

/**
 * Say in the toolbar how many traces are out of sight, since one of them may hold the seizure, and set the scroll bar.
 */
function drawChannelState() {
  const [count, fitting, first] = [unhiddenTraces().length, tracesThatFit(), clampFirstTrace(state.firstTrace)];
  const parts = [];
  if (count > fitting) parts.push(`${first + 1}–${first + fitting} of ${count}`);
  if (state.hiddenTraces.length) parts.push(`${state.hiddenTraces.length} hidden`);
  const tag = find("#channel-state", HTMLElement);
  tag.textContent = parts.join(", ");
  tag.hidden = !parts.length;
  const scroller = find("#scroller", HTMLInputElement);
  Object.assign(scroller, {
    hidden: count <= fitting,
    max: String(Math.max(count - fitting, 0)),
    value: String(first),
  });
}

/** Draw the controls, and from then on keep them, the state and the URL in step. */
export function listenForSettings() {
  watch(
    ["startS", "montage", "hiddenTraces", "firstTrace", "reduceMuscle", "runId", "findingId", ...NUMERIC_KEYS],
    writeUrl,
  );
  watch([...SELECT_KEYS, "reduceMuscle"], drawControls);
  watch(["montages"], drawMontages);
  watch(["shownPage"], drawPageTime);
  watch(["montage", "hiddenTraces", "firstTrace", "rows", "viewport"], drawChannelState);
  for (const key of SELECT_KEYS) {
    const select = selectFor(key);
    select.addEventListener("change", () =>
      changeSettings({ [key]: typeof state[key] === "number" ? Number(select.value) : select.value }),
    );
  }
  const scroller = find("#scroller", HTMLInputElement);
  scroller.addEventListener("input", () => update({ firstTrace: scroller.valueAsNumber }));
  drawMontages();
  drawPageTime();
  drawChannelState();
}
