/** The side panel's tabs, and its lists of detections, events and stretches set aside. */

/** @import { Aside, EegEvent, Finding } from "./types.js" */
import { find, make } from "../dom.js";
import { openAside, titleOf } from "./asides.js";
import { verdictTag } from "./card.js";
import { editEvent } from "./event-dialog.js";
import { isInForce, listedEvents, openEvent, seizureOf } from "./events.js";
import { detectorsIn, hintOf, open, select, standingOf } from "./findings.js";
import { length, rounded, several } from "./format.js";
import { Listing } from "./listing.js";
import { boot, clock, runQuery, state, update, watch } from "./state.js";

/** The row from which a click with Shift selects. */
let anchorId = "";

/**
 * @param {{onset_s: number}} item
 * @param {string} text
 * @param {() => void} onclick
 * @param {(Node | string)[]} more
 */
function entry({ onset_s }, text, onclick, ...more) {
  const time = make("time", { title: clock.day(onset_s) }, clock.time(onset_s));
  return make(
    "button",
    { className: "entry", onclick },
    time,
    make("span", { className: "grow", title: text }, text),
    ...more,
  );
}

/** @param {Finding} finding */
function selectionBox(finding) {
  const ariaLabel = `Select ${clock.time(finding.onset_s)}`;
  const box = make("input", { type: "checkbox", checked: state.selection.has(finding.id), ariaLabel });
  box.addEventListener("click", ({ shiftKey }) => {
    const ids = state.listed.map(({ id }) => id);
    const [here, there] = [ids.indexOf(finding.id), shiftKey ? ids.indexOf(anchorId) : -1];
    anchorId = finding.id;
    select(there < 0 ? [finding.id] : ids.slice(Math.min(here, there), Math.max(here, there) + 1), box.checked);
  });
  return box;
}

/** @param {Finding} finding */
function findingCells(finding) {
  const { detections, duration_s } = finding;
  const detectors = detectorsIn(finding);
  const strength = detectors > 1 ? `×${detectors}` : rounded(Math.max(...detections.map(({ score }) => score)));
  const moved = state.order === "priority" && state.places.get(finding.id)?.moved_by;
  const why = moved ? `${moved === "seizure" ? "↑" : "↓"} like ${moved}` : hintOf(finding)?.concat("?");
  const text = (standingOf(finding) === "unreviewed" && why) || `${length(duration_s)} · ${strength}`;
  const line = entry(finding, text, () => open(finding), verdictTag(finding));
  return boot.mayJudge ? [selectionBox(finding), line] : [line];
}

/** @param {EegEvent} event */
function eventCells(event) {
  const isOffer = event.offered_duration_s !== null && !event.withdrawn;
  const tone = isOffer ? "caution" : (event.doubt ?? event.kind);
  const tag = { caution: "seizure?", superseded: "same seizure" }[tone] ?? tone;
  const shown = seizureOf(event) ?? event;
  const text = [shown.duration_s ? length(shown.duration_s) : "", event.text].filter(Boolean).join(" · ");
  const line = entry(shown, text, () => openEvent(event));
  if (tag !== "note") line.append(make("span", { className: `tag ${tone}` }, tag));
  const action = !boot.mayMark || event.withdrawn ? "History" : isOffer ? "Decide" : "Edit";
  return [line, make("button", { className: "quiet", onclick: () => editEvent(event) }, action)];
}

/** @param {Aside} aside */
function asideCells(aside) {
  return [entry(aside, `${length(aside.duration_s)} · ${titleOf(aside)}`, () => openAside(aside))];
}

const findings = new Listing(find("#detections", HTMLElement), findingCells);
const events = new Listing(find("#events", HTMLElement), eventCells);
const asides = new Listing(find("#asides", HTMLElement), asideCells);

/** @type {(tab: string, count: number) => void} */
const showCount = (tab, count) => find(`[data-tab=${tab}] small`, HTMLElement).replaceChildren(String(count || ""));

function whyNoFindings() {
  if (!state.hasFindings) return "Loading.";
  if (state.findings.length) return "No detection passes this filter.";
  if (!state.shownRuns.length) return "";
  if (runQuery()) return "This analysis detected nothing. Others may have.";
  if (state.runs?.some(({ dropped }) => dropped)) return "Nothing is left to judge, since an analysis was dropped.";
  return "Nothing was detected. That does not rule out a seizure.";
}

function drawFindings() {
  findings.show(state.listed, state.currentId, whyNoFindings());
  const bar = find("#selection", HTMLElement);
  bar.hidden = !state.selection.size;
  find("#selection span", HTMLElement).textContent = `A verdict now goes to the ${state.selection.size} selected.`;
}

function drawTally() {
  const left = state.findings.filter((each) => standingOf(each) === "unreviewed").length;
  const tally = state.findings.length ? `${left} of ${state.findings.length} to judge` : "";
  find("#tally", HTMLElement).textContent = state.unsaved ? "saving" : tally;
  const disputed = state.findings.filter((each) => ["disputed", "mixed"].includes(standingOf(each))).length;
  const button = find("#disputes", HTMLElement);
  button.hidden = !disputed || state.filter === "disputed";
  button.textContent = `Verdicts differ on ${several(disputed, "detection")}`;
}

function drawEvents() {
  const none = boot.mayMark ? "No events. M marks one where the pointer is." : "No events.";
  events.show(listedEvents(), state.eventId, state.eventFilter === "all" ? none : "No event passes this filter.");
  const offered = state.events.filter(({ offered_duration_s }) => offered_duration_s !== null).length;
  const button = find("#offers", HTMLElement);
  button.hidden = !offered;
  button.textContent = `${several(offered, "note")} may mean a seizure`;
  showCount("events", state.events.filter(isInForce).length);
}

function drawAsides() {
  const none = state.shownRuns.length ? "No span was excluded or suppressed." : "No detector has finished.";
  asides.show(state.asides, state.asideId, none);
  showCount("asides", state.asides.length);
}

function drawTabs() {
  for (const tab of document.querySelectorAll("[data-tab]")) {
    const name = tab.getAttribute("data-tab");
    tab.ariaPressed = String(name === state.tab);
    find(`#${name}-tab`, HTMLElement).hidden = name !== state.tab;
  }
}

export function drawLists() {
  for (const draw of [drawFindings, drawTally, drawEvents, drawAsides, drawTabs]) draw();
}

watch(["listed", "currentId", "selection", "runs", "shownRuns", "hasFindings"], drawFindings);
watch(["findings", "unsaved", "filter"], drawTally);
watch(["events", "withdrawn", "eventFilter", "eventId"], drawEvents);
watch(["asides", "asideId"], drawAsides);
watch(["tab"], drawTabs);
watch(["said"], () => find("#said", HTMLElement).replaceChildren(state.said));
for (const tab of document.querySelectorAll("[data-tab]")) {
  tab.addEventListener("click", () => update({ tab: tab.getAttribute("data-tab") ?? "" }));
}
