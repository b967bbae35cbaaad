/** Loading, marking, changing and stepping through events. */

/** @import { EegEvent, Timed } from "./types.js" */
import { all, call, messageOf } from "../api.js";
import { ask } from "./ask.js";
import { length, several } from "./format.js";
import { byTime, endOf, isOnPage, isSameSpan, leadingUpTo, neighbour, touches } from "./position.js";
import { boot, clock, currentEvent, recordingPath, say, state, update, watch } from "./state.js";
import { remember } from "./undo.js";

/** An event is not stretched by this much without asking. */
const FAR_S = 300;

const path = `${recordingPath}/events`;
/** @type {Map<string, number>} The revision in which this page last left each event. Undo goes from there only. */
const ownRevisions = new Map();
let changes = 0;

/** @param {EegEvent} event One that only a verdict made is kept out of the way, unless it has a grip to offer. */
export const isInForce = ({ source, doubt, seizure }) =>
  source !== "verdict" ||
  !doubt ||
  doubt === "disputed" ||
  [seizure?.onset_source, seizure?.end_source].includes("detector");

/** @param {EegEvent} event The seizure that this event represents. Of several that stand for one, only one does. */
export const seizureOf = ({ id, doubt, seizure }) => (seizure && !doubt ? { ...seizure, id } : null);

/** @param {"seizure"} [kind] Only these. */
export async function loadEvents(kind) {
  let seen;
  /** @type {EegEvent[]} */
  let loaded;
  do {
    seen = changes;
    loaded = await all(kind ? `${path}?kind=${kind}` : path);
  } while (seen !== changes);
  changes += 1;
  const fresh = new Set(loaded.map(({ id }) => id));
  const others = kind ? state.events.filter((each) => each.kind !== kind && !fresh.has(each.id)) : [];
  update({ events: [...others, ...loaded].sort(byTime) });
  if (state.eventFilter === "withdrawn") await loadWithdrawn();
}

const loadWithdrawn = async () => update({ withdrawn: await all(`${path}?withdrawn=true`) });

export function listedEvents() {
  const { events, eventFilter } = state;
  if (eventFilter === "withdrawn") return state.withdrawn;
  if (eventFilter === "offered") return events.filter(({ offered_duration_s }) => offered_duration_s !== null);
  return events.filter((each) => isInForce(each) && (eventFilter === "all" || each.kind === eventFilter));
}

/** @param {EegEvent} event As the server now has it. */
function keep(event) {
  changes += 1;
  ownRevisions.set(event.id, event.revision);
  /** @type {(events: EegEvent[], belongs: boolean) => EegEvent[]} */
  const replaced = (events, belongs) => [...events.filter(({ id }) => id !== event.id), ...(belongs ? [event] : [])];
  update({
    events: replaced(state.events, !event.withdrawn).sort(byTime),
    withdrawn: replaced(state.withdrawn, event.withdrawn).sort(byTime),
    eventId: event.id,
  });
  // It may have joined, split or moved a seizure that other events stand for. If this fails, the next round says so.
  loadEvents("seizure").catch(() => {});
  return event;
}

/** @param {EegEvent} event */
const named = ({ kind, onset_s }) => `the ${kind} at ${clock.time(onset_s)}`;

/** @param {EegEvent} event */
async function remove(event) {
  await call("DELETE", `/events/${event.id}?revision=${event.revision}`);
  keep({ ...event, withdrawn: true, doubt: null, seizure: null, revision: event.revision + 1 });
}

/** @type {(event: EegEvent, toRevision: number) => Promise<EegEvent>} */
const goBack = async ({ id, revision }, toRevision) =>
  keep(await call("POST", `/events/${id}/restore`, { to_revision: toRevision, revision }));

/** @param {EegEvent} event */
const asLeft = (event) => ({ ...event, revision: ownRevisions.get(event.id) ?? event.revision });

/** @param {EegEvent} before */
function rememberChange(before) {
  remember(`the change to ${named(before)}`, async () => {
    const restored = await goBack(asLeft(before), before.revision);
    if (!isOnPage(restored)) openEvent(restored);
  });
}

/** @param {EegEvent} event */
function announce(event) {
  const extent = event.duration_s ? `, for ${length(event.duration_s)}. Z undoes.` : ". Z undoes.";
  const { seizure } = event;
  let next = extent;
  if (event.offered_duration_s !== null) next = ". It is not counted as a seizure: D decides that.";
  else if (seizure && !isSameSpan(seizure, event)) {
    const role = seizure.onset_s === event.onset_s ? "now the onset" : "part";
    next = `: ${role} of the seizure at ${clock.time(seizure.onset_s)}, for ${length(seizure.duration_s)}. Z undoes.`;
  } else if (event.kind === "seizure" && !event.duration_s) next = ". Now point at its end and press E.";
  say(`${event.kind[0].toUpperCase()}${event.kind.slice(1)} at ${clock.time(event.onset_s, 1)}${next}`);
}

