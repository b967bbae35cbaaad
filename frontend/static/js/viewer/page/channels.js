/** Runs the two dialogs in which a reader hides traces and writes a montage of their own. */

import { all, call, messageOf } from "../../api.js";
import { find, make, tell } from "../../dom.js";
import { boot, currentMontage, recordingPath, state, update } from "../state.js";
import { checkedIndexes, fillChecklist } from "./checklist.js";
import { changeSettings } from "./settings.js";

const channelsDialog = find("#channels", HTMLDialogElement);
const checklist = find("#channels .checklist", HTMLElement);
const montageDialog = find("#montage", HTMLDialogElement);
const montageForm = find("#montage form", HTMLFormElement);
const nameField = find("#montage [name=name]", HTMLInputElement);
const tracesField = find("#montage textarea", HTMLTextAreaElement);

/** List the montage's traces, with those that are not hidden ticked. */
function drawChecklist() {
  const labels = currentMontage().traces.map(({ label }) => label);
  fillChecklist(checklist, labels, (index) => !state.hiddenTraces.includes(index));
}

/** Open the dialog for hiding traces. */
export function chooseChannels() {
  drawChecklist();
  channelsDialog.showModal();
}

/** Bring back every hidden trace. */
export function showAllChannels() {
  update({ hiddenTraces: [] });
  drawChecklist();
}

checklist.addEventListener("change", () => {
  const checked = checkedIndexes(checklist);
  const hiddenTraces = [...currentMontage().traces.keys()].filter((index) => !checked.includes(index));
  if (checked.length) update({ hiddenTraces });
  else drawChecklist(); // the last trace cannot be hidden
});

/** Open the montage editor, filled with the traces that are not hidden and a blank line between chains. */
export function editMontage() {
  const montage = currentMontage();
  const traces = montage.traces.filter((_, index) => !state.hiddenTraces.includes(index));
  tracesField.value = traces
    .map(({ label, chain }, i) => (i && chain !== traces[i - 1].chain ? `\n${label}` : label))
    .join("\n");
  nameField.value = montage.own ? montage.title : "";
  find("#montage [value=remove]", HTMLElement).hidden = !montage.own;
  const recorded = state.montages.find(({ name }) => name === "recorded")?.traces ?? [];
  find("#montage .recorded", HTMLElement).replaceChildren(...recorded.map(({ label }) => make("li", {}, label)));
  tell(montageForm, "");
  channelsDialog.close();
  montageDialog.showModal();
}

/**
 * Save the montage in the editor, and return its id.
 * @returns {Promise<string>}
 */
async function saveMontage() {
  const chains = tracesField.value
    .split(/\n\s*\n/)
    .map((chain) => chain.split("\n").filter((line) => line.trim()))
    .filter((chain) => chain.length);
  return (await call("POST", "/me/montages", { name: nameField.value, chains, recording: boot.recording.id })).id;
}

montageForm.addEventListener("submit", async (submission) => {
  const action = submission.submitter?.getAttribute("value");
  if (!action) return;
  submission.preventDefault();
  try {
    if (action === "remove") await call("DELETE", `/me/montages/${state.montage}`);
    const montage = action === "remove" ? state.montages[0].name : await saveMontage();
    changeSettings({ montages: await all(`${recordingPath}/montages`), montage });
    montageDialog.close();
  } catch (error) {
    tell(montageForm, messageOf(error));
  }
});
