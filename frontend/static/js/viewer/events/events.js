/**
 * Loads, creates, changes and steps through events: the seizures, spikes, artifacts and notes marked on a recording.
 * Confirming a detection also creates a seizure event. The server joins overlapping seizure events into one seizure. A
 * finding is a group of overlapping detections, judged as one.
 */

/** @import { EegEvent, Timed } from "../types.js" */
import { all, call, messageOf } from "../../api.js";
import { askToConfirm } from "../confirm.js";
import { capitalised, counted, formatDuration } from "../format.js";
import { positionShowing } from "../page/position.js";
import { byTime, endOf, isOnPage, isSameSpan, neighbour, touches } from "../spans.js";
import { boot, clock, currentEvent, recordingPath, showStatus, state, update, watch } from "../state.js";
import { pushUndo } from "../undo.js";

/** Lengthening an event by this much needs confirmation. */
const LARGE_EXTENSION_S = 300;

const eventsPath = `${recordingPath}/events`;
/** @type {Map<string, number>} The revision in which this tab last left each event. */
const ownRevisions = new Map();
/** Grows whenever the state's events are replaced, so that a load which overlapped that is known to be stale. */
let changeCount = 0;

/**
 * Return whether an event is listed and drawn. One that a verdict created is left out once readers reject it
 * ("overruled") or another event represents its seizure ("superseded"), unless that seizure still has an onset or end
 * that only a detector set, for the reader to drag.
 * @param {EegEvent} event
 */
export const isShownEvent = ({ source, doubt, seizure }) =>
  source !== "verdict" ||
  !doubt ||
  doubt === "disputed" ||
  [seizure?.onset_source, seizure?.end_source].includes("detector");

/**
 * Return whether an event is a note that may mean a seizure, and waits for someone to decide.
 * @param {EegEvent} event
 */
export const isPossibleSeizure = (event) => event.offered_duration_s !== null;

/**
 * Return the seizure that an event represents, or null. Of several events in one seizure, only one represents it.
 * @param {EegEvent} event
 */
export const representedSeizure = ({ id, doubt, seizure }) => (seizure && !doubt ? { ...seizure, id } : null);

/**
 * Load the events into the state, asking again if they changed here while the request was under way.
 * @param {"seizure"} [kind] Reload only these, and keep the rest.
 */
export async function loadEvents(kind) {
  let countAtStart;
  /** @type {EegEvent[]} */
  let loaded;
  do {
    countAtStart = changeCount;
    loaded = await all(kind ? `${eventsPath}?kind=${kind}` : eventsPath);
  } while (countAtStart !== changeCount);
  changeCount += 1;
  const loadedIds = new Set(loaded.map(({ id }) => id));
  const kept = kind ? state.events.filter((event) => event.kind !== kind && !loadedIds.has(event.id)) : [];
  update({ events: [...kept, ...loaded].sort(byTime) });
  if (state.eventFilter === "withdrawn") await loadWithdrawnEvents();
}

const loadWithdrawnEvents = async () => update({ withdrawnEvents: await all(`${eventsPath}?withdrawn=true`) });

/** Return the events that pass the filter of the Events tab. */
export function listedEvents() {
  const { events, eventFilter } = state;
  if (eventFilter === "withdrawn") return state.withdrawnEvents;
  if (eventFilter === "offered") return events.filter(isPossibleSeizure);
  return events.filter((event) => isShownEvent(event) && (eventFilter === "all" || event.kind === eventFilter));
}

/**
 * Put an event that the server has just saved into the state, make it the current one, and return it. Also start
 * reloading the seizures.
 * @param {EegEvent} event
 */
function storeSavedEvent(event) {
  changeCount += 1;
  ownRevisions.set(event.id, event.revision);
  const events = state.events.filter(({ id }) => id !== event.id);
  const withdrawnEvents = state.withdrawnEvents.filter(({ id }) => id !== event.id);
  if (event.withdrawn) withdrawnEvents.push(event);
  else events.push(event);
  update({ events: events.sort(byTime), withdrawnEvents: withdrawnEvents.sort(byTime), eventId: event.id });
  // It may have joined, split or moved a seizure that other events are part of. If this fails, the next poll says so.
  loadEvents("seizure").catch(() => {});
  return event;
}

/**
 * Name an event for a message: "the spike at 10:41:00".
 * @param {EegEvent} event
 */
const describeEvent = ({ kind, onset_s }) => `the ${kind} at ${clock.time(onset_s)}`;

