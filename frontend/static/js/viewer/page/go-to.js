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

form.addEventListener("submit", (submission) => {
  const { duration_s } = boot.recording;
  // Over several days a time comes round again; the nearest is meant.
  const distanceS = (/** @type {number} */ timeS) => Math.abs(timeS - state.startS);
  const [timeS] = clock.parse(field.value, duration_s).sort((a, b) => distanceS(a) - distanceS(b));
  if (timeS !== undefined) return update({ startS: clampStart(timeS) });
  submission.preventDefault();
  const range = `${clock.time(0)} to ${clock.time(duration_s)}`;
  tell(form, `Give a time from ${range}, or seconds under ${Math.ceil(duration_s)}.`);
});
