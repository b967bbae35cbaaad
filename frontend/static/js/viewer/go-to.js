/** Going to a time that is typed. */

import { find, tell } from "../dom.js";
import { bounded } from "./position.js";
import { boot, clock, state, update } from "./state.js";

const dialog = find("#go-to", HTMLDialogElement);
const form = find("#go-to form", HTMLFormElement);
const field = find("#go-to input", HTMLInputElement);

export function askTime() {
  field.value = clock.time(state.startS);
  tell(form, "");
  dialog.showModal();
  field.select();
}

form.addEventListener("submit", (submission) => {
  const { duration_s } = boot.recording;
  // Over several days a time comes round again; the nearest is meant.
  const awayS = (/** @type {number} */ timeS) => Math.abs(timeS - state.startS);
  const [timeS] = clock.parse(field.value, duration_s).sort((a, b) => awayS(a) - awayS(b));
  if (timeS !== undefined) return update({ startS: bounded(timeS) });
  submission.preventDefault();
  tell(
    form,
    `Give a time from ${clock.time(0)} to ${clock.time(duration_s)}, or seconds under ${Math.ceil(duration_s)}.`,
  );
});