/** @param {Partial<EegEvent>} values */
export async function markEvent(values) {
  const event = keep(await call("POST", path, values));
  remember(`marking ${named(event)}`, () => remove(asLeft(event)));
  announce(event);
}

/**
 * @param {EegEvent} event As the reader saw it. If someone has changed it since, this fails.
 * @param {Partial<EegEvent> & {accept?: boolean}} values
 */
export async function changeEvent(event, values) {
  announce(keep(await call("PATCH", `/events/${event.id}`, { ...values, revision: event.revision })));
  rememberChange(event);
}

/** @param {EegEvent} event */
export async function withdrawEvent(event) {
  await remove(event);
  rememberChange(event);
  say(`Withdrew ${named(event)}. Z undoes.`);
}

/**
 * @param {EegEvent} event
 * @param {number} toRevision
 */
export async function restoreEvent(event, toRevision) {
  const restored = await goBack(event, toRevision);
  rememberChange(event);
  if (restored.withdrawn) say("That seizure rested on a verdict that is gone. Judge its detection again instead.");
  else announce(restored);
}

/**
 * The event with one end moved, to a hundredth of a second, and never past the other.
 * @param {EegEvent} event
 * @param {string} edge `onset` or `end`.
 * @param {number} timeS
 */
export function withEdge(event, edge, timeS) {
  const atS = Math.min(Math.round(100 * timeS) / 100, boot.recording.duration_s);
  const onset_s = edge === "onset" ? Math.min(atS, event.duration_s ? endOf(event) : atS) : event.onset_s;
  const endS = edge === "end" ? Math.max(atS, onset_s) : event.duration_s ? endOf(event) : onset_s;
  return { ...event, onset_s, duration_s: Number((endS - onset_s).toFixed(6)) };
}

/**
 * Asks first if an end would go far, or over other seizures or detections: the reader may mean another event.
 * @param {EegEvent} event
 * @param {EegEvent} moved
 * @param {string} edge
 */
function isMeant(event, moved, edge) {
  const own = event.seizure ?? event;
  /** @param {Omit<Timed, "id">} item */
  const isSwallowed = (item) => event.kind === "seizure" && touches(item, moved) && !touches(item, own);
  const seizures = state.events.flatMap((each) => seizureOf(each) ?? []).filter(isSwallowed).length;
  const detections = state.findings.filter(isSwallowed).length;
  if (!seizures && !detections && moved.duration_s - event.duration_s < FAR_S) return true;
  const others = seizures ? several(seizures, "other seizure") : several(detections, "other detection");
  const outcome = `It would last ${length(moved.duration_s)}${seizures || detections ? `, and take in ${others}` : ""}.`;
  return ask(`This moves the ${edge} of ${named(event)}. ${outcome}`, `Move the ${edge}`);
}

/**
 * @param {EegEvent} event
 * @param {string} edge
 * @param {number} timeS
 */
export async function moveEdge(event, edge, timeS) {
  const moved = withEdge(event, edge, timeS);
  if (event.duration_s && !moved.duration_s) {
    update({ dragged: null, said: "Not moved: an onset must come before its end." });
    return;
  }
  if (!(await isMeant(event, moved, edge))) {
    const here = state.events.find((each) => each.id !== event.id && seizureOf(each) && isOnPage(each));
    const instead =
      here && !isOnPage(event) ? { eventId: here.id, said: `Not moved. Now ${named(here)} is chosen.` } : {};
    update({ dragged: null, said: "Not moved.", ...instead });
    return;
  }
  update({ dragged: moved });
  try {
    await changeEvent(event, { onset_s: moved.onset_s, duration_s: moved.duration_s });
  } catch (error) {
    say(`The ${edge} was not saved at ${clock.time(timeS, 2)}. ${messageOf(error)}`);
    await loadEvents().catch(() => {});
  }
  update({ dragged: null });
}

/** @param {EegEvent} event */
export const openEvent = (event) => update({ eventId: event.id, ...leadingUpTo(event.onset_s, event.channels) });

/** @param {number} by */
export function stepEvent(by) {
  const event = neighbour(listedEvents(), currentEvent(), by);
  update({ tab: "events" });
  if (event) openEvent(event);
  else say(`There is no ${by > 0 ? "next" : "previous"} event in the list.`);
}

/** Paging onto a seizure, or a note that may be one, makes it the chosen event, unless one still waits for its end. */
function followPage() {
  const current = currentEvent();
  const waitsForEnd = current?.kind === "seizure" && !current.duration_s && current.source === "person";
  if (current && (isOnPage(current) || (waitsForEnd && ownRevisions.has(current.id)))) return;
  const here = state.events.filter((each) => isOnPage(each) && isInForce(each));
  const seizure = here.find(seizureOf) ?? here.find((e) => e.kind === "seizure" || e.offered_duration_s !== null);
  if (seizure) update({ eventId: seizure.id });
}

watch(["startS", "pageS", "events"], followPage);
watch(["eventFilter"], () => {
  if (state.eventFilter === "withdrawn") loadWithdrawn().catch((error) => say(messageOf(error)));
});
