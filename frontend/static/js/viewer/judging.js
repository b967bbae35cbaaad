/** Giving verdicts, causes and notes: on the open finding, or on a selection. */

/** @import { Finding, Given, Judgement, Verdict } from "./types.js" */
import { messageOf } from "../api.js";
import { ask } from "./ask.js";
import { hintOf, isPartlyConfirmed, open, openNextToJudge, ownReview } from "./findings.js";
import { several, words } from "./format.js";
import { couldBeSeen, restartGlance } from "./glance.js";
import { post, postSettlement } from "./outbox.js";
import { isOnPage } from "./position.js";
import { sendSeen, wasSeen } from "./seen.js";
import { isSettled } from "./stage.js";
import { boot, clock, currentFinding, say, state, update } from "./state.js";
import { sync } from "./sync.js";
import { remember } from "./undo.js";

/** @type {Map<string, string>} Notes typed on findings that have no verdict of this reader's to go with yet. */
const drafts = new Map();

/** @param {Finding} finding */
const idsOf = ({ detections }) => detections.map(({ id }) => id);

/**
 * @param {Finding["detections"][number]} detection
 * @returns {Judgement | null}
 */
function ownJudgement(detection) {
  const own = ownReview(detection);
  return own ? { verdict: own.verdict, cause: own.cause, note: own.note } : null;
}

/** @param {Finding} finding */
export const noteOn = (finding) =>
  drafts.get(finding.id) ?? finding.detections.map(ownReview).find((own) => own?.note)?.note ?? "";

/**
 * This reader's present verdicts on a finding, in the form that would give them again.
 * @param {Finding} finding
 */
function ownVerdicts(finding) {
  /** @type {Map<string, Given>} */
  const alike = new Map();
  for (const detection of finding.detections) {
    const review = ownJudgement(detection);
    const key = JSON.stringify(review);
    alike.set(key, { review, detections: [...(alike.get(key)?.detections ?? []), detection.id] });
  }
  return [...alike.values()];
}

/** @param {Finding[]} findings */
const named = (findings) =>
  findings.length > 1 ? several(findings.length, "detection") : clock.time(findings[0].onset_s);

/**
 * What a verdict key acts on: the selection, or else the open finding if the reader can have seen it.
 * @param {Event} press
 */
function targets(press) {
  if (state.selection.size) return state.listed.filter(({ id }) => state.selection.has(id));
  const finding = currentFinding();
  if (!finding) say("There is no detection to judge. ⇧M marks a seizure that was missed.");
  else if (!isOnPage(finding)) {
    open(finding);
    say("This is the detection that would be judged. Press again to judge it.");
  } else if (!isSettled()) say("Not judged: its page was not on screen yet. Press again.");
  else if (!couldBeSeen(press.timeStamp)) say("That press came too soon after the last, and judged nothing.");
  else return [finding];
  return [];
}

/**
 * @param {Finding[]} findings
 * @param {Verdict | null} verdict
 */
function give(findings, verdict) {
  const before = findings.flatMap(ownVerdicts);
  const notes = findings.map(noteOn);
  remember(`the verdict on ${named(findings)}`, () => {
    post(before);
    const first = state.findings.find((each) => idsOf(each).some((id) => idsOf(findings[0]).includes(id)));
    if (first) open(first);
  });
  for (const [place, { id }] of findings.entries()) {
    if (verdict) drafts.delete(id);
    else drafts.set(id, notes[place]);
  }
  restartGlance();
  sendSeen();
  post(
    findings.map((each, i) => ({
      detections: idsOf(each),
      review: verdict && { verdict, cause: null, note: notes[i] },
    })),
  );
  update({
    selection: new Set(),
    asking: null,
    said: `${named(findings)}: ${verdict ?? "verdict taken back"}. Z undoes.`,
  });
}

/**
 * Asks first if detections were never on screen, or if a confirmed seizure would be undone along with something else.
 * @param {Finding[]} findings
 * @param {Verdict} verdict
 */
