/**
 * Runs the dialog in which an event is marked or edited, and which shows its history. An event is a seizure, spike,
 * artifact or note on the recording. A withdrawn one is deleted, but keeps its history.
 */

/** @import { EegEvent } from "../types.js" */
import { all, messageOf } from "../../api.js";
import { find, make, tell } from "../../dom.js";
import { askToConfirm } from "../confirm.js";
import { formatDuration, formatNames, formatTimestamp } from "../format.js";
import { checkedIndexes, fillChecklist } from "../page/checklist.js";
import { endOf, isSameSpan, TOLERANCE_S } from "../spans.js";
import { boot, clock, currentMontage, state } from "../state.js";
import {
  changeEvent,
  createEvent,
  isPossibleSeizure,
  loadEvents,
  restoreEvent,
  roundEventTime,
  withdrawEvent,
} from "./events.js";

/** @type {Record<string, string>} */
const SOURCE_NAMES = {
  reviewer: "a reviewer’s",
  list: "a list’s",
  technologist: "a technologist’s",
  detector: "automatic",
};
const MAX_CHANNELS_NAMED = 3;

const dialog = find("#mark", HTMLDialogElement);
const form = find("#mark form", HTMLFormElement);
const kindField = find("#mark [name=kind]", HTMLSelectElement);
const onsetField = find("#mark [name=onset_s]", HTMLInputElement);
const durationField = find("#mark [name=duration_s]", HTMLInputElement);
const textField = find("#mark [name=text]", HTMLInputElement);
const allChannelsBox = find("#mark [name=everywhere]", HTMLInputElement);
const checklist = find("#mark .checklist", HTMLElement);
const historyList = find("#history", HTMLElement);

/** @type {EegEvent | null} Null while a new event is being marked. */
let editedEvent = null;
/** @type {string[]} The channels in the checklist. */
let channelLabels = [];
let hasTypedDuration = false;

/** Show the typed times on the recording's clock, and hide the checklist if the event is on all channels. */
function reflectFields() {
  const onsetS = onsetField.valueAsNumber;
  const endS = onsetS + (durationField.valueAsNumber || 0);
  const isInside = onsetS >= 0 && endS <= boot.recording.duration_s + TOLERANCE_S;
  find("#mark output", HTMLElement).textContent = isInside
    ? [...new Set([onsetS, endS])].map((timeS) => clock.time(timeS, 2)).join(" to ")
    : "Outside the recording";
  checklist.hidden = allChannelsBox.checked;
}

/**
 * Load and list an event's revisions, newest first, with a button to restore each earlier one.
 * @param {EegEvent} event
 */
async function showHistory(event) {
  /** @type {(EegEvent & {author: string | null, created_at: string})[]} */
  const versions = await all(`/events/${event.id}/history`);
  if (editedEvent?.id !== event.id) return;
  const lines = versions.toReversed().map((version) => {
    const details = [
      `${version.kind} at ${clock.time(version.onset_s, 2)}`,
      formatDuration(version.duration_s),
      formatNames(version.channels, MAX_CHANNELS_NAMED),
      version.text,
    ];
    const line = make(
      "li",
      {},
      make("span", { className: "grow" }, version.withdrawn ? "Withdrawn" : details.filter(Boolean).join(" · ")),
      make("small", {}, `${version.author ?? "From the file"}, ${formatTimestamp(version.created_at)}`),
    );
    if (boot.mayMark && !version.withdrawn && version.revision < versions.length) {
      const onclick = () => submitChange(() => restoreEvent(editedEvent ?? event, version.revision));
      line.append(make("button", { type: "button", className: "quiet", onclick }, "Restore"));
    }
    return line;
  });
  historyList.replaceChildren(...lines);
}

/**
 * Fill the form and open the dialog. It is read-only for a withdrawn event, and for a user who may not mark.
 * @param {Pick<EegEvent, "kind" | "onset_s" | "duration_s" | "text" | "channels">} values
 * @param {string[]} [suggestedChannels] The channels to tick, should the reader choose some.
 */
function openDialog(values, suggestedChannels = values.channels) {
  kindField.value = values.kind;
  onsetField.value = String(values.onset_s);
  durationField.value = String(values.duration_s || "");
  hasTypedDuration = false;
  textField.value = values.text;
  allChannelsBox.checked = !values.channels.length;
  channelLabels = [...new Set([...currentMontage().traces.map(({ label }) => label), ...values.channels])];
  fillChecklist(checklist, channelLabels, (index) => suggestedChannels.includes(channelLabels[index]));
  const isReadOnly = !boot.mayMark || Boolean(editedEvent?.withdrawn);
  find("#mark fieldset", HTMLFieldSetElement).disabled = isReadOnly;
  find("#mark [value=save]", HTMLElement).hidden = isReadOnly;
  find("#mark [value=withdraw]", HTMLElement).hidden = isReadOnly || !editedEvent;
  const editingTitle = editedEvent?.withdrawn ? "Withdrawn event" : "Event";
  find("#mark h2", HTMLElement).textContent = editedEvent ? editingTitle : "Mark an event";
  find("#mark section", HTMLElement).hidden = !editedEvent;
  historyList.replaceChildren();
  reflectFields();
  tell(form, "");
  drawSources();
  dialog.showModal();
  textField.focus(); // typing into the kind would change it
}

/**
 * Say who placed a seizure's onset, end and channels. Offer a reviewer a button to confirm times that a technologist
 * placed, or an end that only a detector set.
 */
