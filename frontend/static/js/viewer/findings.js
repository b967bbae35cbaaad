/** Findings: where each stands, which are listed and in what order, and going from one to the next. */

/** @import { Detection, Finding, Standing } from "./types.js" */
import { byTime, endOf, isOnPage, leadingUpTo, neighbour } from "./position.js";
import { boot, currentFinding, runWithId, say, state, update, watch } from "./state.js";

/** @type {(finding: Finding) => Standing} */
export const standingOf = ({ verdict }) => verdict ?? "unreviewed";

/** @param {Finding} finding */
export const channelsOf = ({ detections }) => [...new Set(detections.flatMap(({ channels }) => channels))];

/** @param {Finding} finding Whether it waits for a verdict, though a reader has confirmed a detection in it. */
export const isPartlyConfirmed = ({ verdict, detections }) =>
  !verdict && detections.some((each) => each.verdict === "seizure");

/** @param {Finding} finding How many detectors made its detections. */
export const detectorsIn = ({ detections }) => new Set(detections.map(({ run }) => runWithId(run)?.detector)).size;

/** @param {Finding} finding The artifact that it looks like, if all of its detections look alike. */
export function hintOf({ detections }) {
  const [{ hint }] = detections;
  return detections.every((each) => each.hint?.cause === hint?.cause) ? hint?.cause : undefined;
}

/** @param {Detection} detection */
export const ownReview = ({ reviews }) => reviews.find(({ reader }) => reader === boot.reader);

/** @param {Finding} finding */
function isListed(finding) {
  if (state.filter === "not-mine") return !finding.detections.every(ownReview);
  if (state.filter === "disputed") return ["disputed", "mixed"].includes(standingOf(finding));
  if (state.filter === "alike") return state.alike.has(finding.id);
  if (state.filter === "settled") return finding.settled;
  return state.filter === "all" || standingOf(finding) === state.filter;
}

/** Each detector has its own scale, so a finding ranks by the best place that any of them gives it among its own. */
function ranks() {
  /** @type {Map<string, number>} */
  const shares = new Map();
  for (const run of state.shownRuns) {
    const scored = state.findings.flatMap(({ id, detections }) =>
      detections.filter((each) => each.run === run.id).map(({ score }) => ({ id, score })),
    );
    for (const [place, { id }] of scored.sort((a, b) => b.score - a.score).entries()) {
      shares.set(id, Math.min(shares.get(id) ?? 1, place / scored.length));
    }
  }
  return shares;
}

let compare = byTime;

function list() {
  const byPriority = () => new Map([...state.places.keys()].map((id, place) => [id, place / state.places.size]));
  const rank = state.order === "score" ? ranks() : state.order === "priority" ? byPriority() : null;
  compare = rank ? (a, b) => (rank.get(a.id) ?? 1) - (rank.get(b.id) ?? 1) || byTime(a, b) : byTime;
  const listed = state.findings.filter(isListed).sort(compare);
  // Nothing out of sight may be judged along with the rest.
  const selected = state.selection.size ? listed.filter(({ id }) => state.selection.has(id)) : [];
  update({ listed, selection: new Set(selected.map(({ id }) => id)) });
}

/** @param {number} by 1 or -1. */
export function adjacentFinding(by) {
  const [current, { listed }] = [currentFinding(), state];
  if (state.order === "time") return neighbour(listed, current, by);
  if (!current) return listed.at(0);
  return by > 0 ? listed.find((each) => compare(each, current) > 0) : listed.findLast((e) => compare(e, current) < 0);
}

/** The next without a verdict, from the top again if need be; or, in a filtered list, simply the next. */
export function nextToJudge() {
  const current = currentFinding();
  const isWaiting = ["all", "unreviewed", "not-mine"].includes(state.filter);
  const left = state.listed.filter(
    (each) => each !== current && (state.filter !== "all" || standingOf(each) === "unreviewed"),
  );
  if (state.order === "priority" && isWaiting) return left.at(0);
  return left.find((each) => !current || compare(each, current) > 0) ?? (isWaiting ? left.at(0) : undefined);
}

/** @param {Finding} finding */
export const positionOf = (finding) => leadingUpTo(finding.onset_s, channelsOf(finding));

/** @param {Finding} finding */
export const open = (finding) => update({ currentId: finding.id, asking: null, ...positionOf(finding) });

/** @param {number} by */
export function stepFinding(by) {
  const finding = adjacentFinding(by);
  if (finding) open(finding);
  else say(`There is no ${by > 0 ? "next" : "previous"} detection in the list.`);
}

export function openNextToJudge() {
  const next = nextToJudge();
  if (next) return open(next);
  const left = state.findings.filter((each) => standingOf(each) === "unreviewed").length;
  const end = left ? "That was the last in this list." : "Every detection has a verdict. Next: the report.";
  update({ asking: null, said: end });
}

/**
 * @param {string[]} ids
 * @param {boolean} isSelected
 */
export function select(ids, isSelected) {
  const selection = new Set(state.selection);
  for (const id of ids) selection[isSelected ? "add" : "delete"](id);
  update({ selection, asking: null });
}

/**
 * The changes that put fresh findings in the state. A finding's id changes when a detection joins or leaves it, so
 * whatever names one follows it by its detections.
 * @param {Finding[]} findings
 */
export function withFindings(findings) {
  const idOf = new Map(findings.flatMap(({ id, detections }) => detections.map((each) => [each.id, id])));
  const before = new Map(state.findings.map((each) => [each.id, each]));
  /** @param {string} id */
  const follow = (id) =>
    before
      .get(id)
      ?.detections.flatMap((each) => idOf.get(each.id) ?? [])
      .slice(0, 1) ?? [];
  const fromS = currentFinding()?.onset_s ?? state.startS;
  const nearest = findings.find((each) => endOf(each) > fromS) ?? findings.at(-1);
  const { asking, selection } = state;
  const askedIds = asking?.ids.flatMap(follow) ?? [];
  const isAskedAsBefore = String(askedIds) === String(asking?.ids);
  return {
    findings,
    currentId: follow(state.currentId)[0] ?? nearest?.id ?? "",
    asking: isAskedAsBefore ? asking : asking && askedIds.length ? { ...asking, ids: askedIds } : null,
    selection: selection.size ? new Set([...selection].flatMap(follow)) : selection,
  };
}

/** Paging onto a finding makes it the one that the keys judge. */
function followPage() {
  const current = currentFinding();
  const onPage = current && isOnPage(current) ? undefined : state.findings.find((each) => isOnPage(each));
  if (onPage) update({ currentId: onPage.id, asking: null });
}

watch(["findings", "order", "filter", "places", "alike"], list);
watch(["startS", "pageS", "findings"], followPage);
