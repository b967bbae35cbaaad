/**
 * What is drawn with the traces: gaps, stretches set aside, detections and events.
 * They lie in layers of their own, so that a verdict or a drag never redraws a trace.
 */

/** @import { Shown } from "./types.js" */
import { find, make, styled } from "../dom.js";
import { plotArea } from "../traces/figure.js";
import { titleOf } from "./asides.js";
import { isInForce, seizureOf } from "./events.js";
import { channelsOf, standingOf } from "./findings.js";
import { words } from "./format.js";
import { endOf, isOnPage, isSameSpan, tracesOn } from "./position.js";
import { boot, clock, currentFinding, currentMontage, runWithId, state, watch } from "./state.js";

const MOST_MARKS = 300;
const FLAG_LINES = 4;
const LONGEST_TEXT = 60;

const bands = find("#bands", HTMLElement);
const flags = find("#flags", HTMLElement);

/**
 * @typedef {object} Mark
 * @property {number} fromS
 * @property {number} toS
 * @property {string} text
 * @property {string} look Its classes.
 * @property {string[]} [channels]
 * @property {Record<string, string>} [data] Says to the pointer what it is.
 */

/**
 * The seizures as the server gives them, and the events, whose ends can be dragged. An event that is exactly its
 * seizure is drawn once.
 * @param {Shown["view"]} view
 * @returns {Mark[]}
 */
function eventMarks(view) {
  /** @type {Mark[]} */
  const marks = [];
  const events = state.events
    .filter((each) => (isOnPage(each, view) || each.kind === "seizure") && isInForce(each))
    .sort((a, b) => Number(b.kind === "seizure") - Number(a.kind === "seizure"));
  for (const stored of events) {
    const event = stored.id === state.dragged?.id ? state.dragged : stored;
    const { id, kind, text, onset_s, doubt } = event;
    const seizure = seizureOf(stored);
    const isPart = doubt === "superseded" || (seizure && !isSameSpan(seizure, stored));
    if (seizure && isPart) {
      marks.push({ fromS: seizure.onset_s, toS: endOf(seizure), text: "Seizure", look: "event seizure" });
    }
    let title = doubt ? `${doubt} ${kind}` : kind;
    if (isPart) title = event.source === "verdict" ? "as confirmed" : "seizure mark";
    else if (kind === "note" && text) title = "";
    const times = event === stored ? "" : `${clock.time(onset_s, 2)} to ${clock.time(endOf(event), 2)}`;
    marks.push({
      fromS: onset_s,
      toS: endOf(event),
      text: [title.replace(/^./, (first) => first.toUpperCase()), times || text].filter(Boolean).join(": "),
      look: `event ${isPart ? "part" : (doubt ?? kind)}${id === state.eventId ? " current" : ""}`,
      channels: event.channels,
      data: { event: id, kind },
    });
    for (const edge of /** @type {const} */ (["onset", "end"])) {
      if (seizure?.[`${edge}_source`] !== "detector") continue;
      const timeS = edge === "onset" ? seizure.onset_s : endOf(seizure);
      marks.push({ fromS: timeS, toS: timeS, text: `Automatic ${edge}`, look: "automatic" });
    }
  }
  return marks;
}

/**
 * The most important first, since flags may run out of room.
 * @param {Shown["view"]} view
 * @returns {Mark[]}
 */
function marksOn(view) {
  /** @type {Mark[]} */
  const marks = [];
  const findings = state.findings.filter((each) => isOnPage(each, view));
  for (const finding of findings) {
    const [standing, { cause, settled }] = [standingOf(finding), finding];
    const said = [standing, cause && words(cause), settled && "settled"].filter(Boolean);
    marks.push({
      fromS: finding.onset_s,
      toS: endOf(finding),
      text: `Detection: ${said.join(", ")}`,
      look: `finding ${standing}${finding.id === state.currentId ? " current" : ""}`,
      channels: finding.id === state.currentId ? channelsOf(finding) : [],
      data: { finding: finding.id },
    });
  }
  marks.push(...eventMarks(view));
  for (const { start_s, end_s } of boot.recording.gaps) {
    marks.push({ fromS: start_s, toS: end_s, text: "Gap: nothing recorded", look: "gap" });
  }
  marks.push({ fromS: boot.recording.duration_s, toS: Infinity, text: "End of recording", look: "gap" });
  for (const aside of state.asides.filter((each) => isOnPage(each, view))) {
    const { onset_s, channels } = aside;
    marks.push({ fromS: onset_s, toS: endOf(aside), text: titleOf(aside), look: "aside caution", channels });
  }
  for (const change of /** @type {const} */ (["coming", "going"])) {
    const text = `${change === "coming" ? "New" : "Gone"} at this threshold`;
    for (const span of state.trial?.[change] ?? [])
      marks.push({ fromS: span.start_s, toS: span.end_s, text, look: "trial" });
  }
  for (const { alarm_s, run } of findings.flatMap(({ detections }) => detections)) {
    const by = state.shownRuns.length > 1 ? `, ${runWithId(run)?.detector}` : "";
    if (alarm_s !== null) marks.push({ fromS: alarm_s, toS: alarm_s, text: `Alarm${by}`, look: "alarm" });
  }
  return marks.filter(({ fromS, toS }) => isOnPage({ id: "", onset_s: fromS, duration_s: toS - fromS }, view));
}

