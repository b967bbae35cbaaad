/**
 * Draws the side panel's status line, its tabs, and its lists of findings (groups of overlapping detections, judged as
 * one), marked events and excluded spans (those that a detector did not analyse or suppressed).
 */

/** @import { EegEvent, ExcludedSpan, Finding } from "../types.js" */
import { find, make } from "../../dom.js";
import { editEvent } from "../events/dialog.js";
import { isPossibleSeizure, isShownEvent, listedEvents, openEvent, representedSeizure } from "../events/events.js";
import { counted, formatDuration, formatNumber } from "../format.js";
import { excludedSpanTitle, openExcludedSpan } from "../review/excluded-spans.js";
import { countDetectors, hintedCause, isDisputed, isUnreviewed, openFinding, setSelected } from "../review/findings.js";
import { boot, clock, runQuery, state, update, watch } from "../state.js";
import { verdictTag } from "./finding-card.js";
import { VirtualList } from "./virtual-list.js";

/** The finding whose checkbox was clicked last. A click with Shift selects from there. */
let anchorId = "";

/**
 * Return a row's main button: an item's time, a line of text, and any tags.
 * @param {{onset_s: number}} item
 * @param {string} text
 * @param {() => void} onclick
 * @param {Node[]} tags
 */
function rowButton({ onset_s }, text, onclick, ...tags) {
  const time = make("time", { title: clock.day(onset_s) }, clock.time(onset_s));
  const label = make("span", { className: "grow", title: text }, text);
  return make("button", { className: "entry", onclick }, time, label, ...tags);
}

/**
 * Return the checkbox that selects a finding, or with Shift a range of them.
 * @param {Finding} finding
 */
function selectionBox(finding) {
  const ariaLabel = `Select ${clock.time(finding.onset_s)}`;
  const box = make("input", { type: "checkbox", checked: state.selection.has(finding.id), ariaLabel });
  box.addEventListener("click", ({ shiftKey }) => {
    const ids = state.listedFindings.map(({ id }) => id);
    const [clicked, anchor] = [ids.indexOf(finding.id), shiftKey ? ids.indexOf(anchorId) : -1];
    anchorId = finding.id;
    const range = anchor < 0 ? [finding.id] : ids.slice(Math.min(clicked, anchor), Math.max(clicked, anchor) + 1);
    setSelected(range, box.checked);
  });
  return box;
}

/**
 * Return the text of a finding's row. While it is unreviewed, that is whether it resembles this patient's seizures or
 * false detections (only when sorted by priority), or else the artifact that it looks like. Failing those, it is its
 * duration, and its score or how many detectors found it.
 * @param {Finding} finding
 */
function findingSummary(finding) {
  if (isUnreviewed(finding)) {
    const movedBy = state.order === "priority" ? state.priorities.get(finding.id)?.moved_by : null;
    if (movedBy) return `${movedBy === "seizure" ? "↑" : "↓"} like ${movedBy}`;
    const cause = hintedCause(finding);
    if (cause) return `${cause}?`;
  }
  const detectorCount = countDetectors(finding);
  const topScore = Math.max(...finding.detections.map(({ score }) => score));
  return `${formatDuration(finding.duration_s)} · ${detectorCount > 1 ? `×${detectorCount}` : formatNumber(topScore)}`;
}

/**
 * Return the cells of a finding's row.
 * @param {Finding} finding
 */
function findingCells(finding) {
  const button = rowButton(finding, findingSummary(finding), () => openFinding(finding), verdictTag(finding));
  return boot.mayJudge ? [selectionBox(finding), button] : [button];
}

/**
 * Return the cells of an event's row. An event that represents a seizure shows that whole seizure's times.
 * @param {EegEvent} event
 */
function eventCells(event) {
  const needsDecision = isPossibleSeizure(event) && !event.withdrawn;
  const tagClass = needsDecision ? "caution" : (event.doubt ?? event.kind);
  const tagText = { caution: "seizure?", superseded: "same seizure" }[tagClass] ?? tagClass;
  const span = representedSeizure(event) ?? event;
  const text = [span.duration_s ? formatDuration(span.duration_s) : "", event.text].filter(Boolean).join(" · ");
  const button = rowButton(span, text, () => openEvent(event));
  if (tagText !== "note") button.append(make("span", { className: `tag ${tagClass}` }, tagText));
  const editLabel = needsDecision ? "Decide" : "Edit";
  const label = boot.mayMark && !event.withdrawn ? editLabel : "History";
  return [button, make("button", { className: "quiet", onclick: () => editEvent(event) }, label)];
}

