/**
 * Draws findings (groups of overlapping detections), events, gaps and excluded (unanalysed or suppressed) spans on the
 * page. Each is a shaded band with a flag (its caption) above, and an event may have grips (handles that drag its
 * ends). They lie in layers apart from the traces, so that a verdict or a drag never redraws a trace.
 */

/** @import { View } from "../../traces/types.js" */
/** @import { ShownPage } from "../types.js" */
import { find, make, styled } from "../../dom.js";
import { plotArea } from "../../traces/figure.js";
import { isShownEvent, representedSeizure } from "../events/events.js";
import { capitalised, formatCause } from "../format.js";
import { excludedSpanTitle } from "../review/excluded-spans.js";
import { channelsOf, consensusOf } from "../review/findings.js";
import { endOf, isOnPage, isSameSpan } from "../spans.js";
import { boot, clock, currentFinding, currentMontage, runWithId, state, watch } from "../state.js";
import { tracesShowing } from "./position.js";

const MAX_MARKERS = 300;
const MAX_FLAG_CHARACTERS = 60;
const FLAG_LINES = 4;
const FLAG_LINE_REM = 1.25;
/** The first line of flags lies in the margin above the plot. */
const FIRST_FLAG_TOP_REM = -1.35;
/** A flag's width is estimated from its text, since measuring it would make the browser lay out the page. */
const CHARACTER_REM = 0.5;

const bandLayer = find("#bands", HTMLElement);
const flagLayer = find("#flags", HTMLElement);

/**
 * @typedef {object} Marker One thing to draw.
 * @property {number} fromS
 * @property {number} toS
 * @property {string} text
 * @property {string} classes
 * @property {string[]} [channels] If given, only their rows are shaded.
 * @property {Record<string, string>} [data] Data attributes, from which pointer.js knows what was clicked.
 */

/**
 * Return the markers for the page's events, seizures first. The server joins overlapping seizure events into one
 * seizure, which one of them represents. That seizure is drawn as a band with its events as parts, or just once if an
 * event spans it exactly. An onset or end that only a detector set gets an "Automatic" marker.
 * @param {View} view
 * @returns {Marker[]}
 */
function eventMarkers(view) {
  /** @type {Marker[]} */
  const markers = [];
  // A seizure may reach this page even if the event that represents it does not.
  const events = state.events
    .filter((event) => (isOnPage(event, view) || event.kind === "seizure") && isShownEvent(event))
    .sort((a, b) => Number(b.kind === "seizure") - Number(a.kind === "seizure"));
  for (const stored of events) {
    const event = stored.id === state.draggedEvent?.id ? state.draggedEvent : stored;
    const { id, kind, text, onset_s, doubt } = event;
    const seizure = representedSeizure(stored);
    const isPartOfSeizure = doubt === "superseded" || (seizure && !isSameSpan(seizure, stored));
    if (seizure && isPartOfSeizure) {
      markers.push({ fromS: seizure.onset_s, toS: endOf(seizure), text: "Seizure", classes: "event seizure" });
    }
    let title = doubt ? `${doubt} ${kind}` : kind;
    if (isPartOfSeizure) title = event.source === "verdict" ? "as confirmed" : "seizure mark";
    else if (kind === "note" && text) title = "";
    const detail = event === stored ? text : `${clock.time(onset_s, 2)} to ${clock.time(endOf(event), 2)}`;
    markers.push({
      fromS: onset_s,
      toS: endOf(event),
      text: [capitalised(title), detail].filter(Boolean).join(": "),
      classes: `event ${isPartOfSeizure ? "part" : (doubt ?? kind)}${id === state.eventId ? " current" : ""}`,
      channels: event.channels,
      data: { event: id, kind },
    });
    for (const edge of /** @type {const} */ (["onset", "end"])) {
      if (seizure?.[`${edge}_source`] !== "detector") continue;
      const timeS = edge === "onset" ? seizure.onset_s : endOf(seizure);
      markers.push({ fromS: timeS, toS: timeS, text: `Automatic ${edge}`, classes: "automatic" });
    }
  }
  return markers;
}

/**
 * Return every marker on a page, the most important first, since flags may run out of room.
 * @param {View} view
 * @returns {Marker[]}
 */
function markersOn(view) {
  /** @type {Marker[]} */
  const markers = [];
  const findings = state.findings.filter((finding) => isOnPage(finding, view));
  for (const finding of findings) {
    const consensus = consensusOf(finding);
    const isCurrent = finding.id === state.findingId;
    const details = [consensus, finding.cause && formatCause(finding.cause), finding.settled && "settled"];
    markers.push({
      fromS: finding.onset_s,
      toS: endOf(finding),
      text: `Detection: ${details.filter(Boolean).join(", ")}`,
      classes: `finding ${consensus}${isCurrent ? " current" : ""}`,
      channels: isCurrent ? channelsOf(finding) : [],
      data: { finding: finding.id },
    });
  }
  markers.push(...eventMarkers(view));
  for (const { start_s, end_s } of boot.recording.gaps) {
    markers.push({ fromS: start_s, toS: end_s, text: "Gap: nothing recorded", classes: "gap" });
  }
  markers.push({ fromS: boot.recording.duration_s, toS: Infinity, text: "End of recording", classes: "gap" });
  for (const span of state.excludedSpans) {
    if (!isOnPage(span, view)) continue;
    const text = excludedSpanTitle(span);
    markers.push({ fromS: span.onset_s, toS: endOf(span), text, classes: "excluded caution", channels: span.channels });
  }
  for (const change of /** @type {const} */ (["added", "lost"])) {
    const text = `${change === "added" ? "New" : "Gone"} at this threshold`;
    for (const { start_s, end_s } of state.thresholdPreview?.[change] ?? []) {
      markers.push({ fromS: start_s, toS: end_s, text, classes: "preview" });
    }
  }
  for (const { alarm_s, run } of findings.flatMap(({ detections }) => detections)) {
    const text = state.shownRuns.length > 1 ? `Alarm, ${runWithId(run)?.detector}` : "Alarm";
    if (alarm_s !== null) markers.push({ fromS: alarm_s, toS: alarm_s, text, classes: "alarm" });
  }
  return markers.filter(({ fromS, toS }) => isOnPage({ onset_s: fromS, duration_s: toS - fromS }, view));
}

