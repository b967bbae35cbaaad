/**
 * Draws the top of the side panel: the current finding's verdict, its reviews, and each detector's evidence. A finding
 * is a group of overlapping detections, judged as one. A review is one reader's verdict, the consensus is the verdict
 * over all readers, and a cause is what a false detection really was, such as chewing.
 */

/** @import { Detection, Finding } from "../types.js" */
import { find, make } from "../../dom.js";
import { counted, formatCause, formatDuration, formatNames, formatNumber } from "../format.js";
import { positionShowing } from "../page/position.js";
import { consensusOf, countDetectors, isPartlyConfirmed, ownReview } from "../review/findings.js";
import { adjudicableDetections, giveCause, giveNote, noteOn, suggestedCause } from "../review/verdicts.js";
import { isOnPage } from "../spans.js";
import { boot, clock, currentFinding, runWithId, state, update, watch } from "../state.js";

/** The keys for the causes, in order. */
export const CAUSE_KEYS = "1234567890";
const MAX_CHANNELS_NAMED = 8;

const card = find("#current", HTMLElement);
const noteField = boot.mayJudge ? find("#note", HTMLInputElement) : null;
let expandedDetectionId = "";

/**
 * Return the coloured tag that shows a finding's cause, or else its consensus.
 * @param {Finding} finding
 */
export function verdictTag(finding) {
  const consensus = consensusOf(finding);
  const name = isPartlyConfirmed(finding) ? "partly confirmed" : consensus;
  const text = `${finding.cause ? formatCause(finding.cause) : name}${finding.settled ? ", settled" : ""}`;
  return make("span", { className: `tag ${consensus}`, title: consensus }, text);
}

/**
 * Return a `<dl>` of names and values.
 * @param {string[][]} pairs
 */
const definitionList = (pairs) =>
  make("dl", {}, ...pairs.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));

/**
 * Return zero or one elements: the list of a finding's reviews, unless it would be empty or hold just one line, this
 * reader's. Each reader appears once, unless they judged its detections differently.
 * @param {Finding} finding
 */
function reviewList({ detections }) {
  const lines = detections.flatMap(({ reviews }) =>
    reviews.map(({ reader, verdict, cause, note, settles }, index) => {
      const isOverruled = reviews.slice(index + 1).some((later) => later.settles && later.verdict !== verdict);
      let text = cause ? `${verdict}, ${formatCause(cause)}` : verdict;
      if (isOverruled) text += ", overruled";
      else if (settles) text += ", settling the dispute";
      return [reader === boot.reader ? "You" : reader, note ? `${text}. “${note}”` : text];
    }),
  );
  const distinct = [...new Map(lines.map((line) => [JSON.stringify(line), line])).values()];
  return distinct.length > 1 || distinct.some(([reader]) => reader !== "You") ? [definitionList(distinct)] : [];
}

/**
 * Return the section with one detection's evidence. If its finding has several, each is collapsed, so that none is
 * scrolled out of sight; expanding one goes to its onset.
 * @param {Detection} detection
 * @param {boolean} isOnlyDetection
 */
function evidenceSection(detection, isOnlyDetection) {
  const { id, run, score, onset_s, duration_s, alarm_s, channels, evidence, hint, verdict } = detection;
  const { detector = "", threshold = null } = runWithId(run) ?? {};
  const scoreText = `${formatNumber(score)}${threshold === null ? "" : `, threshold ${formatNumber(threshold)}`}`;
  const facts = [
    ["Alarm", alarm_s === null ? "None: found in retrospect" : clock.time(alarm_s)],
    ["Channels", formatNames(channels, MAX_CHANNELS_NAMED)],
  ];
  const features = Object.entries(evidence.features).map(([name, value]) => [name, formatNumber(value)]);
  const body = [
    ...(hint ? [make("p", { className: "doubt" }, `Looks like ${hint.cause}, as a seizure can. ${hint.reason}`)] : []),
    make("p", {}, evidence.summary),
    definitionList(isOnlyDetection ? facts : [["Score", scoreText], ["Verdict", verdict ?? "unreviewed"], ...facts]),
    Object.assign(definitionList(features), { className: "features" }),
  ];
  const subtitle = isOnlyDetection ? `score ${scoreText}` : `${clock.time(onset_s)}, for ${formatDuration(duration_s)}`;
  const name = state.replacedRuns.some((replaced) => replaced.id === run) ? `${detector}, earlier analysis` : detector;
  const title = make("h3", {}, name, make("span", { className: "muted" }, subtitle));
  if (isOnlyDetection) return make("div", {}, title, ...body);
  const summary = make("summary", { title: "Its evidence, and its onset" }, title, make("small", {}, evidence.summary));
  summary.addEventListener("click", () => {
    expandedDetectionId = expandedDetectionId === id ? "" : id;
    if (expandedDetectionId) update(positionShowing(onset_s, channels));
  });
  return make("details", { name: "evidence", open: id === expandedDetectionId }, summary, ...body);
}

