/** Asking before something that could lose a seizure. Enter says no, since a reader in a hurry presses it unread. */

import { find } from "../dom.js";

const dialog = find("#question", HTMLDialogElement);

/**
 * @param {string} question
 * @param {string} yes What the button that agrees says.
 * @returns {Promise<boolean>}
 */
export function ask(question, yes) {
  find("#question p", HTMLElement).textContent = question;
  find("#question [value=yes]", HTMLElement).textContent = yes;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

// The dialog may have opened under the first click of a double click.
dialog.addEventListener("click", (click) => click.detail > 1 && click.preventDefault());
