/** The view's settings: in the toolbar, in the address, and remembered for the reader. */

/** @import { Settings } from "./types.js" */
import { call, messageOf } from "../api.js";
import { find, make } from "../dom.js";
import { bounded, boundedTrace, tracesThatFit, unhidden } from "./position.js";
import { boot, clock, currentMontage, say, state, update, watch } from "./state.js";

/** For each number: its name in the address, its name on the server, and its range. 0 is allowed where it is off. */
const NUMBERS = /** @type {const} */ ({
  pageS: ["page", "page_s", 1, 60],
  uvPerMm: ["gain", "uv_per_mm", 0.5, 1000],
  highPassHz: ["hp", "high_pass_hz", 0.1, 10, 0],
  lowPassHz: ["lp", "low_pass_hz", 15, 1000, 0],
  notchHz: ["notch", "notch_hz", 50, 60, 0],
  rows: ["rows", "rows", 1, 256, 0],
});
const numberKeys = /** @type {(keyof typeof NUMBERS)[]} */ (Object.keys(NUMBERS));
const CONTROLLED = /** @type {const} */ ([
  ...numberKeys,
  "montage",
  "stripS",
  "order",
  "filter",
  "eventFilter",
  "runId",
]);

let addressTimer = 0;
let remembering = Promise.resolve();

/** @param {string} key */
const control = (key) => find(`[data-setting=${key}]`, HTMLSelectElement);

/**
 * A change that the reader made, and so is remembered; one that came in a link is not.
 * @param {Partial<typeof state>} changes
 */
export function choose(changes) {
  const isNewMontage = changes.montage !== undefined && changes.montage !== state.montage;
  update({ ...(isNewMontage ? { hidden: [], firstTrace: 0 } : {}), ...changes });
  const names = new Map(numberKeys.map((key) => [String(key), String(NUMBERS[key][1])]));
  names.set("montage", "montage").set("trends", "trends");
  const remembered = Object.entries(changes).flatMap(([key, value]) =>
    names.has(key) ? [[names.get(key), value]] : [],
  );
  if (!remembered.length) return;
  remembering = remembering
    .then(() => call("PATCH", "/me/settings", Object.fromEntries(remembered), { keepalive: true }))
    .catch((error) => say(`The setting applies here, and was not remembered. ${messageOf(error)}`));
}

/**
 * @param {"uvPerMm" | "pageS" | "montage"} key
 * @param {number} by Places in its list in the toolbar. Montages go round.
 */
export function stepSetting(key, by) {
  const { options, selectedIndex } = control(key);
  if (key === "montage")
    return choose({ montage: options[(selectedIndex + by + options.length) % options.length].value });
  const option = options[selectedIndex + by];
  if (option) choose({ [key]: Number(option.value) });
}

/**
 * A recording that can form little of a standard montage lists its own channels first, and opens on those.
 * @param {Settings} settings
 */
function fromSettings(settings) {
  const isFair = state.montages[0].name !== "recorded" || !["longitudinal", "transverse"].includes(settings.montage);
  const montage = (isFair && state.montages.find(({ name }) => name === settings.montage)) || state.montages[0];
  const numbers = Object.fromEntries(numberKeys.map((key) => [key, settings[NUMBERS[key][1]]]));
  return { ...numbers, montage: montage.name, trends: settings.trends };
}

export const resetView = () => choose({ ...fromSettings(boot.defaults), hidden: [], reduceMuscle: false });

/** @param {boolean} reduceMuscle */
export function switchMuscle(reduceMuscle) {
  update(reduceMuscle && boot.muscleRefusal ? { said: boot.muscleRefusal } : { reduceMuscle });
}

