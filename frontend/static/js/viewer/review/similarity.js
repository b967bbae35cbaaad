/**
 * Uses the server's similarity to order findings by priority, list similar ones, and search for more of a seizure. A
 * finding is a group of overlapping detections, judged as one. Priority puts first those that score highly or resemble
 * the patient's confirmed seizures.
 */

import { call, messageOf } from "../../api.js";
import { counted } from "../format.js";
import { endOf, isOnPage } from "../spans.js";
import { currentEvent, currentFinding, recordingPath, runQuery, showStatus, state, update, watch } from "../state.js";
import { isUnreviewed } from "./findings.js";

let latestRequest = 0;

/**
 * Load the order of priority, if it is in use. The server ranks by saved verdicts, so this waits until it has them all.
 */
async function loadPriorities() {
  const thisRequest = ++latestRequest;
  if (state.order !== "priority" || state.unsavedCount || !state.shownRuns.length) return;
  try {
    /** @type {{places: import("../types.js").Priority[]}} */
    const { places } = await call("GET", `${recordingPath}/queue?${runQuery()}`);
    if (thisRequest === latestRequest) update({ priorities: new Map(places.map((place) => [place.finding, place])) });
  } catch (error) {
    showStatus(`The order could not be brought up to date. ${messageOf(error)}`);
  }
}

/** List only the current finding and the unreviewed ones similar to it; or, if that is the list, all findings again. */
export async function toggleSimilar() {
  if (state.filter === "alike") return update({ filter: "all", statusMessage: "" });
  const current = currentFinding();
  if (!current) return showStatus("There is no detection to compare with.");
  try {
    /** @type {{findings: {finding: string}[]}} */
    const { findings: matches } = await call("GET", `/detections/${current.id}/similar?${runQuery()}`);
    const ids = new Set(matches.map((match) => match.finding));
    const similar = state.findings.filter(
      (other) => ids.has(other.id) && other.id !== current.id && isUnreviewed(other),
    );
    if (!similar.length) return showStatus("No unreviewed detection is similar to this one.");
    update({
      similarIds: new Set([current, ...similar].map(({ id }) => id)),
      filter: "alike",
      tab: "detections",
      statusMessage: `${counted(similar.length, "similar detection")}. N steps through them, ⇧K selects all, B goes back.`,
    });
  } catch (error) {
    showStatus(messageOf(error));
  }
}

/**
 * Return the event to search for: the current one if it is on the page; or else a seizure on the page; or else the
 * seizure that overlaps the current finding.
 */
function eventToSearchFor() {
  const [event, finding] = [currentEvent(), currentFinding()];
  if (event && isOnPage(event)) return event;
  const seizures = state.events.filter(({ kind, doubt }) => kind === "seizure" && !doubt);
  const overlapping = seizures.find(
    (seizure) => finding && seizure.onset_s < endOf(finding) && finding.onset_s < endOf(seizure),
  );
  return seizures.find((seizure) => isOnPage(seizure)) ?? overlapping;
}

/** Start a search of the patient's recordings for more of this seizure, and go to its results. */
export async function searchPatient() {
  const event = eventToSearchFor();
  if (!event) return showStatus("To search for more of a seizure, first confirm or mark it.");
  try {
    const search = await call("POST", `/events/${event.id}/searches`);
    location.assign(`/searches/${search.id}`);
  } catch (error) {
    showStatus(`The search did not start. ${messageOf(error)}`);
  }
}

watch(["order", "findings", "unsavedCount"], loadPriorities);