function drawSources() {
  const event = editedEvent?.kind === "seizure" && !editedEvent.withdrawn ? editedEvent : null;
  const sources = event ? { Onset: event.onset_source, End: event.end_source, Channels: event.channels_source } : {};
  const lines = Object.entries(sources)
    .filter(([part]) => part !== "End" || event?.duration_s)
    .map(([part, source]) => `${part}: ${SOURCE_NAMES[source]}.`);
  const seizure = event?.seizure;
  const isWholeSeizure = event && seizure && isSameSpan(event, seizure);
  if (seizure && !isWholeSeizure) {
    lines.push(
      `It is part of the seizure at ${clock.time(seizure.onset_s)}, for ${formatDuration(seizure.duration_s)}.`,
    );
  }
  find("#sources", HTMLElement).textContent = lines.join(" ");
  const hasTechnologistTime = [event?.onset_source, event?.end_source].includes("technologist");
  const accept = find("#mark [value=accept]", HTMLElement);
  accept.textContent = hasTechnologistTime ? "Confirm as it is" : "The end is right";
  accept.hidden = !(boot.mayJudge && isWholeSeizure && (hasTechnologistTime || event.end_source === "detector"));
}

/**
 * Open the dialog to mark a new event.
 * @param {string} kind
 * @param {number} fromS
 * @param {number} [toS]
 * @param {string[]} [suggestedChannels]
 */
export function editNewEvent(kind, fromS, toS = fromS, suggestedChannels = []) {
  editedEvent = null;
  const [onset_s, endS] = [fromS, toS].map(roundEventTime);
  const duration_s = Number((endS - onset_s).toFixed(3));
  openDialog({ kind, onset_s, duration_s, text: "", channels: [] }, suggestedChannels);
}

/**
 * Open the dialog on an existing event. A note that may mean a seizure opens filled in as that seizure.
 * @param {EegEvent} event
 */
export function editEvent(event) {
  editedEvent = event;
  const offeredS = boot.mayMark && !event.withdrawn ? event.offered_duration_s : null;
  openDialog(offeredS === null ? event : { ...event, kind: "seizure", duration_s: offeredS });
  showHistory(event).catch((error) => tell(form, `The history could not be loaded. ${messageOf(error)}`));
}

/**
 * Make a change and close the dialog. If it fails, what was typed stays, and the history is reloaded to show what
 * someone else may have done to the event.
 * @param {() => Promise<void>} change
 */
async function submitChange(change) {
  if (dialog.ariaBusy) return;
  dialog.ariaBusy = "true";
  try {
    await change();
    dialog.close();
  } catch (error) {
    tell(form, `Not saved. ${messageOf(error)}`);
    await loadLatestRevision().catch(() => {});
  }
  dialog.ariaBusy = null;
}

/** Reload the edited event's history and adopt its latest revision number, so that saving again can succeed. */
async function loadLatestRevision() {
  if (!editedEvent) return;
  const { id } = editedEvent;
  await Promise.all([loadEvents(), showHistory(editedEvent)]);
  const latest = state.events.find((event) => event.id === id);
  // A withdrawn event is not among the state's events, but its history has a line for each revision.
  editedEvent = { ...editedEvent, revision: latest?.revision ?? historyList.childElementCount };
}

/**
 * Save the form as a new event, or as changes to the edited one. Throw if no channel is chosen.
 * @param {boolean} accept Whether the reviewer confirms the times, moved or not.
 */
async function saveForm(accept) {
  const channels = allChannelsBox.checked ? [] : checkedIndexes(checklist).map((index) => channelLabels[index]);
  if (!allChannelsBox.checked && !channels.length) throw new Error("Tick at least one channel, or all of them.");
  const times = { onset_s: onsetField.valueAsNumber, duration_s: durationField.valueAsNumber || 0 };
  const values = { kind: kindField.value, ...times, text: textField.value, channels };
  if (!editedEvent) return createEvent(values);
  // Only the fields that this reader changed are sent, so that they cannot overwrite another's changes. A note that may
  // mean a seizure is decided by sending them all.
  const before = new Map(Object.entries(isPossibleSeizure(editedEvent) ? {} : editedEvent));
  /** @param {unknown} value */
  const comparable = (value) => JSON.stringify(Array.isArray(value) ? value.toSorted() : value);
  /** @type {[string, unknown][]} */
  const changed = Object.entries(values).filter(([name, value]) => comparable(value) !== comparable(before.get(name)));
  if (accept) changed.push(["accept", true]);
  if (changed.length) await changeEvent(editedEvent, Object.fromEntries(changed));
}

// Moving the onset alone leaves an automatic end where it is.
onsetField.addEventListener("input", () => {
  if (editedEvent?.end_source !== "detector" || hasTypedDuration) return;
  const durationS = endOf(editedEvent) - onsetField.valueAsNumber;
  if (durationS > 0) durationField.value = String(Number(durationS.toFixed(6)));
});
durationField.addEventListener("input", () => {
  hasTypedDuration = true;
});
form.addEventListener("input", reflectFields);
form.addEventListener("submit", async (submission) => {
  const action = submission.submitter?.getAttribute("value");
  if (!action) return;
  submission.preventDefault();
  const event = editedEvent;
  const kind = kindField.value;
  if (action !== "withdraw" && event?.seizure && kind !== "seizure") {
    const question = `This seizure would become ${kind === "artifact" ? "an" : "a"} ${kind}, and no longer count.`;
    if (!(await askToConfirm(question, "It is no seizure"))) return;
  }
  if (event && action === "withdraw") submitChange(() => withdrawEvent(event));
  else submitChange(() => saveForm(action === "accept"));
});
kindField.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  form.requestSubmit(find("#mark [value=save]", HTMLElement));
});
