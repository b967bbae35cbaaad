/** Keeps the undo stack: the verdicts and changes to events made since the viewer was opened. */

import { messageOf } from "../api.js";
import { find } from "../dom.js";
import { showStatus } from "./state.js";

/** @type {{description: string, revert: () => unknown}[]} */
const undoStack = [];
let isUndoing = false;

/** Enable the Undo button if there is something to undo, and name that in its tooltip. */
function drawButton() {
  const last = undoStack.at(-1);
  Object.assign(find("#undo", HTMLButtonElement), { disabled: !last, title: last ? `Undo ${last.description}` : "" });
}

/**
 * Record how to undo an action.
 * @param {string} description Such as "the verdict on 10:41:00".
 * @param {() => unknown} revert
 */
export function pushUndo(description, revert) {
  undoStack.push({ description, revert });
  drawButton();
}

/** Undo the newest action, and report the outcome in the status line. */
export async function undo() {
  if (isUndoing) return;
  const last = undoStack.pop();
  if (!last) return showStatus("There is nothing to undo.");
  isUndoing = true;
  drawButton();
  try {
    await last.revert();
    showStatus(`Undid ${last.description}.`);
  } catch (error) {
    showStatus(`Could not undo ${last.description}. ${messageOf(error)}`);
  }
  isUndoing = false;
}