function isMeant(findings, verdict) {
  if (!state.selection.size) {
    const question = "Part of this detection is confirmed as a seizure. Your verdict would go to that part too.";
    return verdict === "seizure" || !isPartlyConfirmed(findings[0]) || ask(question, `Judge all of it ${verdict}`);
  }
  const unseen = findings.filter((each) => !wasSeen(each)).length;
  const confirmed = findings.filter(
    (each) => verdict !== "seizure" && (each.verdict === "seizure" || isPartlyConfirmed(each)),
  ).length;
  const doubts = [
    unseen && `You have not had ${unseen} of the ${findings.length} selected on screen. A seizure may be among them.`,
    unseen && boot.causes[verdict] && "The report will say how many were dismissed unseen.",
    confirmed && `The selection holds ${several(confirmed, "confirmed seizure")}.`,
  ].filter(Boolean);
  return !doubts.length || ask(doubts.join(" "), `Judge ${findings.length} ${verdict}`);
}

/**
 * @param {Verdict} verdict
 * @param {Event} press
 */
export async function judge(verdict, press) {
  const findings = targets(press);
  if (!findings.length) return;
  const answer = isMeant(findings, verdict);
  // Only a question is waited for, so that the key for a cause cannot overtake its verdict.
  if (answer !== true && !(await answer)) return say("Nothing was judged.");
  give(findings, verdict);
  if (boot.causes[verdict]) update({ asking: { verdict, ids: findings.map(({ id }) => id) } });
  else moveOn(findings.map(({ id }) => id));
}

/** @param {Event} press */
export function takeBack(press) {
  const findings = targets(press).filter(({ detections }) => detections.some(ownReview));
  if (findings.length) give(findings, null);
}

/**
 * The disputed detections on which this reader has a verdict that could settle them.
 * @param {Finding} finding
 */
export const settleable = ({ detections }) =>
  detections.filter((each) => each.verdict === "disputed" && (ownReview(each)?.verdict ?? "unsure") !== "unsure");

/** The reader's own verdict overrules those so far. Giving it again, plainly, undoes that. */
export async function settle() {
  const finding = currentFinding();
  const detections = finding && isOnPage(finding) ? settleable(finding) : [];
  if (!finding || !detections.length) return say("To settle a dispute, open it and give your own verdict first.");
  try {
    for (const each of detections) await postSettlement(each.id, ownJudgement(each));
    remember(`the settlement at ${named([finding])}`, () => post(ownVerdicts(finding)));
    say(`${named([finding])}: settled. Z undoes.`);
  } catch (error) {
    say(`Not settled. ${messageOf(error)}`);
  }
  await sync();
}

/** @param {string[]} judgedIds A selection need not hold the open finding, which is then still to be judged. */
function moveOn(judgedIds) {
  if (judgedIds.includes(state.currentId)) openNextToJudge();
  else update({ asking: null });
}

/**
 * @param {Finding[]} findings
 * @param {Partial<Judgement>} changes To this reader's verdicts on them.
 */
function amend(findings, changes) {
  const amended = findings
    .flatMap(ownVerdicts)
    .flatMap(({ detections, review }) => (review ? [{ detections, review: { ...review, ...changes } }] : []));
  if (amended.length) post(amended);
  return amended.length > 0;
}

/** The cause that Enter gives: the artifact that all the findings in question look like. */
export function suggestedCause() {
  const ids = new Set(state.asking?.verdict === "uninteresting" ? state.asking.ids : []);
  const hints = new Set(state.findings.filter(({ id }) => ids.has(id)).map(hintOf));
  return (hints.size === 1 && [...hints][0]) || null;
}

/** @param {string | null} cause */
export function giveCause(cause) {
  const { asking } = state;
  if (!asking) return;
  const ids = new Set(asking.ids);
  const findings = state.findings.filter(({ id }) => ids.has(id));
  if (cause && amend(findings, { cause })) say(`${named(findings)}: ${asking.verdict}, ${words(cause)}. Z undoes.`);
  moveOn(asking.ids);
}

/**
 * @param {string} findingId
 * @param {string} note
 */
export function giveNote(findingId, note) {
  const finding = state.findings.find(({ id }) => id === findingId);
  if (!finding || note === noteOn(finding)) return;
  if (amend([finding], { note })) drafts.delete(findingId);
  else drafts.set(findingId, note);
  say(drafts.has(findingId) ? "The note is saved once you give a verdict." : "The note is with your verdict.");
}
