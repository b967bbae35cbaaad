/**
 * Gives the reader's verdicts, causes and notes to the current finding or the selection, and guards against slips. A
 * finding is a group of overlapping detections, judged as one. A cause is what a false one really was, such as chewing.
 * A review is one reader's verdict with its cause and note.
 */

/** @import { Detection, Finding, Review, ReviewUpdate, Verdict } from "../types.js" */
import { messageOf } from "../../api.js";
import { askToConfirm } from "../confirm.js";
import { counted, formatCause } from "../format.js";
import { sendViewedSpans, wasViewed } from "../page/viewed.js";
import { isPagePainted } from "../page/viewport.js";
import { isOnPage } from "../spans.js";
import { boot, clock, currentFinding, showStatus, state, update } from "../state.js";
import { sync } from "../sync.js";
import { pushUndo } from "../undo.js";
import { hintedCause, isPartlyConfirmed, openFinding, openNextToJudge, ownReview } from "./findings.js";
import { hadTimeToReact, restartReactionTimer } from "./reaction-time.js";
import { queueReviews, sendAdjudication } from "./verdict-queue.js";

/** @type {Map<string, string>} By finding, the notes that have no verdict of this reader's to be saved with yet. */
const draftNotes = new Map();

/** @param {Finding} finding */
const detectionIds = ({ detections }) => detections.map(({ id }) => id);

/**
 * Return this reader's review of a detection with only the fields that the API accepts, or null if there is none.
 * @param {Detection} detection
 * @returns {Review | null}
 */
function ownReviewBody(detection) {
  const review = ownReview(detection);
  return review ? { verdict: review.verdict, cause: review.cause, note: review.note } : null;
}

/**
 * Return this reader's note on a finding: the draft, or else the one saved with their verdict.
 * @param {Finding} finding
 */
export const noteOn = (finding) =>
  draftNotes.get(finding.id) ?? finding.detections.map(ownReview).find((review) => review?.note)?.note ?? "";

/**
 * Return a snapshot of this reader's reviews of a finding, as updates that restore them, for undoing or amending.
 * @param {Finding} finding
 */
function ownReviewUpdates(finding) {
  /** @type {Map<string, ReviewUpdate>} */
  const updates = new Map();
  for (const detection of finding.detections) {
    const review = ownReviewBody(detection);
    const key = JSON.stringify(review);
    updates.set(key, { review, detections: [...(updates.get(key)?.detections ?? []), detection.id] });
  }
  return [...updates.values()];
}

/**
 * Name findings for a message: one by its time, several by their count.
 * @param {Finding[]} findings
 */
const describeFindings = (findings) =>
  findings.length > 1 ? counted(findings.length, "detection") : clock.time(findings[0].onset_s);

/**
 * Return the findings that a verdict key acts on: the selection, or else the current finding. If the reader cannot have
 * seen that one yet, say so and return none. If it is off the page, also go to it.
 * @param {Event} press
 */
function findingsToJudge(press) {
  if (state.selection.size) return state.listedFindings.filter(({ id }) => state.selection.has(id));
  const finding = currentFinding();
  if (!finding) showStatus("There is no detection to judge. ⇧M marks a seizure that was missed.");
  else if (!isOnPage(finding)) {
    openFinding(finding);
    showStatus("This is the detection that would be judged. Press again to judge it.");
  } else if (!isPagePainted()) showStatus("Not judged: its page was not on screen yet. Press again.");
  else if (!hadTimeToReact(press.timeStamp)) showStatus("That press came too soon after the last, and judged nothing.");
  else return [finding];
  return [];
}

/**
 * Queue a verdict on findings, with their notes and no cause, make it undoable, and clear the selection.
 * @param {Finding[]} findings
 * @param {Verdict | null} verdict Null takes the reader's verdict back, and keeps their note as a draft.
 */
function recordVerdict(findings, verdict) {
  const previous = findings.flatMap(ownReviewUpdates);
  const notes = findings.map(noteOn);
  pushUndo(`the verdict on ${describeFindings(findings)}`, () => {
    queueReviews(previous);
    const firstIds = detectionIds(findings[0]);
    const first = state.findings.find((finding) => detectionIds(finding).some((id) => firstIds.includes(id)));
    if (first) openFinding(first);
  });
  for (const [index, { id }] of findings.entries()) {
    if (verdict) draftNotes.delete(id);
    else draftNotes.set(id, notes[index]);
  }
  restartReactionTimer();
  // At once, so that the server does not take this for a verdict on something that was never viewed.
  sendViewedSpans();
  queueReviews(
    findings.map((finding, index) => ({
      detections: detectionIds(finding),
      review: verdict ? { verdict, cause: null, note: notes[index] } : null,
    })),
  );
  update({
    selection: new Set(),
    causePrompt: null,
    statusMessage: `${describeFindings(findings)}: ${verdict ?? "verdict taken back"}. Z undoes.`,
  });
}

/**
 * Ask for confirmation if selected findings were never on screen, or if the verdict would undo a confirmed seizure
 * that is selected or is part of the open finding.
 * @param {Finding[]} findings
 * @param {Verdict} verdict
 * @returns {true | Promise<boolean>} Plain true if there is nothing to ask.
 */