/**
 * @param {Mark} mark
 * @param {Shown} shown
 */
function bandOf({ fromS, toS, look, channels = [] }, { view, sheet }) {
  const band = make("div", { className: `band ${look}` });
  band.classList.toggle("earlier", fromS < view.startS);
  band.classList.toggle("later", toS > view.startS + view.pageS);
  const { traces } = currentMontage();
  const involved = tracesOn(traces, channels);
  // Shading every row would single out none, and only dim the page.
  if (!channels.length || traces.every(({ label }) => involved.has(label))) return band;
  band.classList.add("partial");
  for (const { trace, y, heightPx } of sheet.rows) {
    const place = { top: `${y - heightPx / 2}px`, height: `${heightPx}px` };
    if (involved.has(trace.label)) band.append(styled(make("span"), place));
  }
  return band;
}

/**
 * Grips on a seizure's ends, and on those of the chosen event.
 * @param {Mark} mark
 * @param {(timeS: number) => number} xOf
 * @param {number} widthPx
 */
function gripsOf({ fromS, toS, look, data }, xOf, widthPx) {
  if (!boot.mayMark || !data?.event || !(data.kind === "seizure" || look.includes("current"))) return [];
  return Object.entries({ end: xOf(toS), onset: xOf(fromS) })
    .filter(([edge, x]) => x >= 0 && x <= widthPx && (edge === "onset" || toS > fromS || data.kind === "seizure"))
    .map(([edge, x]) => {
      const grip = make("div", { className: `grip ${edge} ${look}`, title: `Drag the ${edge}` });
      Object.assign(grip.dataset, data, { edge });
      return styled(grip, { left: `${x}px` });
    });
}

function drawMarks() {
  const { shown } = state;
  bands.replaceChildren();
  flags.replaceChildren();
  if (!shown) return;
  const { view, sheet } = shown;
  const { width } = plotArea(view);
  const xOf = (/** @type {number} */ timeS) => ((timeS - view.startS) / view.pageS) * width;
  /** @type {[number, number][][]} What each line of flags has taken. */
  const lines = Array.from({ length: FLAG_LINES }, () => []);
  const marks = marksOn(view);
  let unnamed = Math.max(marks.length - MOST_MARKS, 0);
  for (const mark of marks.slice(0, MOST_MARKS)) {
    const [left, right] = [Math.max(xOf(mark.fromS), 0), Math.min(xOf(mark.toS), width)];
    bands.append(styled(bandOf(mark, shown), { left: `${left}px`, width: `${right - left}px` }));
    flags.append(...gripsOf(mark, xOf, width));
    const cut = mark.text.length > LONGEST_TEXT ? `${mark.text.slice(0, LONGEST_TEXT - 1)}…` : mark.text;
    const text = `${mark.fromS < view.startS ? "‹ " : ""}${cut}`;
    const room = (0.5 * text.length + 1) * view.remPx;
    const from = Math.max(left + room > width ? left - room : left, 0);
    const line = lines.findIndex((taken) => taken.every(([a, b]) => b <= from || from + room <= a));
    if (line < 0) {
      unnamed += 1;
      continue;
    }
    lines[line].push([from, from + room]);
    const flag = make("div", { className: `flag ${mark.look}`, title: mark.text }, text);
    Object.assign(flag.dataset, mark.data);
    const side = from === left || !from ? { left: `${from}px` } : { right: `${width - left}px` };
    flags.append(styled(flag, { ...side, top: `${1.25 * line - 1.35}rem`, maxWidth: `${room}px` }));
  }
  if (unnamed) flags.append(make("div", { className: "flag more" }, `${unnamed} more: see the list`));

  const finding = currentFinding();
  const involved = tracesOn(currentMontage().traces, finding && isOnPage(finding, view) ? channelsOf(finding) : []);
  for (const [row, { trace }] of sheet.rows.entries())
    sheet.labels[row].classList.toggle("involved", involved.has(trace.label));
}

watch(["shown", "findings", "currentId", "events", "eventId", "dragged", "asides", "trial"], drawMarks);
