/** The side panel: the open detection, the run, and the lists of detections and events. */

/** @import { Detection } from "./types.js" */
import { find, make } from "../dom.js";
import { editEvent } from "./events.js";
import { clock, length, words } from "./format.js";
import { giveCause, openNextUnreviewed, ownJudgement } from "./judging.js";
import { boot, current, leadingUpTo, open, state, update } from "./state.js";

/** The keys for the causes, in order. */
export const CAUSE_KEYS = "1234567890";

/** @param {Detection} detection */
function verdictTag({ verdict, cause }) {
  const text = cause && verdict !== "disputed" ? words(cause) : (verdict ?? "unreviewed");
  return make("span", { className: `tag ${verdict ?? "unreviewed"}`, title: verdict ?? "" }, text);
}

/** @param {string[][]} pairs */
const definitions = (pairs) =>
  make("dl", {}, ...pairs.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));

export function drawCurrent() {
  const detection = current();
  find("#current", HTMLElement).hidden = !detection;
  if (!detection) return;
  const number = state.detections.indexOf(detection) + 1;
  find("#current-title", HTMLElement).replaceChildren(
    `Detection ${number} of ${state.detections.length}`,
    verdictTag(detection),
  );
  const { onset_s, alarm_s, channels, evidence, reviews } = detection;
  const others = reviews.filter(({ reader }) => reader !== boot.reader);
  find("#current-facts", HTMLElement).replaceChildren(
    definitions([
      ["Onset", `${clock(onset_s)} (${onset_s.toFixed(0)} s), for ${length(detection.duration_s)}`],
      ["Alarm", alarm_s === null ? "None: found in retrospect" : clock(alarm_s)],
      ["Channels", channels.slice(0, 6).join(", ") + (channels.length > 6 ? ` and ${channels.length - 6} more` : "")],
      ...others.map(({ reader, verdict, cause, note }) => [
        reader,
        [verdict, cause && words(cause), note].filter(Boolean).join(", "),
      ]),
    ]),
    make(
      "details",
      {},
      make("summary", {}, evidence.summary),
      definitions(Object.entries(evidence.features).map(([name, value]) => [name, String(value)])),
    ),
  );
  for (const button of document.querySelectorAll(".verdicts button")) {
    button.ariaPressed = String(button.className === ownJudgement(detection)?.verdict);
  }
}

export function drawNote() {
  const detection = current();
  if (boot.mayJudge && detection) find("#note", HTMLInputElement).value = ownJudgement(detection)?.note ?? "";
}

export function drawCauses() {
  if (!boot.mayJudge) return;
  const menu = find("#causes", HTMLElement);
  menu.hidden = !state.asking;
  /** @type {(key: string, text: string, onclick: () => void) => HTMLElement} */
  const choice = (key, text, onclick) => make("button", { onclick }, make("kbd", {}, key), ` ${text}`);
  const causes = (state.asking && boot.causes[state.asking]) || [];
  menu.replaceChildren(
    make("p", {}, "What was it?"),
    ...causes.map((cause, i) => choice(CAUSE_KEYS[i], words(cause), () => giveCause(cause))),
    choice("Enter", "no cause", openNextUnreviewed),
  );
}

export function drawRun() {
  const { run } = state;
  const details = make("a", { href: `/recordings/${boot.recording.id}/details` }, "Run a detector");
  /** @type {(Node | string)[]} */
  let lines = [make("p", { className: "muted" }, "Not analysed. ", details)];
  if (run?.status === "queued") lines = [`${run.detector} is waiting for a worker.`];
  else if (run?.status === "running")
    lines = [`${run.detector} is analysing.`, make("progress", { value: run.progress, ariaLabel: "Analysis" })];
  else if (run?.status === "done") {
    const about = make(
      "details",
      {},
      make("summary", {}, `By ${run.detector}`),
      ...run.notes.map((note) => make("small", {}, note)),
    );
    lines = [about, ...run.warnings.map((warning) => make("small", { className: "doubt" }, warning))];
    if (!state.detections.length) lines.push("Nothing was detected. That does not rule out a seizure.");
  } else if (run)
    lines = [
      make(
        "p",
        { className: "bad" },
        `Not analysed: the run ${run.status === "failed" ? "failed" : "was cancelled"}. ${run.error ?? ""} `,
        details,
      ),
    ];
  find("#run-state", HTMLElement).replaceChildren(...lines);
}

export function drawTally() {
  const left = state.detections.filter(({ verdict }) => !verdict).length;
  const tally = state.detections.length ? `${left} of ${state.detections.length} to judge` : "";
  find("#tally", HTMLElement).textContent = state.isSaving ? "saving" : tally;
}

export function drawDetections() {
  const list = find("#detections", HTMLElement);
  list.replaceChildren(
    ...state.detections.map((detection) => {
      const entry = make(
        "button",
        { className: "entry", ariaCurrent: String(detection.id === state.currentId), onclick: () => open(detection) },
        clock(detection.onset_s),
        make(
          "span",
          { className: "grow muted", title: "Length and score" },
          `${length(detection.duration_s)} · ${detection.score.toFixed(1)}`,
        ),
        verdictTag(detection),
      );
      return make("li", {}, entry);
    }),
  );
  const shown = list.querySelector("[aria-current=true]");
  if (shown)
    list.scrollTop += shown.getBoundingClientRect().top - list.getBoundingClientRect().top - list.clientHeight / 2;
}

export function drawEvents() {
  const items = state.events.map((event) => {
    const isOffer = event.offered_duration_s !== null;
    const entry = make(
      "button",
      { className: "entry", title: event.text, onclick: () => update({ startS: leadingUpTo(event.onset_s) }) },
      clock(event.onset_s),
      make("span", { className: "grow" }, event.text || length(event.duration_s)),
    );
    if (isOffer) entry.append(make("span", { className: "tag caution" }, "seizure?"));
    else if (event.kind !== "note") entry.append(make("span", { className: `tag ${event.kind}` }, event.kind));
    const edit = make("button", { className: "quiet", onclick: () => editEvent(event) }, isOffer ? "Decide" : "Edit");
    return make("li", {}, entry, boot.mayMark ? edit : "");
  });
  find("#events", HTMLElement).replaceChildren(
    ...(items.length ? items : [make("li", { className: "muted" }, "None.")]),
  );
}
