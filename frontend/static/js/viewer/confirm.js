/** Asks for confirmation before an action that could lose a seizure. */

import { find } from "../dom.js";

const dialog = find("#question", HTMLDialogElement);

/**
 * Ask a question in a dialog, and resolve to whether the reader agreed. Enter cancels, since a reader in a hurry
 * presses it without reading.
 * @param {string} question
 * @param {string} agreeLabel
 * @returns {Promise<boolean>}
 */
export function askToConfirm(question, agreeLabel) {
  find("#question p", HTMLElement).textContent = question;
  find("#question [value=yes]", HTMLElement).textContent = agreeLabel;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

// The dialog may have opened under the first click of a double click, whose second must not answer it.
dialog.addEventListener("click", (click) => click.detail > 1 && click.preventDefault());