function askIfRisky(findings, verdict) {
  if (!state.selection.size) {
    if (verdict === "seizure" || !isPartlyConfirmed(findings[0])) return true;
    const question = "Part of this detection is confirmed as a seizure. Your verdict would go to that part too.";
    return askToConfirm(question, `Judge all of it ${verdict}`);
  }
  const warnings = [];
  const unviewed = findings.filter((finding) => !wasViewed(finding)).length;
  if (unviewed) {
    warnings.push(
      `You have not had ${unviewed} of the ${findings.length} selected on screen. A seizure may be among them.`,
    );
    // The verdicts that take a cause are those that dismiss a detection.
    if (boot.causes[verdict]) warnings.push("The report will say how many were dismissed unseen.");
  }
  const confirmed = findings.filter((finding) => finding.verdict === "seizure" || isPartlyConfirmed(finding)).length;
  if (confirmed && verdict !== "seizure")
    warnings.push(`The selection holds ${counted(confirmed, "confirmed seizure")}.`);
  return warnings.length ? askToConfirm(warnings.join(" "), `Judge ${findings.length} ${verdict}`) : true;
}

/**
 * Give a verdict on the selection or the current finding. Then ask for its cause if it takes one, or else move on.
 * @param {Verdict} verdict
 * @param {Event} press
 */
export async function judge(verdict, press) {
  const findings = findingsToJudge(press);
  if (!findings.length) return;
  const answer = askIfRisky(findings, verdict);
  // Only a real question is awaited, so that the key for a cause cannot overtake its verdict.
  if (answer !== true && !(await answer)) return showStatus("Nothing was judged.");
  recordVerdict(findings, verdict);
  const ids = findings.map(({ id }) => id);
  if (boot.causes[verdict]) update({ causePrompt: { verdict, ids } });
  else moveOn(ids);
}

/**
 * Take back this reader's verdict on the selection or the current finding.
 * @param {Event} press
 */
export function takeBackVerdict(press) {
  const findings = findingsToJudge(press).filter(({ detections }) => detections.some(ownReview));
  if (findings.length) recordVerdict(findings, null);
}

/**
 * Return a finding's disputed detections on which this reader has a verdict other than "unsure".
 * @param {Finding} finding
 */
export const adjudicableDetections = ({ detections }) =>
  detections.filter(
    (detection) => detection.verdict === "disputed" && (ownReview(detection)?.verdict ?? "unsure") !== "unsure",
  );

/**
 * Settle the dispute over the current finding by this reader's verdict, which overrules those given so far. Undo sends
 * the same verdict again as an ordinary review.
 */
export async function adjudicate() {
  const finding = currentFinding();
  const detections = finding && isOnPage(finding) ? adjudicableDetections(finding) : [];
  if (!finding || !detections.length)
    return showStatus("To settle a dispute, open it and give your own verdict first.");
  try {
    for (const detection of detections) await sendAdjudication(detection.id, ownReviewBody(detection));
    pushUndo(`the settlement at ${describeFindings([finding])}`, () => queueReviews(ownReviewUpdates(finding)));
    showStatus(`${describeFindings([finding])}: settled. Z undoes.`);
  } catch (error) {
    showStatus(`Not settled. ${messageOf(error)}`);
  }
  await sync();
}

/**
 * Close the menu of causes, and open the next finding. Stay if the open one was not among those just judged.
 * @param {string[]} judgedIds
 */
function moveOn(judgedIds) {
  if (judgedIds.includes(state.findingId)) openNextToJudge();
  else update({ causePrompt: null });
}

/**
 * Change fields of this reader's existing reviews of findings, and return whether there were any to change.
 * @param {Finding[]} findings
 * @param {Partial<Review>} changes
 */
function amendReviews(findings, changes) {
  const amended = findings
    .flatMap(ownReviewUpdates)
    .flatMap(({ detections, review }) => (review ? [{ detections, review: { ...review, ...changes } }] : []));
  if (amended.length) queueReviews(amended);
  return amended.length > 0;
}

/**
 * Return the cause that Enter gives: the artifact that all the findings just judged "uninteresting" look like, or null.
 */
export function suggestedCause() {
  const ids = new Set(state.causePrompt?.verdict === "uninteresting" ? state.causePrompt.ids : []);
  const causes = new Set(state.findings.filter(({ id }) => ids.has(id)).map(hintedCause));
  return causes.size === 1 ? ([...causes][0] ?? null) : null;
}

/**
 * Add a cause, or none, to the verdict just given, and move on.
 * @param {string | null} cause
 */
export function giveCause(cause) {
  const { causePrompt } = state;
  if (!causePrompt) return;
  const ids = new Set(causePrompt.ids);
  const findings = state.findings.filter(({ id }) => ids.has(id));
  if (cause && amendReviews(findings, { cause })) {
    showStatus(`${describeFindings(findings)}: ${causePrompt.verdict}, ${formatCause(cause)}. Z undoes.`);
  }
  moveOn(causePrompt.ids);
}

/**
 * Save a note with this reader's verdict on a finding, or keep it as a draft until they give one.
 * @param {string} findingId
 * @param {string} note
 */
export function giveNote(findingId, note) {
  const finding = state.findings.find(({ id }) => id === findingId);
  if (!finding || note === noteOn(finding)) return;
  if (amendReviews([finding], { note })) draftNotes.delete(findingId);
  else draftNotes.set(findingId, note);
  showStatus(
    draftNotes.has(findingId) ? "The note is saved once you give a verdict." : "The note is with your verdict.",
  );
}
