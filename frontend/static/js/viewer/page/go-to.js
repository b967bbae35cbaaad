/** Runs the dialog that jumps to a typed time. */

import { find, tell } from "../../dom.js";
import { boot, clock, state, update } from "../state.js";
import { clampStart } from "./position.js";

const dialog = find("#go-to", HTMLDialogElement);
const form = find("#go-to form", HTMLFormElement);
const field = find("#go-to input", HTMLInputElement);

/** Open the dialog, filled with the page's start. */
export function askForTime() {
  field.value = clock.time(state.startS);
  tell(form, "");
  dialog.showModal();
  field.select();
}

/**
 * Return the time that the typed text means, or else a message that says why there is not exactly one.
 * @param {string} text
 * @returns {number | string}
 */
function timeMeant(text) {
  const { duration_s } = boot.recording;
  // Over several days a time comes round again; the nearest is meant.
  const distanceS = (/** @type {number[]} */ timesS) => Math.min(...timesS.map((s) => Math.abs(s - state.startS)));
  const [nearest] = clock.parse(text, duration_s).sort((a, b) => distanceS(a.timesS) - distanceS(b.timesS));
  if (!nearest) {
    return `Give a time from ${clock.time(0)} to ${clock.time(duration_s)}, or seconds under ${Math.ceil(duration_s)}.`;
  }
  const { timesS, isSkipped } = nearest;
  if (isSkipped) {
    return `There was no ${text} on ${clock.day(timesS[0])}: the clocks went forward to ${clock.time(timesS[0])}.`;
  }
  if (timesS.length === 1) return timesS[0];
  const [first, second] = timesS.map((timeS) => `${text} ${clock.zoneLabel(timeS)}`);
  return `${text} came twice, as the clocks went back. Type ${first} for the first, or ${second} for the second.`;
}

form.addEventListener("submit", (submission) => {
  const meant = timeMeant(field.value.trim());
  if (typeof meant === "number") return update({ startS: clampStart(meant) });
  submission.preventDefault();
  tell(form, meant);
});
