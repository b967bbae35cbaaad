/** The dialog in which an event is marked or edited, with its history. */

/** @import { EegEvent } from "./types.js" */
import { all, messageOf } from "../api.js";
import { find, make, tell } from "../dom.js";
import { ask } from "./ask.js";
import { checkedIn, fillChecklist } from "./checklist.js";
import { changeEvent, loadEvents, markEvent, restoreEvent, withdrawEvent } from "./events.js";
import { length, some, when } from "./format.js";
import { endOf, isSameSpan } from "./position.js";
import { boot, clock, currentMontage, state } from "./state.js";

/** @type {Record<string, string>} */
const SOURCE_NAMES = {
  reviewer: "a reviewer’s",
  list: "a list’s",
  technologist: "a technologist’s",
  detector: "automatic",
};

const dialog = find("#mark", HTMLDialogElement);
const form = find("#mark form", HTMLFormElement);
const kind = find("#mark [name=kind]", HTMLSelectElement);
const [onset, duration, text, everywhere] = ["onset_s", "duration_s", "text", "everywhere"].map((name) =>
  find(`#mark [name=${name}]`, HTMLInputElement),
);
const checklist = find("#mark .checklist", HTMLElement);
const history = find("#history", HTMLElement);

/** @type {EegEvent | null} */
let editing = null;
/** @type {string[]} */
let labels = [];
let hasTypedLength = false;

function describeTimes() {
  const [onsetS, endS] = [onset.valueAsNumber, onset.valueAsNumber + (duration.valueAsNumber || 0)];
  const isInside = onsetS >= 0 && endS <= boot.recording.duration_s + 0.001;
  const times = () => [...new Set([onsetS, endS])].map((timeS) => clock.time(timeS, 2)).join(" to ");
  find("#mark output", HTMLElement).textContent = isInside ? times() : "Outside the recording";
  checklist.hidden = everywhere.checked;
}

/** @param {EegEvent} event */
async function showHistory(event) {
  /** @type {(EegEvent & {author: string | null, created_at: string})[]} */
  const revisions = await all(`/events/${event.id}/history`);
  if (editing?.id !== event.id) return;
  const lines = revisions.toReversed().map((each) => {
    const what = [`${each.kind} at ${clock.time(each.onset_s, 2)}`, length(each.duration_s), some(each.channels, 3)];
    const line = make(
      "li",
      {},
      make(
        "span",
        { className: "grow" },
        each.withdrawn ? "Withdrawn" : [...what, each.text].filter(Boolean).join(" · "),
      ),
      make("small", {}, `${each.author ?? "From the file"}, ${when(each.created_at)}`),
    );
    const onclick = () => attempt(() => restoreEvent(editing ?? event, each.revision));
    if (boot.mayMark && !each.withdrawn && each.revision < revisions.length) {
      line.append(make("button", { type: "button", className: "quiet", onclick }, "Restore"));
    }
    return line;
  });
  history.replaceChildren(...lines);
}

/**
 * @param {Pick<EegEvent, "kind" | "onset_s" | "duration_s" | "text" | "channels">} values
 * @param {string[]} [suggested] The channels to tick, should the reader choose some.
 */
function show(values, suggested = values.channels) {
  kind.value = values.kind;
  onset.value = String(values.onset_s);
  duration.value = String(values.duration_s || "");
  hasTypedLength = false;
  text.value = values.text;
  everywhere.checked = !values.channels.length;
  labels = [...new Set([...currentMontage().traces.map(({ label }) => label), ...values.channels])];
  fillChecklist(checklist, labels, (place) => suggested.includes(labels[place]));
  const isFixed = !boot.mayMark || Boolean(editing?.withdrawn);
  find("#mark fieldset", HTMLFieldSetElement).disabled = isFixed;
  find("#mark [value=save]", HTMLElement).hidden = isFixed;
  find("#mark [value=withdraw]", HTMLElement).hidden = isFixed || !editing;
  find("#mark h2", HTMLElement).textContent = editing
    ? editing.withdrawn
      ? "Withdrawn event"
      : "Event"
    : "Mark an event";
  find("#mark section", HTMLElement).hidden = !editing;
  history.replaceChildren();
  describeTimes();
  tell(form, "");
  describeSources();
  dialog.showModal();
  text.focus(); // typing into the kind would change it
}