/** The reader's settings, and over them whatever the address says that makes sense. */
export function readAddress() {
  const asked = new URLSearchParams(location.search);
  /** @param {string} name */
  const number = (name) => Number.parseFloat(asked.get(name) ?? "");
  const numbers = numberKeys.flatMap((key) => {
    const [name, , lowest, highest, off] = NUMBERS[key];
    const value = key === "rows" ? Math.round(number(name)) : number(name);
    return (value >= lowest && value <= highest) || value === off ? [[key, value]] : [];
  });
  const named = state.montages.find(({ name }) => name === asked.get("montage"));
  update({ ...fromSettings(boot.settings), ...Object.fromEntries(numbers), ...(named && { montage: named.name }) });
  if (asked.has("montage") && !named) say("The link’s montage cannot be formed here, or is no longer saved.");
  const places = [...currentMontage().traces.keys()];
  const hidden = named ? places.filter((place) => asked.get("hide")?.split(".").includes(String(place))) : [];
  update({
    startS: bounded(number("t") || 0),
    runId: asked.get("run") ?? "",
    hidden: hidden.length < places.length ? hidden : [],
    firstTrace: Math.max(Math.floor(number("first")) || 0, 0),
  });
  switchMuscle(asked.get("muscle") === "reduced");
  return { hasTime: Number.isFinite(number("t")), hasTrace: asked.has("first"), detectionId: asked.get("detection") };
}

/** Browsers limit how often the address may change, and a held key would pass that. */
export function writeAddress() {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => {
    const query = new URLSearchParams({ t: String(state.startS), montage: state.montage });
    for (const key of numberKeys) if (key !== "rows" || state.rows) query.set(NUMBERS[key][0], String(state[key]));
    const { hidden, firstTrace, runId, currentId } = state;
    const muscle = state.reduceMuscle && "reduced";
    const more = { hide: hidden.join("."), first: firstTrace, muscle, run: runId, detection: currentId };
    for (const [name, value] of Object.entries(more)) if (value) query.set(name, String(value));
    history.replaceState(null, "", `?${query}`);
  }, 150);
}

function drawControls() {
  for (const key of CONTROLLED) {
    const [select, value] = [control(key), String(state[key])];
    if (typeof state[key] === "number" && ![...select.options].some((option) => option.value === value)) {
      const after = [...select.options].find((option) => Number(option.value) > Number(value));
      select.add(make("option", { value }, `${value} ${select.dataset.unit ?? ""}`), after);
    }
    if (key !== "runId") select.value = value;
  }
  find("[data-command=muscle]", HTMLElement).ariaPressed = String(state.reduceMuscle);
}

function drawMontages() {
  control("montage").replaceChildren(
    ...state.montages.map(({ name, title }) => make("option", { value: name }, title)),
  );
  drawControls();
}

function drawPosition() {
  const { startS } = state.shown?.view ?? state;
  const day = clock.day(0) === clock.day(boot.recording.duration_s) ? "" : clock.day(startS).slice(5);
  find("#position", HTMLElement).textContent = `${day} ${clock.time(startS)}`;
}

/** A trace that is out of sight may hold the seizure, so the toolbar always says how many are. */
function drawChannels() {
  const [count, fit, first] = [unhidden().length, tracesThatFit(), boundedTrace(state.firstTrace)];
  const parts = [
    count > fit && `${first + 1}–${first + fit} of ${count}`,
    state.hidden.length && `${state.hidden.length} hidden`,
  ];
  const status = find("#channel-state", HTMLElement);
  status.textContent = parts.filter(Boolean).join(", ");
  status.hidden = !status.textContent;
  const scroller = find("#scroller", HTMLInputElement);
  Object.assign(scroller, { hidden: count <= fit, max: String(Math.max(count - fit, 0)), value: String(first) });
}

export function listenForSettings() {
  watch(
    ["startS", "montage", "hidden", "firstTrace", "reduceMuscle", "runId", "currentId", ...numberKeys],
    writeAddress,
  );
  watch([...CONTROLLED, "reduceMuscle"], drawControls);
  watch(["montages"], drawMontages);
  watch(["shown"], drawPosition);
  watch(["montage", "hidden", "firstTrace", "rows", "paper"], drawChannels);
  for (const key of CONTROLLED) {
    const select = control(key);
    select.addEventListener("change", () =>
      choose({ [key]: typeof state[key] === "number" ? Number(select.value) : select.value }),
    );
  }
  const scroller = find("#scroller", HTMLInputElement);
  scroller.addEventListener("input", () => update({ firstTrace: scroller.valueAsNumber }));
  for (const draw of [drawMontages, drawPosition, drawChannels]) draw();
}
