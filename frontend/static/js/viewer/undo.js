/** Taking back, newest first, what the reader has done since the page was opened. */

import { messageOf } from "../api.js";
import { find } from "../dom.js";
import { say } from "./state.js";

/** @type {{what: string, takeBack: () => unknown}[]} */
const done = [];
let isUndoing = false;

function drawButton() {
  const last = done.at(-1);
  Object.assign(find("#undo", HTMLButtonElement), { disabled: !last, title: last ? `Undo ${last.what}` : "" });
}

/**
 * @param {string} what Such as "the verdict at 10:41:00".
 * @param {() => unknown} takeBack
 */
export function remember(what, takeBack) {
  done.push({ what, takeBack });
  drawButton();
}

export async function undo() {
  if (isUndoing) return;
  const last = done.pop();
  if (!last) return say("There is nothing to undo.");
  isUndoing = true;
  drawButton();
  try {
    await last.takeBack();
    say(`Undid ${last.what}.`);
  } catch (error) {
    say(`Could not undo ${last.what}. ${messageOf(error)}`);
  }
  isUndoing = false;
}
