/** The open finding: its verdict, what other readers said, and each detector's evidence. */

/** @import { Detection, Finding } from "./types.js" */
import { find, make } from "../dom.js";
import { detectorsIn, isPartlyConfirmed, ownReview, standingOf } from "./findings.js";
import { length, rounded, several, some, words } from "./format.js";
import { giveCause, giveNote, noteOn, settleable, suggestedCause } from "./judging.js";
import { isOnPage, leadingUpTo } from "./position.js";
import { boot, clock, currentFinding, runWithId, state, update, watch } from "./state.js";

/** The keys for the causes, in order. */
export const CAUSE_KEYS = "1234567890";

const card = find("#current", HTMLElement);
const note = boot.mayJudge ? find("#note", HTMLInputElement) : null;
let unfoldedId = "";

/** @param {Finding} finding */
export function verdictTag(finding) {
  const [standing, { cause, settled }] = [standingOf(finding), finding];
  const name = isPartlyConfirmed(finding) ? "partly confirmed" : standing;
  const text = `${cause ? words(cause) : name}${settled ? ", settled" : ""}`;
  return make("span", { className: `tag ${standing}`, title: standing }, text);
}

/** @param {string[][]} pairs */
const definitions = (pairs) =>
  make("dl", {}, ...pairs.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));

/** @param {Finding} finding Each reader once, unless they judged its detections differently. */
function opinions({ detections }) {
  const lines = detections.flatMap(({ reviews }) =>
    reviews.map(({ reader, verdict, cause, note, settles }, place) => {
      const isOverruled = reviews.slice(place + 1).some((later) => later.settles && later.verdict !== verdict);
      const weight = isOverruled ? "overruled" : settles && "settling the dispute";
      const said = [verdict, cause && words(cause), weight].filter(Boolean).join(", ");
      return [reader === boot.reader ? "You" : reader, note ? `${said}. “${note}”` : said];
    }),
  );
  const distinct = [...new Map(lines.map((line) => [JSON.stringify(line), line])).values()];
  return distinct.length > 1 || distinct.some(([reader]) => reader !== "You") ? [definitions(distinct)] : [];
}

/**
 * Where there are several, each is folded, so that none lies unnoticed below the fold.
 * @param {Detection} detection
 * @param {boolean} isAlone
 */
function evidenceOf(detection, isAlone) {
  const { id, run, score, onset_s, duration_s, alarm_s, channels, evidence, hint, verdict } = detection;
  const { detector = "", threshold = null } = runWithId(run) ?? {};
  const scored = `${rounded(score)}${threshold === null ? "" : `, threshold ${rounded(threshold)}`}`;
  const facts = [
    ["Alarm", alarm_s === null ? "None: found in retrospect" : clock.time(alarm_s)],
    ["Channels", some(channels, 8)],
  ];
  const features = Object.entries(evidence.features).map(([name, value]) => [name, rounded(value)]);
  const body = [
    ...(hint ? [make("p", { className: "doubt" }, `Looks like ${hint.cause}, as a seizure can. ${hint.reason}`)] : []),
    make("p", {}, evidence.summary),
    definitions(isAlone ? facts : [["Score", scored], ["Verdict", verdict ?? "unreviewed"], ...facts]),
    Object.assign(definitions(features), { className: "features" }),
  ];
  const beside = isAlone ? `score ${scored}` : `${clock.time(onset_s)}, for ${length(duration_s)}`;
  const name = state.replacedRuns.some((each) => each.id === run) ? `${detector}, earlier analysis` : detector;
  const title = make("h3", {}, name, make("span", { className: "muted" }, beside));
  if (isAlone) return make("div", {}, title, ...body);
  const summary = make("summary", { title: "Its evidence, and its onset" }, title, make("small", {}, evidence.summary));
  summary.addEventListener("click", () => {
    unfoldedId = unfoldedId === id ? "" : id;
    if (unfoldedId) update(leadingUpTo(onset_s, channels));
  });
  return make("details", { name: "evidence", open: id === unfoldedId }, summary, ...body);
}

function drawCard() {
  const finding = currentFinding();
  card.hidden = !finding;
  if (!finding) return;
  const place = state.findings.indexOf(finding) + 1;
  find("#current-title", HTMLElement).replaceChildren(
    `Detection ${place} of ${state.findings.length}`,
    verdictTag(finding),
  );
  const { detections } = finding;
  find("#current-facts", HTMLElement).replaceChildren(
    ...opinions(finding),
    ...detections.map((each) => evidenceOf(each, detections.length === 1)),
  );
  for (const button of card.querySelectorAll(".verdicts button")) {
    button.ariaPressed = String(detections.every((each) => ownReview(each)?.verdict === button.className));
  }
  card.querySelector("#search")?.toggleAttribute("hidden", standingOf(finding) !== "seizure");
  card.querySelector("#settle")?.toggleAttribute("hidden", !settleable(finding).length);
  if (note && (document.activeElement !== note || note.dataset.finding !== finding.id)) {
    note.value = noteOn(finding);
    note.dataset.finding = finding.id;
  }
}

function drawPlace() {
  const finding = currentFinding();
  if (!finding) return;
  const detectors = detectorsIn(finding);
  const parts = [
    `${clock.time(finding.onset_s)}, for ${length(finding.duration_s)}`,
    detectors > 1 && several(detectors, "detector"),
    !isOnPage(finding) && "not on this page",
  ];
  find("#current-place", HTMLElement).textContent = parts.filter(Boolean).join(" · ");
}

function drawCauses() {
  const { asking } = state;
  const menu = find("#causes", HTMLElement);
  menu.hidden = !asking;
  /** @type {(key: string, cause: string | null) => HTMLElement} */
  const choice = (key, cause) =>
    make("button", { onclick: () => giveCause(cause) }, make("kbd", {}, key), ` ${words(cause ?? "no cause")}`);
  const causes = (asking && boot.causes[asking.verdict]) || [];
  const suggested = suggestedCause();
  const last = suggested ? [choice("Enter", suggested), choice("⌫", null)] : [choice("Enter", null)];
  if (suggested) last[0].ariaPressed = "true";
  menu.replaceChildren(...causes.map((cause, i) => choice(CAUSE_KEYS[i], cause)), ...last);
}

watch(["findings", "currentId"], drawCard);
watch(["findings", "currentId", "startS", "pageS"], drawPlace);
if (note) {
  watch(["asking"], drawCauses);
  note.addEventListener("change", () => giveNote(note.dataset.finding ?? "", note.value));
  note.addEventListener("keydown", ({ key }) => ["Enter", "Escape"].includes(key) && note.blur());
}
