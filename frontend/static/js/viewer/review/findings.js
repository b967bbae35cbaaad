/**
 * Filters, orders, selects and steps through findings: groups of overlapping detections that a reader judges as one.
 */

/** @import { Consensus, Detection, Finding } from "../types.js" */
import { positionShowing } from "../page/position.js";
import { byTime, endOf, isOnPage, neighbour } from "../spans.js";
import { boot, currentFinding, runWithId, showStatus, state, update, watch } from "../state.js";

/** The list's order, as a comparison for sorting. */
let compareFindings = byTime;

/**
 * Return a finding's verdict over all readers, or "unreviewed".
 * @type {(finding: Finding) => Consensus}
 */
export const consensusOf = ({ verdict }) => verdict ?? "unreviewed";

/** @param {Finding} finding */
export const isUnreviewed = (finding) => consensusOf(finding) === "unreviewed";

/**
 * Return whether verdicts differ on a finding, between readers or between its detections.
 * @param {Finding} finding
 */
export const isDisputed = (finding) => ["disputed", "mixed"].includes(consensusOf(finding));

/**
 * Return whether a finding still waits for a verdict although one of its detections is confirmed as a seizure.
 * @param {Finding} finding
 */
export const isPartlyConfirmed = ({ verdict, detections }) =>
  !verdict && detections.some((detection) => detection.verdict === "seizure");

/**
 * Return the channels of all a finding's detections, each once.
 * @param {Finding} finding
 */
export const channelsOf = ({ detections }) => [...new Set(detections.flatMap(({ channels }) => channels))];

/**
 * Return how many different detectors made a finding's detections.
 * @param {Finding} finding
 */
export const countDetectors = ({ detections }) => new Set(detections.map(({ run }) => runWithId(run)?.detector)).size;

/**
 * Return the artifact that a finding looks like, if all its detections look like the same one.
 * @param {Finding} finding
 */
export function hintedCause({ detections }) {
  const cause = detections[0].hint?.cause;
  return detections.every(({ hint }) => hint?.cause === cause) ? cause : undefined;
}

/**
 * Return this reader's review of a detection, if they have given one.
 * @param {Detection} detection
 */
export const ownReview = ({ reviews }) => reviews.find(({ reader }) => reader === boot.reader);

/**
 * Return whether the list's filter lets a finding through.
 * @param {Finding} finding
 */
function passesFilter(finding) {
  if (state.filter === "not-mine") return !finding.detections.every(ownReview);
  if (state.filter === "disputed") return isDisputed(finding);
  if (state.filter === "alike") return state.similarIds.has(finding.id);
  if (state.filter === "settled") return finding.settled;
  return state.filter === "all" || consensusOf(finding) === state.filter;
}

/**
 * Return each finding's rank by score, from 0 (highest) towards 1. Detectors score on different scales, so each run
 * ranks its own detections, and a finding takes the best rank that any run gives it.
 */
function ranksByScore() {
  /** @type {Map<string, number>} */
  const ranks = new Map();
  for (const run of state.shownRuns) {
    const scored = state.findings.flatMap(({ id, detections }) =>
      detections.filter((detection) => detection.run === run.id).map(({ score }) => ({ id, score })),
    );
    for (const [index, { id }] of scored.sort((a, b) => b.score - a.score).entries()) {
      ranks.set(id, Math.min(ranks.get(id) ?? 1, index / scored.length));
    }
  }
  return ranks;
}

/** Return each finding's rank by the server's priority (likeliest seizures first), from 0 (highest) towards 1. */
const ranksByPriority = () =>
  new Map([...state.priorities.keys()].map((id, index) => [id, index / state.priorities.size]));

/** Filter and sort the findings for the list, and deselect any that it leaves out. */
function updateListedFindings() {
  compareFindings = byTime;
  if (state.order === "score" || state.order === "priority") {
    const ranks = state.order === "score" ? ranksByScore() : ranksByPriority();
    compareFindings = (a, b) => (ranks.get(a.id) ?? 1) - (ranks.get(b.id) ?? 1) || byTime(a, b);
  }
  const listedFindings = state.findings.filter(passesFilter).sort(compareFindings);
  // Nothing out of sight may be judged along with the rest.
  const selected = state.selection.size ? listedFindings.filter(({ id }) => state.selection.has(id)) : [];
  update({ listedFindings, selection: new Set(selected.map(({ id }) => id)) });
}

/**
 * Return the listed finding after or before the current one, in the list's order. In time order, if the current one is
 * off the page, count from the page's start instead.
 * @param {number} direction 1 or -1.
 */
