/** A box to tick for each channel. */

import { make } from "../dom.js";
import { shortLabel } from "../traces/sheet.js";

/**
 * @param {HTMLElement} list
 * @param {string[]} labels
 * @param {(place: number) => boolean} isChecked
 */
export function fillChecklist(list, labels, isChecked) {
  const boxes = labels.map((label, place) =>
    make("label", {}, make("input", { type: "checkbox", checked: isChecked(place) }), shortLabel(label)),
  );
  list.replaceChildren(...boxes);
}

/** @param {HTMLElement} list */
export const checkedIn = (list) =>
  [...list.querySelectorAll("input")].flatMap(({ checked }, place) => (checked ? [place] : []));
