/** What resembles what: the queue by priority, others like the open detection, and the search for more of a seizure. */

import { call, messageOf } from "../api.js";
import { standingOf } from "./findings.js";
import { several } from "./format.js";
import { endOf, isOnPage } from "./position.js";
import { currentEvent, currentFinding, recordingPath, runQuery, say, state, update, watch } from "./state.js";

let asked = 0;

/** The server ranks by saved verdicts, so this waits until it has them all. */
async function loadPriorities() {
  const turn = ++asked;
  if (state.order !== "priority" || state.unsaved || !state.shownRuns.length) return;
  try {
    /** @type {{places: import("./types.js").Place[]}} */
    const { places } = await call("GET", `${recordingPath}/queue?${runQuery()}`);
    if (turn === asked) update({ places: new Map(places.map((each) => [each.finding, each])) });
  } catch (error) {
    say(`The order could not be brought up to date. ${messageOf(error)}`);
  }
}

/** Lists the open finding and the unreviewed ones that resemble it, or all of them again. */
export async function showAlike() {
  if (state.filter === "alike") return update({ filter: "all", said: "" });
  const finding = currentFinding();
  if (!finding) return say("There is no detection to compare with.");
  try {
    /** @type {{findings: {finding: string}[]}} */
    const { findings } = await call("GET", `/detections/${finding.id}/similar?${runQuery()}`);
    const ids = new Set(findings.map((each) => each.finding));
    const others = state.findings.filter(
      (each) => ids.has(each.id) && each.id !== finding.id && standingOf(each) === "unreviewed",
    );
    if (!others.length) return say("No unreviewed detection is similar to this one.");
    const said = `${several(others.length, "similar detection")}. N steps through them, ⇧K selects all, B goes back.`;
    update({ alike: new Set([finding, ...others].map(({ id }) => id)), filter: "alike", tab: "detections", said });
  } catch (error) {
    say(messageOf(error));
  }
}

/** The chosen event if it is on the page, or else the seizure that the open finding was confirmed as. */
function seizureMeant() {
  const [event, finding] = [currentEvent(), currentFinding()];
  if (event && isOnPage(event)) return event;
  const seizures = state.events.filter((each) => each.kind === "seizure" && !each.doubt);
  const confirmed = seizures.find((each) => finding && each.onset_s < endOf(finding) && finding.onset_s < endOf(each));
  return seizures.find((each) => isOnPage(each)) ?? confirmed;
}

export async function searchPatient() {
  const event = seizureMeant();
  if (!event) return say("To search for more of a seizure, first confirm or mark it.");
  try {
    location.assign(`/searches/${(await call("POST", `/events/${event.id}/searches`)).id}`);
  } catch (error) {
    say(`The search did not start. ${messageOf(error)}`);
  }
}

watch(["order", "findings", "unsaved"], loadPriorities);