export function adjacentFinding(direction) {
  const current = currentFinding();
  const { listedFindings } = state;
  if (state.order === "time") return neighbour(listedFindings, current, direction);
  if (!current) return listedFindings.at(0);
  if (direction > 0) return listedFindings.find((finding) => compareFindings(finding, current) > 0);
  return listedFindings.findLast((finding) => compareFindings(finding, current) < 0);
}

/**
 * Return the finding to open after a verdict. In a list of work to do, that is the next one still to judge, wrapping
 * round to the top; by priority it is always the top one. Under any other filter it is simply the next.
 */
export function nextToJudge() {
  const current = currentFinding();
  const listsWorkToDo = ["all", "unreviewed", "not-mine"].includes(state.filter);
  const candidates = state.listedFindings.filter(
    (finding) => finding !== current && (state.filter !== "all" || isUnreviewed(finding)),
  );
  if (state.order === "priority" && listsWorkToDo) return candidates.at(0);
  const next = candidates.find((finding) => !current || compareFindings(finding, current) > 0);
  return next ?? (listsWorkToDo ? candidates.at(0) : undefined);
}

/**
 * Return the page position that shows a finding's onset and channels.
 * @param {Finding} finding
 */
export const positionOfFinding = (finding) => positionShowing(finding.onset_s, channelsOf(finding));

/**
 * Make a finding the current one, and go to its page.
 * @param {Finding} finding
 */
export const openFinding = (finding) =>
  update({ findingId: finding.id, causePrompt: null, ...positionOfFinding(finding) });

/**
 * Open the next or previous finding in the list.
 * @param {number} direction 1 or -1.
 */
export function stepFinding(direction) {
  const finding = adjacentFinding(direction);
  if (finding) openFinding(finding);
  else showStatus(`There is no ${direction > 0 ? "next" : "previous"} detection in the list.`);
}

/** Open the next finding to judge, or say that none is left. */
export function openNextToJudge() {
  const next = nextToJudge();
  if (next) return openFinding(next);
  const statusMessage = state.findings.some(isUnreviewed)
    ? "That was the last in this list."
    : "Every detection has a verdict. Next: the report.";
  update({ causePrompt: null, statusMessage });
}

/**
 * Add findings to the selection that is judged together, or remove them from it.
 * @param {string[]} ids
 * @param {boolean} isSelected
 */
export function setSelected(ids, isSelected) {
  const selection = new Set(state.selection);
  for (const id of ids) {
    if (isSelected) selection.add(id);
    else selection.delete(id);
  }
  update({ selection, causePrompt: null });
}

/**
 * Return the changes to the state that replace its findings with these. A finding's id changes when a detection joins
 * or leaves it, so the current finding, the selection and the menu of causes are carried over by their detections. If
 * the current finding is gone, the next in time, or else the last, takes its place.
 * @param {Finding[]} findings
 */
export function changesForFindings(findings) {
  const findingIdByDetection = new Map(
    findings.flatMap(({ id, detections }) => detections.map((detection) => [detection.id, id])),
  );
  const oldFindings = new Map(state.findings.map((finding) => [finding.id, finding]));
  /**
   * Return an old finding's new id in an array, which is empty if none of its detections is left.
   * @param {string} oldId
   */
  function newId(oldId) {
    const detections = oldFindings.get(oldId)?.detections ?? [];
    return detections.flatMap(({ id }) => findingIdByDetection.get(id) ?? []).slice(0, 1);
  }
  const fromS = currentFinding()?.onset_s ?? state.startS;
  const nearest = findings.find((finding) => endOf(finding) > fromS) ?? findings.at(-1);
  let { causePrompt, selection } = state;
  if (causePrompt) {
    const ids = causePrompt.ids.flatMap(newId);
    if (String(ids) !== String(causePrompt.ids)) causePrompt = ids.length ? { ...causePrompt, ids } : null;
  }
  if (selection.size) selection = new Set([...selection].flatMap(newId));
  return { findings, findingId: newId(state.findingId)[0] ?? nearest?.id ?? "", causePrompt, selection };
}

/** Make the first finding on the page the current one, unless the current one is on the page too. */
function followPage() {
  const current = currentFinding();
  if (current && isOnPage(current)) return;
  const onPage = state.findings.find((finding) => isOnPage(finding));
  if (onPage) update({ findingId: onPage.id, causePrompt: null });
}

watch(["findings", "order", "filter", "priorities", "similarIds"], updateListedFindings);
watch(["startS", "pageS", "findings"], followPage);
