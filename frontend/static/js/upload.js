/**
 * The upload form: gather dropped files, send them, store them as a patient's recordings ("file" them), and follow each
 * analysis.
 */

import { call, messageOf, pause } from "./api.js";
import { find, make } from "./dom.js";
import { refresh } from "./live.js";
import { forget, upload } from "./tus.js";

const POLL_MS = 400;
const FOLDER_ADVICE = "This is a folder. Zip it if it is an MFF or MEF3 recording, or else drop its files.";

const form = find("#upload", HTMLFormElement);
const picker = find("#files", HTMLInputElement);
const button = find("#upload button.primary", HTMLButtonElement);

/** One file's line under the form, with its progress and status. */
class Transfer {
  /** @param {File} file */
  constructor(file) {
    this.file = file;
    this.bar = make("progress", { value: 0, ariaLabel: `Progress of ${file.name}` });
    this.state = make("span");
    this.line = make("li", {}, make("span", {}, file.name), this.bar, this.state);
    find("#transfers", HTMLElement).append(this.line);
    this.wait("Ready to upload.");
  }

  /**
   * Show a status, and set the progress bar to a fraction from 0 to 1.
   * @param {string} text
   * @param {number} [share]
   */
  show(text, share = this.bar.value) {
    this.state.className = "";
    this.state.textContent = text;
    this.bar.value = share;
  }

  /**
   * Hold the file for the next press of Upload, with a status and a button to remove it.
   * @param {string} text
   * @param {string} [className]
   */
  wait(text, className = "muted") {
    waiting.add(this);
    this.state.className = className;
    const remove = make("button", { type: "button", className: "quiet", onclick: () => this.remove() }, "Remove");
    this.state.replaceChildren(text, remove);
  }

  /**
   * Show why the file will not be sent, with a button to remove it.
   * @param {string} text
   */
  refuse(text) {
    this.wait(text, "bad");
    waiting.delete(this);
  }

  /** Take the file off the list. */
  remove() {
    waiting.delete(this);
    this.line.remove();
  }
}

/**
 * The files that the next press of Upload will send.
 * @type {Set<Transfer>}
 */
const waiting = new Set();

/**
 * List files for upload, replacing any waiting file of the same name. Show the options for text files if any may be
 * one, and focus the patient field.
 * @param {Iterable<File>} files
 */
function add(files) {
  for (const file of files) {
    for (const earlier of waiting) if (earlier.file.name === file.name) earlier.remove();
    new Transfer(file);
  }
  const mayBeText = [...waiting].some(({ file }) => /\.(txt|csv|tsv|asc|zip)$|^[^.]*$/i.test(file.name));
  find("#text-options", HTMLElement).hidden = !mayBeText;
  picker.value = "";
  find("[name=patient]", HTMLInputElement).focus();
}

/**
 * Show a filed recording's progress until it has been opened and analysed, or has failed.
 * @param {Transfer} transfer
 * @param {{id: string, run: string | null, already_filed: boolean, patient_identifier: string}} filed
 * @returns {Promise<boolean>} Whether it succeeded with no message that the user must read.
 */
async function follow(transfer, filed) {
  /** @param {string} text */
  const finish = (text) => {
    transfer.show(`${text} `, 1);
    transfer.state.append(make("a", { href: `/recordings/${filed.id}` }, "Open"));
  };
  for (; ; await pause(POLL_MS)) {
    const [recording, run] = await Promise.all([
      call("GET", `/recordings/${filed.id}`),
      filed.run && call("GET", `/runs/${filed.run}`),
    ]).catch(() => []);
    if (!recording) transfer.show("Uploaded. The server cannot be reached just now.");
    else if (recording.error || run?.error) {
      finish(recording.error ?? `Stored, but not analysed. ${run.error}`);
      transfer.state.className = "bad";
      return false;
    } else if (recording.status === "processing") transfer.show("Opening", 0);
    else if (run?.status === "queued") transfer.show("Queued", 0);
    else if (run?.status === "running") transfer.show(`Analysing, ${Math.round(100 * run.progress)}%`, run.progress);
    else {
      finish(
        filed.already_filed
          ? `This recording is already filed, under ${filed.patient_identifier}; it is kept once.`
          : "Done.",
      );
      return !filed.already_filed;
    }
  }
}

/**
 * Upload the files one after another. One that fails goes back to waiting, with its error.
 * @param {Transfer[]} transfers
 * @param {string} patient
 * @returns {Promise<Map<string, Transfer>>} Those that were uploaded, by upload id.
 */
async function sendAll(transfers, patient) {
  const sent = new Map();
  for (const transfer of transfers) transfer.show("Waiting");
  for (const transfer of transfers) {
    await upload(
      transfer.file,
      patient,
      (share) => transfer.show(`Uploading, ${Math.floor(100 * share)}%`, share),
      () => transfer.show("The connection was lost. The upload continues as soon as it is back."),
    ).then(
      (id) => {
        sent.set(id, transfer);
        transfer.show("Uploaded", 1);
      },
      (error) => transfer.wait(messageOf(error), "bad"),
    );
  }
  return sent;
}

/**
 * Upload the waiting files, file them as recordings, and follow each. If there was just one recording and all went
 * well, open it in the viewer.
 */
async function submit() {
  const fields = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
  const transfers = [...waiting];
  waiting.clear();
  button.disabled = true;
  const sent = await sendAll(transfers, String(fields.patient));
  /** @type {{uploads: string[], recording: any, error: string}[]} */
  const items = await call("POST", "/recordings/batch", { ...fields, uploads: [...sent.keys()] }).then(
    (page) => page.items,
    (error) => [{ uploads: [...sent.keys()], error: messageOf(error) }],
  );
  const outcomes = [];
  for (const { uploads, recording, error } of items) {
    const members = uploads.flatMap((id) => sent.get(id) ?? []);
    for (const member of members) {
      if (!recording) member.wait(error, "bad");
      else await forget(member.file);
      if (recording && member !== members[0]) member.show(`Part of ${members[0].file.name}`);
    }
    if (recording) outcomes.push(follow(members[0], recording));
  }
  // Clear the order number, or it would be sent with the next patient's files.
  const orderField = find("#upload [name=order]", HTMLInputElement);
  if (outcomes.length === items.length && orderField.value === fields.order) orderField.value = "";
  button.disabled = false;
  await refresh();
  const wentWell = await Promise.all(outcomes);
  const isAlone = find("#transfers", HTMLElement).childElementCount === transfers.length && !waiting.size;
  if (isAlone && items.length === 1 && wentWell[0]) location.assign(`/recordings/${items[0].recording.id}`);
}

picker.addEventListener("change", () => add([...(picker.files ?? [])]));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (waiting.size) submit();
  else picker.click();
});
document.addEventListener("dragover", (event) => {
  event.preventDefault();
  form.classList.add("dragging");
});
document.addEventListener("dragleave", () => form.classList.remove("dragging"));
document.addEventListener("drop", (event) => {
  event.preventDefault();
  form.classList.remove("dragging");
  const files = [];
  for (const item of event.dataTransfer?.items ?? []) {
    const file = item.getAsFile();
    if (file && item.webkitGetAsEntry()?.isDirectory) new Transfer(file).refuse(FOLDER_ADVICE);
    else if (file) files.push(file);
  }
  add(files);
});
window.addEventListener("beforeunload", (event) => {
  if (button.disabled) event.preventDefault();
});