/**
 * Withdraw an event on the server and in the state, with no undo entry or message.
 * @param {EegEvent} event
 */
async function sendWithdrawal(event) {
  await call("DELETE", `/events/${event.id}?revision=${event.revision}`);
  storeSavedEvent({ ...event, withdrawn: true, doubt: null, seizure: null, revision: event.revision + 1 });
}

/**
 * Restore an earlier revision of an event on the server and in the state, with no undo entry or message.
 * @type {(event: EegEvent, toRevision: number) => Promise<EegEvent>}
 */
const sendRestore = async ({ id, revision }, toRevision) =>
  storeSavedEvent(await call("POST", `/events/${id}/restore`, { to_revision: toRevision, revision }));

/**
 * Return an event with the revision in which this tab left it. The server then refuses an undo if anyone else has
 * changed the event since.
 * @param {EegEvent} event
 */
const atOwnRevision = (event) => ({ ...event, revision: ownRevisions.get(event.id) ?? event.revision });

/**
 * Make a change undoable, by restoring the event as it was before.
 * @param {EegEvent} before
 */
function pushUndoOfChange(before) {
  pushUndo(`the change to ${describeEvent(before)}`, async () => {
    const restored = await sendRestore(atOwnRevision(before), before.revision);
    if (!isOnPage(restored)) openEvent(restored);
  });
}

/**
 * Say in the status line what was saved, and how it counts as a seizure or what to do next.
 * @param {EegEvent} event
 */
function announceSaved(event) {
  const { kind, onset_s, duration_s, seizure } = event;
  const what = `${capitalised(kind)} at ${clock.time(onset_s, 1)}`;
  if (isPossibleSeizure(event)) showStatus(`${what}. It is not counted as a seizure: D decides that.`);
  else if (seizure && !isSameSpan(seizure, event)) {
    const role = seizure.onset_s === onset_s ? "now the onset" : "part";
    const whole = `the seizure at ${clock.time(seizure.onset_s)}, for ${formatDuration(seizure.duration_s)}`;
    showStatus(`${what}: ${role} of ${whole}. Z undoes.`);
  } else if (duration_s) showStatus(`${what}, for ${formatDuration(duration_s)}. Z undoes.`);
  else if (kind === "seizure") showStatus(`${what}. Now point at its end and press E.`);
  else showStatus(`${what}. Z undoes.`);
}

/**
 * Save a new event, and make that undoable.
 * @param {Partial<EegEvent>} values
 */
export async function createEvent(values) {
  const event = storeSavedEvent(await call("POST", eventsPath, values));
  pushUndo(`marking ${describeEvent(event)}`, () => sendWithdrawal(atOwnRevision(event)));
  announceSaved(event);
}

/**
 * Save changes to an event, and make that undoable.
 * @param {EegEvent} event As the reader saw it. If someone has changed it since, this fails.
 * @param {Partial<EegEvent> & {accept?: boolean}} values
 */
export async function changeEvent(event, values) {
  announceSaved(storeSavedEvent(await call("PATCH", `/events/${event.id}`, { ...values, revision: event.revision })));
  pushUndoOfChange(event);
}

/**
 * Withdraw an event, and make that undoable.
 * @param {EegEvent} event
 */
export async function withdrawEvent(event) {
  await sendWithdrawal(event);
  pushUndoOfChange(event);
  showStatus(`Withdrew ${describeEvent(event)}. Z undoes.`);
}

/**
 * Restore an earlier revision of an event, and make that undoable.
 * @param {EegEvent} event
 * @param {number} toRevision
 */
export async function restoreEvent(event, toRevision) {
  const restored = await sendRestore(event, toRevision);
  pushUndoOfChange(event);
  if (restored.withdrawn)
    showStatus("That seizure rested on a verdict that is gone. Judge its detection again instead.");
  else announceSaved(restored);
}

/**
 * Round a time to a hundredth of a second, and no later than the recording's end.
 * @param {number} timeS
 */
export const roundEventTime = (timeS) => Math.min(Math.round(100 * timeS) / 100, boot.recording.duration_s);

/**
 * Return a copy of an event with one edge moved, never past the other. An event with no length moves whole by its
 * onset.
 * @param {EegEvent} event
 * @param {string} edge `onset` or `end`.
 * @param {number} timeS
 */
export function withEdgeAt(event, edge, timeS) {
  const edgeS = roundEventTime(timeS);
  let [onset_s, endS] = [event.onset_s, endOf(event)];
  if (edge === "end") endS = Math.max(edgeS, onset_s);
  else if (event.duration_s) onset_s = Math.min(edgeS, endS);
  else onset_s = endS = edgeS;
  return { ...event, onset_s, duration_s: Number((endS - onset_s).toFixed(6)) };
}

