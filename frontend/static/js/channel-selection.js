/** Selects channels on the details page, to correct many at once: all of them, or with Shift a whole range. */

const form = /** @type {HTMLFormElement} */ (document.getElementById("selected-channels"));
const all = /** @type {HTMLInputElement} */ (document.getElementById("all-channels"));
const count = /** @type {HTMLElement} */ (document.getElementById("selected-count"));
const boxes = /** @type {HTMLInputElement[]} */ ([...document.getElementsByName("channels[]")]);
const invitation = count.textContent;
/** The index of the box that was clicked last, from which Shift extends the selection. */
let anchor = 0;

/** Show how many channels are selected, and enable the corrections if any is. */
function showSelection() {
  const selected = boxes.filter((box) => box.checked).length;
  all.checked = selected === boxes.length;
  all.indeterminate = selected > 0 && !all.checked;
  count.textContent = selected ? `Correct ${selected} selected to:` : invitation;
  for (const control of form.querySelectorAll("button, select")) control.toggleAttribute("disabled", !selected);
}

all.addEventListener("click", () => {
  for (const box of boxes) box.checked = all.checked;
  showSelection();
});

for (const [index, box] of boxes.entries()) {
  box.addEventListener("click", (event) => {
    const range = event.shiftKey ? boxes.slice(Math.min(anchor, index), Math.max(anchor, index) + 1) : [];
    for (const other of range) other.checked = box.checked;
    anchor = index;
    showSelection();
  });
}

showSelection();