/** Says who placed each part of a seizure, and lets a reviewer vouch for those that no reviewer or list has. */
function describeSources() {
  const event = editing?.kind === "seizure" && !editing.withdrawn ? editing : null;
  const sources = event ? { Onset: event.onset_source, End: event.end_source, Channels: event.channels_source } : {};
  const lines = Object.entries(sources)
    .filter(([part]) => part !== "End" || event?.duration_s)
    .map(([part, source]) => `${part}: ${SOURCE_NAMES[source]}.`);
  const seizure = event?.seizure;
  const isWhole = event && seizure && isSameSpan(event, seizure);
  if (seizure && !isWhole) {
    lines.push(`It is part of the seizure at ${clock.time(seizure.onset_s)}, for ${length(seizure.duration_s)}.`);
  }
  find("#sources", HTMLElement).textContent = lines.join(" ");
  const isTechnologists = Object.values(sources).slice(0, 2).includes("technologist");
  const accept = find("#mark [value=accept]", HTMLElement);
  accept.textContent = isTechnologists ? "Confirm as it is" : "The end is right";
  accept.hidden = !(boot.mayJudge && isWhole && (isTechnologists || event.end_source === "detector"));
}

/**
 * @param {string} kind
 * @param {number} fromS
 * @param {number} [toS]
 * @param {string[]} [channels]
 */
export function newEvent(kind, fromS, toS = fromS, channels = []) {
  editing = null;
  const [onset_s, endS] = [fromS, toS].map((s) => Math.min(Math.round(100 * s) / 100, boot.recording.duration_s));
  show({ kind, onset_s, duration_s: Number((endS - onset_s).toFixed(3)), text: "", channels: [] }, channels);
}

/** @param {EegEvent} event A note that is offered as a seizure opens as one. */
export function editEvent(event) {
  editing = event;
  const offered = boot.mayMark && !event.withdrawn ? event.offered_duration_s : null;
  show({ ...event, ...(offered === null ? {} : { kind: "seizure", duration_s: offered }) });
  showHistory(event).catch((error) => tell(form, `The history could not be loaded. ${messageOf(error)}`));
}

/**
 * If it fails, what was typed stays, beside the history with whatever someone else has made of the event.
 * @param {() => Promise<void>} change
 */
async function attempt(change) {
  if (dialog.ariaBusy) return;
  dialog.ariaBusy = "true";
  try {
    await change();
    dialog.close();
  } catch (error) {
    tell(form, `Not saved. ${messageOf(error)}`);
    await catchUp().catch(() => {});
  }
  dialog.ariaBusy = null;
}

async function catchUp() {
  if (!editing) return;
  const { id } = editing;
  await Promise.all([loadEvents(), showHistory(editing)]);
  const latest = state.events.find((each) => each.id === id);
  editing = { ...editing, revision: latest?.revision ?? history.childElementCount };
}

/** @param {boolean} accept Whether the reviewer vouches for the times, moved or not. */
async function save(accept) {
  const channels = everywhere.checked ? [] : checkedIn(checklist).map((place) => labels[place]);
  if (!everywhere.checked && !channels.length) throw new Error("Tick at least one channel, or all of them.");
  const times = { onset_s: onset.valueAsNumber, duration_s: duration.valueAsNumber || 0 };
  const values = { kind: kind.value, ...times, text: text.value, channels };
  if (!editing) return markEvent(values);
  // Only what this reader changed, so that it cannot overwrite what another did; but an offer is decided in full.
  const before = new Map(Object.entries(editing.offered_duration_s === null ? editing : {}));
  /** @param {unknown} value */
  const plain = (value) => JSON.stringify(Array.isArray(value) ? value.toSorted() : value);
  /** @type {[string, unknown][]} */
  const edited = Object.entries(values).filter(([name, value]) => plain(value) !== plain(before.get(name)));
  if (accept) edited.push(["accept", true]);
  if (edited.length) await changeEvent(editing, Object.fromEntries(edited));
}

// Moving the onset alone leaves an automatic end where it is.
onset.addEventListener("input", () => {
  const leftS = editing?.end_source === "detector" && !hasTypedLength ? endOf(editing) - onset.valueAsNumber : 0;
  if (leftS > 0) duration.value = String(Number(leftS.toFixed(6)));
});
duration.addEventListener("input", () => {
  hasTypedLength = true;
});
form.addEventListener("input", describeTimes);
form.addEventListener("submit", async (submission) => {
  const action = submission.submitter?.getAttribute("value");
  if (!action) return;
  submission.preventDefault();
  const event = editing;
  if (action !== "withdraw" && event?.seizure && kind.value !== "seizure") {
    const question = `This seizure would become ${kind.value === "artifact" ? "an" : "a"} ${kind.value}, and no longer count.`;
    if (!(await ask(question, "It is no seizure"))) return;
  }
  attempt(event && action === "withdraw" ? () => withdrawEvent(event) : () => save(action === "accept"));
});
kind.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  form.requestSubmit(find("#mark [value=save]", HTMLElement));
});
