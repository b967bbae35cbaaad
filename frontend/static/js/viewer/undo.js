/** Taking back, newest first, what the reader has done since the page was opened. */

import { messageOf } from "../api.js";
import { say } from "./state.js";

/** @type {{what: string, takeBack: () => unknown}[]} */
const done = [];
let isUndoing = false;

/**
 * @param {string} what Such as "the verdict at 10:41:00".
 * @param {() => unknown} takeBack
 */
export function remember(what, takeBack) {
  done.push({ what, takeBack });
}

export async function undo() {
  if (isUndoing) return;
  const last = done.pop();
  if (!last) return say("There is nothing to undo.");
  isUndoing = true;
  try {
    await last.takeBack();
    say(`Undid ${last.what}.`);
  } catch (error) {
    say(`Could not undo ${last.what}. ${messageOf(error)}`);
  }
  isUndoing = false;
}