/**
 * Ask for confirmation if moving an edge would lengthen an event by `LARGE_EXTENSION_S` or more, or stretch a seizure
 * over other seizures or findings. The reader may have meant another event.
 * @param {EegEvent} event
 * @param {EegEvent} moved
 * @param {string} edge
 * @returns {true | Promise<boolean>} Plain true if there is nothing to ask.
 */
function confirmMove(event, moved, edge) {
  const before = event.seizure ?? event;
  /** @param {Omit<Timed, "id">} item */
  const isNewlyCovered = (item) => event.kind === "seizure" && touches(item, moved) && !touches(item, before);
  const seizures = state.events.flatMap((other) => representedSeizure(other) ?? []).filter(isNewlyCovered).length;
  const findings = state.findings.filter(isNewlyCovered).length;
  if (!seizures && !findings && moved.duration_s - event.duration_s < LARGE_EXTENSION_S) return true;
  let outcome = `It would last ${formatDuration(moved.duration_s)}`;
  if (seizures) outcome += `, and take in ${counted(seizures, "other seizure")}`;
  else if (findings) outcome += `, and take in ${counted(findings, "other detection")}`;
  return askToConfirm(`This moves the ${edge} of ${describeEvent(event)}. ${outcome}.`, `Move the ${edge}`);
}

/**
 * Move an event's onset or end and save it, after confirmation if the move looks like a slip. A move that would leave
 * it no length is refused. Refusals and failures go to the status line, and are not thrown.
 * @param {EegEvent} event
 * @param {string} edge `onset` or `end`.
 * @param {number} timeS
 */
export async function moveEdge(event, edge, timeS) {
  const moved = withEdgeAt(event, edge, timeS);
  if (event.duration_s && !moved.duration_s) {
    update({ draggedEvent: null, statusMessage: "Not moved: an onset must come before its end." });
    return;
  }
  if (!(await confirmMove(event, moved, edge))) {
    // If the event is elsewhere and another seizure is on this page, the reader probably meant that one.
    const onPage = state.events.find((other) => other.id !== event.id && representedSeizure(other) && isOnPage(other));
    if (onPage && !isOnPage(event)) {
      const statusMessage = `Not moved. Now ${describeEvent(onPage)} is chosen.`;
      update({ draggedEvent: null, eventId: onPage.id, statusMessage });
    } else update({ draggedEvent: null, statusMessage: "Not moved." });
    return;
  }
  update({ draggedEvent: moved });
  try {
    await changeEvent(event, { onset_s: moved.onset_s, duration_s: moved.duration_s });
  } catch (error) {
    showStatus(`The ${edge} was not saved at ${clock.time(timeS, 2)}. ${messageOf(error)}`);
    await loadEvents().catch(() => {});
  }
  update({ draggedEvent: null });
}

/**
 * Make an event the current one, and go to its page.
 * @param {EegEvent} event
 */
export const openEvent = (event) => update({ eventId: event.id, ...positionShowing(event.onset_s, event.channels) });

/**
 * Open the next or previous listed event, and show the Events tab.
 * @param {number} direction 1 or -1.
 */
export function stepEvent(direction) {
  const event = neighbour(listedEvents(), currentEvent(), direction);
  update({ tab: "events" });
  if (event) openEvent(event);
  else showStatus(`There is no ${direction > 0 ? "next" : "previous"} event in the list.`);
}

/**
 * Make a seizure on the page, or a note that may be one, the current event. The current event stays if it is on the
 * page too, or is a seizure marked or changed in this tab that still waits for its end.
 */
function followPage() {
  const current = currentEvent();
  const waitsForEnd = current?.kind === "seizure" && !current.duration_s && current.source === "person";
  if (current && (isOnPage(current) || (waitsForEnd && ownRevisions.has(current.id)))) return;
  const onPage = state.events.filter((event) => isOnPage(event) && isShownEvent(event));
  const seizure =
    onPage.find(representedSeizure) ?? onPage.find((event) => event.kind === "seizure" || isPossibleSeizure(event));
  if (seizure) update({ eventId: seizure.id });
}

watch(["startS", "pageS", "events"], followPage);
watch(["eventFilter"], () => {
  if (state.eventFilter === "withdrawn") loadWithdrawnEvents().catch((error) => showStatus(messageOf(error)));
});