/** Draw the card for the current finding, or hide it if there is none. A note that is being typed is left alone. */
function drawCard() {
  const finding = currentFinding();
  card.hidden = !finding;
  if (!finding) return;
  const title = `Detection ${state.findings.indexOf(finding) + 1} of ${state.findings.length}`;
  find("#current-title", HTMLElement).replaceChildren(title, verdictTag(finding));
  const { detections } = finding;
  find("#current-facts", HTMLElement).replaceChildren(
    ...reviewList(finding),
    ...detections.map((detection) => evidenceSection(detection, detections.length === 1)),
  );
  for (const button of card.querySelectorAll(".verdicts button")) {
    button.ariaPressed = String(detections.every((detection) => ownReview(detection)?.verdict === button.className));
  }
  card.querySelector("#search")?.toggleAttribute("hidden", consensusOf(finding) !== "seizure");
  card.querySelector("#settle")?.toggleAttribute("hidden", !adjudicableDetections(finding).length);
  if (noteField && (document.activeElement !== noteField || noteField.dataset.finding !== finding.id)) {
    noteField.value = noteOn(finding);
    noteField.dataset.finding = finding.id;
  }
}

/** Show the current finding's time and duration, how many detectors found it, and whether it is off the page. */
function drawSubtitle() {
  const finding = currentFinding();
  if (!finding) return;
  const detectorCount = countDetectors(finding);
  const parts = [`${clock.time(finding.onset_s)}, for ${formatDuration(finding.duration_s)}`];
  if (detectorCount > 1) parts.push(counted(detectorCount, "detector"));
  if (!isOnPage(finding)) parts.push("not on this page");
  find("#current-place", HTMLElement).textContent = parts.join(" · ");
}

/** Show or hide the menu of causes, which follows a verdict of "interesting" or "uninteresting". */
function drawCauseMenu() {
  const { causePrompt } = state;
  const menu = find("#causes", HTMLElement);
  menu.hidden = !causePrompt;
  /** @type {(key: string, cause: string | null) => HTMLElement} */
  const causeButton = (key, cause) =>
    make("button", { onclick: () => giveCause(cause) }, make("kbd", {}, key), ` ${formatCause(cause ?? "no cause")}`);
  const causes = causePrompt ? (boot.causes[causePrompt.verdict] ?? []) : [];
  const suggested = suggestedCause();
  const enterButton = causeButton("Enter", suggested);
  menu.replaceChildren(...causes.map((cause, i) => causeButton(CAUSE_KEYS[i], cause)), enterButton);
  if (suggested) {
    enterButton.ariaPressed = "true";
    menu.append(causeButton("⌫", null));
  }
}

watch(["findings", "findingId"], drawCard);
watch(["findings", "findingId", "startS", "pageS"], drawSubtitle);
if (noteField) {
  watch(["causePrompt"], drawCauseMenu);
  noteField.addEventListener("change", () => giveNote(noteField.dataset.finding ?? "", noteField.value));
  noteField.addEventListener("keydown", ({ key }) => ["Enter", "Escape"].includes(key) && noteField.blur());
}