/**
 * Return a marker's band, with the rows of its channels shaded. The caller places it in time.
 * @param {Marker} marker
 * @param {ShownPage} page
 */
function makeBand({ fromS, toS, classes, channels = [] }, { view, canvas }) {
  const band = make("div", { className: `band ${classes}` });
  band.classList.toggle("earlier", fromS < view.startS);
  band.classList.toggle("later", toS > view.startS + view.pageS);
  const { traces } = currentMontage();
  const involved = tracesShowing(traces, channels);
  // Shading every row would single out none, and only dim the page.
  if (!channels.length || traces.every(({ label }) => involved.has(label))) return band;
  band.classList.add("partial");
  for (const { trace, y, heightPx } of canvas.rows) {
    const rowStyle = { top: `${y - heightPx / 2}px`, height: `${heightPx}px` };
    if (involved.has(trace.label)) band.append(styled(make("span"), rowStyle));
  }
  return band;
}

/**
 * Return the grips for a marker's ends on this page. Only seizure events and the current event have them, and only for
 * a user who may mark.
 * @param {Marker} marker
 * @param {(timeS: number) => number} xOf
 * @param {number} widthPx
 */
function makeGrips({ fromS, toS, classes, data }, xOf, widthPx) {
  if (!boot.mayMark || !data?.event || !(data.kind === "seizure" || classes.includes("current"))) return [];
  return Object.entries({ end: xOf(toS), onset: xOf(fromS) })
    .filter(([edge, x]) => x >= 0 && x <= widthPx && (edge === "onset" || toS > fromS || data.kind === "seizure"))
    .map(([edge, x]) => {
      const grip = make("div", { className: `grip ${edge} ${classes}`, title: `Drag the ${edge}` });
      Object.assign(grip.dataset, data, { edge });
      return styled(grip, { left: `${x}px` });
    });
}

/**
 * Highlight the labels of the current finding's channels, if it is on the page.
 * @param {ShownPage} page
 */
function highlightInvolvedLabels({ view, canvas }) {
  const finding = currentFinding();
  const channels = finding && isOnPage(finding, view) ? channelsOf(finding) : [];
  const involved = tracesShowing(currentMontage().traces, channels);
  for (const [row, { trace }] of canvas.rows.entries()) {
    canvas.labels[row].classList.toggle("involved", involved.has(trace.label));
  }
}

/**
 * Redraw the bands, grips, flags and highlighted channel labels. Each flag takes the first line with room. A last flag
 * counts those that found none, and the markers beyond `MAX_MARKERS`, which are not drawn at all.
 */
function drawOverlay() {
  const page = state.shownPage;
  bandLayer.replaceChildren();
  flagLayer.replaceChildren();
  if (!page) return;
  const { view } = page;
  const { width } = plotArea(view);
  const xOf = (/** @type {number} */ timeS) => ((timeS - view.startS) / view.pageS) * width;
  /** @type {[left: number, right: number][][]} The pixels already taken on each line of flags. */
  const lines = Array.from({ length: FLAG_LINES }, () => []);
  const markers = markersOn(view);
  let omitted = Math.max(markers.length - MAX_MARKERS, 0);
  for (const marker of markers.slice(0, MAX_MARKERS)) {
    const [left, right] = [Math.max(xOf(marker.fromS), 0), Math.min(xOf(marker.toS), width)];
    bandLayer.append(styled(makeBand(marker, page), { left: `${left}px`, width: `${right - left}px` }));
    flagLayer.append(...makeGrips(marker, xOf, width));
    let { text } = marker;
    if (text.length > MAX_FLAG_CHARACTERS) text = `${text.slice(0, MAX_FLAG_CHARACTERS - 1)}…`;
    if (marker.fromS < view.startS) text = `‹ ${text}`;
    const flagWidth = (CHARACTER_REM * text.length + 1) * view.remPx;
    // A flag that would pass the right edge goes to the left of its onset.
    const flagLeft = Math.max(left + flagWidth > width ? left - flagWidth : left, 0);
    const line = lines.findIndex((taken) => taken.every(([a, b]) => b <= flagLeft || flagLeft + flagWidth <= a));
    if (line < 0) {
      omitted += 1;
      continue;
    }
    lines[line].push([flagLeft, flagLeft + flagWidth]);
    const flag = make("div", { className: `flag ${marker.classes}`, title: marker.text }, text);
    Object.assign(flag.dataset, marker.data);
    const anchor = flagLeft === left || !flagLeft ? { left: `${flagLeft}px` } : { right: `${width - left}px` };
    const top = `${FIRST_FLAG_TOP_REM + FLAG_LINE_REM * line}rem`;
    flagLayer.append(styled(flag, { ...anchor, top, maxWidth: `${flagWidth}px` }));
  }
  if (omitted) flagLayer.append(make("div", { className: "flag more" }, `${omitted} more: see the list`));
  highlightInvolvedLabels(page);
}

watch(
  ["shownPage", "findings", "findingId", "events", "eventId", "draggedEvent", "excludedSpans", "thresholdPreview"],
  drawOverlay,
);
