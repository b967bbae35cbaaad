/** Verdicts: given at once on screen, saved in order, and kept for another try if saving fails. */

/** @import { Detection, Judgement, Verdict } from "./types.js" */
import { call, messageOf } from "../api.js";
import { find } from "../dom.js";
import { loadEvents } from "./events.js";
import { clock } from "./format.js";
import { boot, current, isOnPage, open, state, update } from "./state.js";

/** @type {{id: string, judgement: Judgement | null}[]} */
const unsaved = [];
/** @type {{id: string, judgement: Judgement | null}[]} What to go back to. */
const history = [];

/**
 * @param {Detection} detection
 * @returns {Judgement | null}
 */
export function ownJudgement(detection) {
  const own = detection.reviews.find(({ reader }) => reader === boot.reader);
  return own ? { verdict: own.verdict, cause: own.cause, note: own.note } : null;
}

/** @param {Detection} changed */
function replace(changed) {
  update({ detections: state.detections.map((each) => (each.id === changed.id ? changed : each)) });
}

export async function save() {
  if (state.isSaving) return;
  update({ isSaving: true });
  const banner = find("#unsaved", HTMLElement);
  try {
    while (unsaved.length) {
      const { id, judgement } = unsaved[0];
      const saved = await call(judgement ? "PUT" : "DELETE", `/detections/${id}/review`, judgement ?? undefined);
      unsaved.shift();
      if (!unsaved.some((later) => later.id === id)) replace(saved);
    }
    banner.hidden = true;
    loadEvents();
  } catch (error) {
    const count = new Set(unsaved.map(({ id }) => id)).size;
    find("#unsaved span", HTMLElement).textContent = `${count} verdict(s) not saved. ${messageOf(error)}`;
    banner.hidden = false;
  }
  update({ isSaving: false });
}

/**
 * @param {Detection} detection
 * @param {Judgement | null} judgement
 */
function record(detection, judgement) {
  const reviews = detection.reviews.filter(({ reader }) => reader !== boot.reader);
  if (judgement) reviews.push({ ...judgement, reader: boot.reader });
  const isDisputed = new Set(reviews.map(({ verdict }) => verdict)).size > 1;
  const last = reviews.at(-1);
  unsaved.push({ id: detection.id, judgement });
  save();
  replace({
    ...detection,
    reviews,
    verdict: isDisputed ? "disputed" : (last?.verdict ?? null),
    cause: last?.cause ?? null,
  });
}

export function openNextUnreviewed() {
  const at = state.detections.findIndex(({ id }) => id === state.currentId);
  const next = [...state.detections.slice(at + 1), ...state.detections.slice(0, at + 1)].find(
    ({ verdict }) => !verdict,
  );
  if (next) open(next);
  else update({ asking: null, said: "Every detection has a verdict." });
}

/** @param {Verdict} verdict */
export function judge(verdict) {
  const detection = current();
  if (!detection) return;
  // A key must never judge what the reader cannot see.
  if (!find("#trouble", HTMLElement).hidden) return;
  if (!isOnPage(detection)) {
    open(detection);
    update({ said: "This is the detection that would be judged. Press again to judge it." });
    return;
  }
  history.push({ id: detection.id, judgement: ownJudgement(detection) });
  record(detection, { verdict, cause: null, note: find("#note", HTMLInputElement).value });
  update({ said: `${clock(detection.onset_s)} ${verdict}. Z undoes.` });
  if (boot.causes[verdict]) update({ asking: verdict });
  else openNextUnreviewed();
}

/** @param {Partial<Judgement>} changes To the reader's verdict on the open detection, if they have given one. */
export function amend(changes) {
  const detection = current();
  const own = detection && ownJudgement(detection);
  if (detection && own) record(detection, { ...own, ...changes });
}

/** @param {string} cause */
export function giveCause(cause) {
  amend({ cause });
  openNextUnreviewed();
}

export function undo() {
  const last = history.pop();
  const detection = state.detections.find(({ id }) => id === last?.id);
  if (!last || !detection) return;
  record(detection, last.judgement);
  open(detection);
  update({ said: `Verdict on ${clock(detection.onset_s)} undone.` });
}

window.addEventListener("online", save);
window.addEventListener("beforeunload", (event) => {
  if (unsaved.length) event.preventDefault();
});
