/** Choosing which traces are shown, and writing a montage of one's own. */

import { all, call, messageOf } from "../api.js";
import { find, make, tell } from "../dom.js";
import { checkedIn, fillChecklist } from "./checklist.js";
import { choose } from "./settings.js";
import { boot, currentMontage, recordingPath, state, update } from "./state.js";

const chooser = find("#channels", HTMLDialogElement);
const checklist = find("#channels .checklist", HTMLElement);
const editor = find("#montage", HTMLDialogElement);
const form = find("#montage form", HTMLFormElement);
const name = find("#montage [name=name]", HTMLInputElement);
const written = find("#montage textarea", HTMLTextAreaElement);

function drawChecklist() {
  const labels = currentMontage().traces.map(({ label }) => label);
  fillChecklist(checklist, labels, (place) => !state.hidden.includes(place));
}

export function chooseChannels() {
  drawChecklist();
  chooser.showModal();
}

export function showAllChannels() {
  update({ hidden: [] });
  drawChecklist();
}

checklist.addEventListener("change", () => {
  const shown = checkedIn(checklist);
  if (shown.length) update({ hidden: [...currentMontage().traces.keys()].filter((place) => !shown.includes(place)) });
  else drawChecklist(); // the last one stays
});

/** It starts from what is on screen, a blank line between chains. */
export function editMontage() {
  const montage = currentMontage();
  const traces = montage.traces.filter((_, place) => !state.hidden.includes(place));
  written.value = traces
    .map(({ label, chain }, i) => (i && chain !== traces[i - 1].chain ? `\n${label}` : label))
    .join("\n");
  name.value = montage.own ? montage.title : "";
  find("#montage [value=remove]", HTMLElement).hidden = !montage.own;
  const recorded = state.montages.find((each) => each.name === "recorded")?.traces ?? [];
  find("#montage .recorded", HTMLElement).replaceChildren(...recorded.map(({ label }) => make("li", {}, label)));
  tell(form, "");
  chooser.close();
  editor.showModal();
}

/** @returns {Promise<string>} Its id. */
async function save() {
  const chains = written.value
    .split(/\n\s*\n/)
    .map((chain) => chain.split("\n").filter((line) => line.trim()))
    .filter((chain) => chain.length);
  return (await call("POST", "/me/montages", { name: name.value, chains, recording: boot.recording.id })).id;
}

form.addEventListener("submit", async (submission) => {
  const action = submission.submitter?.getAttribute("value");
  if (!action) return;
  submission.preventDefault();
  try {
    if (action === "remove") await call("DELETE", `/me/montages/${state.montage}`);
    const montage = action === "remove" ? state.montages[0].name : await save();
    choose({ montages: await all(`${recordingPath}/montages`), montage });
    editor.close();
  } catch (error) {
    tell(form, messageOf(error));
  }
});
