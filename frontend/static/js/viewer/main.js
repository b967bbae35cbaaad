/** Starts the viewer: wires the state to what draws it, then loads the recording's run and events. */

/** @import { Run } from "./types.js" */
import { all, call, messageOf, pause } from "../api.js";
import { find, make } from "../dom.js";
import { listenForCommands } from "./commands.js";
import { loadEvents, markEvent } from "./events.js";
import { clock, day } from "./format.js";
import { amend } from "./judging.js";
import { drawOverview } from "./overview.js";
import { drawCauses, drawCurrent, drawDetections, drawEvents, drawNote, drawRun, drawTally } from "./panel.js";
import { boot, bounded, isOnPage, leadingUpTo, montageTraces, state, update, watch } from "./state.js";
import { drawTraces, timeAt, tracesThatFit } from "./traces.js";

const SETTINGS = /** @type {const} */ (["montage", "pageS", "uvPerMm", "highPassHz", "lowPassHz", "notchHz"]);
const recordingPath = `/recordings/${boot.recording.id}`;
const address = new URL(location.href);
const askedS = Number.parseFloat(address.searchParams.get("t") ?? "");
let addressTimer = 0;

function drawPosition() {
  const [count, shown] = [montageTraces().length, tracesThatFit()];
  const part =
    count > shown ? `Traces ${state.firstTrace + 1}–${Math.min(state.firstTrace + shown, count)} of ${count} · ` : "";
  find("#position", HTMLElement).textContent =
    `${part}${day(state.startS)} ${clock(state.startS)} · ${Number(state.startS.toFixed(1))} s`;
}

/** Browsers limit how often the address may change, and a held key would pass that. */
function keepAddress() {
  clearTimeout(addressTimer);
  address.searchParams.set("t", String(state.startS));
  addressTimer = setTimeout(() => history.replaceState(null, "", address), 150);
}

/** @param {string} setting */
const control = (setting) => find(`[data-setting=${setting}]`, HTMLSelectElement);

/** Paging onto a detection makes it the one that the keys judge. */
function followPage() {
  const onPage = state.detections.filter(isOnPage);
  if (onPage.length && !onPage.some(({ id }) => id === state.currentId))
    update({ currentId: onPage[0].id, asking: null });
}

function wire() {
  watch(["startS", "firstTrace", "detections", "currentId", "events", ...SETTINGS], drawTraces);
  watch(["startS", "pageS", "detections", "events", "scores"], drawOverview);
  watch(["startS", "firstTrace", "montage"], drawPosition);
  watch(["startS"], keepAddress);
  watch(["startS"], followPage);
  watch(["detections", "currentId"], drawCurrent);
  watch(["detections", "currentId"], drawDetections);
  watch(["detections", "isSaving"], drawTally);
  watch(["currentId"], drawNote);
  watch(["asking"], drawCauses);
  watch(["run"], drawRun);
  watch(["events"], drawEvents);
  watch(["said"], () => find("#said", HTMLElement).replaceChildren(state.said));
  watch([...SETTINGS], () => {
    for (const setting of SETTINGS) control(setting).value = String(state[setting]);
  });
  for (const setting of SETTINGS) {
    const select = control(setting);
    select.addEventListener("change", () => {
      update(setting === "montage" ? { montage: select.value, firstTrace: 0 } : { [setting]: Number(select.value) });
      select.blur();
    });
  }
  if (boot.mayJudge) {
    const note = find("#note", HTMLInputElement);
    note.addEventListener("change", () => amend({ note: note.value }));
    note.addEventListener("keydown", ({ key }) => ["Enter", "Escape"].includes(key) && note.blur());
  }
  if (boot.mayMark)
    find("#traces", HTMLElement).addEventListener("dblclick", (event) => markEvent(timeAt(event.clientX)));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => [drawTraces(), drawOverview()]);
  listenForCommands();
}

/** @param {Run | null} run */
async function showRun(run) {
  if (run?.status !== "done") return update({ run });
  const [detections, scores] = await Promise.all([
    all(`/runs/${run.id}/detections`),
    call("GET", `/runs/${run.id}/scores`),
  ]);
  const isUnmoved = Number.isNaN(askedS) && state.startS === 0;
  const first = detections.find(({ verdict }) => !verdict) ?? detections[0];
  const next = detections.find(({ onset_s, duration_s }) => onset_s + duration_s > state.startS) ?? detections.at(-1);
  const startS = isUnmoved && first ? leadingUpTo(first.onset_s) : state.startS;
  update({ run, scores, detections, startS, currentId: (isUnmoved ? first : next)?.id ?? null });
}

async function start() {
  wire();
  update({ startS: bounded(askedS || 0) });
  const [montages, runs] = await Promise.all([
    all(`${recordingPath}/montages`),
    all(`${recordingPath}/runs`),
    loadEvents(),
  ]);
  // The newest, unless it came to nothing and an earlier one has a result.
  let run =
    runs.find(({ id }) => id === address.searchParams.get("run")) ??
    runs.find(({ status }) => !["failed", "cancelled"].includes(status)) ??
    runs[0] ??
    null;
  await showRun(run);
  control("montage").append(
    ...montages.map(({ name }) => make("option", { value: name }, name === "recorded" ? "as recorded" : name)),
  );
  update({ montages, montage: montages[0].name });
  while (["queued", "running"].includes(run?.status)) {
    await pause(500);
    run = await call("GET", `/runs/${run.id}`).catch(() => run);
    await showRun(run);
  }
}

start().catch((error) => update({ said: `Not everything could be loaded. ${messageOf(error)} Reload the page.` }));
