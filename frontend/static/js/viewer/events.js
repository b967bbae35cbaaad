/** Marking, editing and withdrawing events. */

/** @import { EegEvent } from "./types.js" */
import { all, call, messageOf } from "../api.js";
import { find, tell } from "../dom.js";
import { boot, state, update } from "./state.js";

const path = `/recordings/${boot.recording.id}/events`;
const dialog = find("#mark", HTMLDialogElement);
const form = find("#mark form", HTMLFormElement);

/** @type {EegEvent | null} */
let editing = null;
let latestLoad = 0;

export async function loadEvents() {
  const load = ++latestLoad;
  try {
    const events = await all(path);
    if (load === latestLoad) update({ events });
  } catch (error) {
    update({ said: `The events could not be loaded. ${messageOf(error)}` });
  }
}

/** @param {Record<string, string | number>} values */
function show(values) {
  for (const [name, value] of Object.entries(values)) {
    const field = form.elements.namedItem(name);
    if (field instanceof HTMLInputElement || field instanceof HTMLSelectElement) field.value = String(value);
  }
  find("#mark [name=withdraw]", HTMLButtonElement).hidden = !editing;
  tell(form, "");
  dialog.showModal();
}

/** @param {number} [onsetS] */
export function markEvent(onsetS = state.startS) {
  editing = null;
  show({ kind: "seizure", onset_s: Math.floor(100 * onsetS) / 100, duration_s: "", text: "" });
}

/** @param {EegEvent} event A note that is offered as a seizure opens as one. */
export function editEvent(event) {
  editing = event;
  const { kind, onset_s, duration_s, text, offered_duration_s } = event;
  const offer = offered_duration_s === null ? {} : { kind: "seizure", duration_s: offered_duration_s };
  show({ kind, onset_s, duration_s, text, ...offer });
}

form.addEventListener("submit", async (submission) => {
  const action = submission.submitter?.getAttribute("value");
  if (!action) return;
  submission.preventDefault();
  const values = Object.fromEntries(new FormData(form));
  try {
    if (!editing) await call("POST", path, values);
    else if (action === "withdraw") await call("DELETE", `/events/${editing.id}`);
    else await call("PATCH", `/events/${editing.id}`, { ...values, revision: editing.revision });
    dialog.close();
  } catch (error) {
    tell(form, messageOf(error));
  }
  await loadEvents();
});