/**
 * Return the cells of an excluded span's row.
 * @param {ExcludedSpan} span
 */
function excludedSpanCells(span) {
  const text = `${formatDuration(span.duration_s)} · ${excludedSpanTitle(span)}`;
  return [rowButton(span, text, () => openExcludedSpan(span))];
}

const findingList = new VirtualList(find("#detections", HTMLElement), findingCells);
const eventList = new VirtualList(find("#events", HTMLElement), eventCells);
const excludedSpanList = new VirtualList(find("#asides", HTMLElement), excludedSpanCells);

/**
 * Show a count beside a tab's name, unless it is 0.
 * @type {(tab: string, count: number) => void}
 */
const showCount = (tab, count) => find(`[data-tab=${tab}] small`, HTMLElement).replaceChildren(String(count || ""));

/** Return the text for an empty list of findings, which says why it is empty. */
function noFindingsText() {
  if (!state.hasLoadedFindings) return "Loading.";
  if (state.findings.length) return "No detection passes this filter.";
  if (!state.shownRuns.length) return "";
  if (runQuery()) return "This analysis detected nothing. Others may have.";
  if (state.runs?.some(({ dropped }) => dropped)) return "Nothing is left to judge, since an analysis was dropped.";
  return "Nothing was detected. That does not rule out a seizure.";
}

/** Draw the list of findings, and the notice of how many are selected. */
function drawFindings() {
  findingList.show(state.listedFindings, state.findingId, noFindingsText());
  find("#selection", HTMLElement).hidden = !state.selection.size;
  find("#selection span", HTMLElement).textContent = `A verdict now goes to the ${state.selection.size} selected.`;
}

/** Show how many findings are left to judge, and how many are disputed. */
function drawTally() {
  const unreviewed = state.findings.filter(isUnreviewed).length;
  const tally = state.findings.length ? `${unreviewed} of ${state.findings.length} to judge` : "";
  find("#tally", HTMLElement).textContent = state.unsavedCount ? "saving" : tally;
  const disputed = state.findings.filter(isDisputed).length;
  const button = find("#disputes", HTMLElement);
  button.hidden = !disputed || state.filter === "disputed";
  button.textContent = `Verdicts differ on ${counted(disputed, "detection")}`;
}

/** Draw the list of events, and the notice of notes that may mean a seizure. */
function drawEvents() {
  const noEvents = boot.mayMark ? "No events. M marks one where the pointer is." : "No events.";
  eventList.show(
    listedEvents(),
    state.eventId,
    state.eventFilter === "all" ? noEvents : "No event passes this filter.",
  );
  const undecided = state.events.filter(isPossibleSeizure).length;
  const button = find("#offers", HTMLElement);
  button.hidden = !undecided;
  button.textContent = `${counted(undecided, "note")} may mean a seizure`;
  showCount("events", state.events.filter(isShownEvent).length);
}

/** Draw the list in the "Not analysed" tab. */
function drawExcludedSpans() {
  const emptyText = state.shownRuns.length ? "No span was excluded or suppressed." : "No detector has finished.";
  excludedSpanList.show(state.excludedSpans, state.excludedSpanId, emptyText);
  showCount("asides", state.excludedSpans.length);
}

/** Show the chosen tab, and hide the others. */
function drawTabs() {
  for (const tab of document.querySelectorAll("[data-tab]")) {
    const name = tab.getAttribute("data-tab");
    tab.ariaPressed = String(name === state.tab);
    find(`#${name}-tab`, HTMLElement).hidden = name !== state.tab;
  }
}

/** Draw the tabs and their lists for the first time. */
export function drawLists() {
  for (const draw of [drawFindings, drawTally, drawEvents, drawExcludedSpans, drawTabs]) draw();
}

watch(["listedFindings", "findingId", "selection", "runs", "shownRuns", "hasLoadedFindings"], drawFindings);
watch(["findings", "unsavedCount", "filter"], drawTally);
watch(["events", "withdrawnEvents", "eventFilter", "eventId"], drawEvents);
watch(["excludedSpans", "excludedSpanId"], drawExcludedSpans);
watch(["tab"], drawTabs);
watch(["statusMessage"], () => find("#said", HTMLElement).replaceChildren(state.statusMessage));
for (const tab of document.querySelectorAll("[data-tab]")) {
  tab.addEventListener("click", () => update({ tab: tab.getAttribute("data-tab") ?? "" }));
}
