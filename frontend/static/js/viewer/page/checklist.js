/** Builds and reads a list with a checkbox for each channel. */

import { make } from "../../dom.js";
import { shortLabel } from "../../traces/page-canvas.js";

/**
 * Replace a list's content with a checkbox for each label.
 * @param {HTMLElement} list
 * @param {string[]} labels
 * @param {(index: number) => boolean} isChecked
 */
export function fillChecklist(list, labels, isChecked) {
  const boxes = labels.map((label, index) =>
    make("label", {}, make("input", { type: "checkbox", checked: isChecked(index) }), shortLabel(label)),
  );
  list.replaceChildren(...boxes);
}

/**
 * Return the indexes of a list's ticked boxes.
 * @param {HTMLElement} list
 */
export const checkedIndexes = (list) =>
  [...list.querySelectorAll("input")].flatMap(({ checked }, index) => (checked ? [index] : []));
