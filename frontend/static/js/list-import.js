/**
 * The form that imports a list: a file of a recording's seizures and other events. It first previews what would be
 * added; a second press imports it.
 */

import { call, messageOf } from "./api.js";
import { find, make, tell } from "./dom.js";
import { refresh } from "./live.js";
import { embeddedClock } from "./traces/clock.js";
import { counted, formatDuration } from "./viewer/format.js";

/**
 * @typedef {object} Preview
 * @property {number} new_seizures
 * @property {number} new_events
 * @property {string[]} warnings
 * @property {{kind: string, onset_s: number, duration_s: number, text: string, outcome: keyof typeof OUTCOMES}[]} rows
 */

const OUTCOMES = { new: "Would be added", already_there: "Already there", withdrawn: "Stays withdrawn" };

const form = find("#import", HTMLFormElement);
const panel = find("#preview", HTMLElement);
const { path = "", whose = "" } = form.dataset;
const clock = embeddedClock();
/** Grows whenever the form changes, so that a preview of what it held before is never shown. */
let formVersion = 0;

/** Remove the preview and any message, and discard a preview that is still on its way. */
function clear() {
  formVersion += 1;
  panel.replaceChildren();
  tell(form, "");
}

/**
 * Import the list, and say how many events were added.
 * @param {FormData} data Exactly what was previewed.
 */
async function importList(data) {
  clear();
  try {
    const result = await call("POST", path, data);
    form.reset();
    await refresh();
    const counts = `${result.imported} imported, ${result.already_there} already there.`;
    tell(form, [counts, ...result.warnings].join(" "), result.warnings.length ? "caution" : "unreviewed");
  } catch (error) {
    tell(form, messageOf(error));
  }
}

/**
 * Return a table of the list's events, with what importing would do to each.
 * @param {Preview["rows"]} rows
 */
function tableOf(rows) {
  /** @type {(tag: "th" | "td", cells: string[]) => HTMLElement} */
  const row = (tag, cells) => make("tr", {}, ...cells.map((text) => make(tag, {}, text)));
  const bodyRows = rows.map(({ onset_s, duration_s, kind, text, outcome }) =>
    row("td", [clock.time(onset_s), formatDuration(duration_s), kind, text, OUTCOMES[outcome]]),
  );
  const head = make("thead", {}, row("th", ["Onset", "Length", "Kind", "Text", "Outcome"]));
  const table = make("table", {}, head, make("tbody", {}, ...bodyRows));
  return make("div", { className: "scrolling", tabIndex: 0, role: "region", ariaLabel: "The list" }, table);
}

/**
 * Show what the list would add, with buttons to import it or cancel.
 * @param {Preview} preview
 * @param {FormData} data
 */
function showPreview({ new_seizures, new_events, warnings, rows }, data) {
  const others = new_events > new_seizures ? ` and ${counted(new_events - new_seizures, "other event")}` : "";
  const added = `${counted(new_seizures, "seizure")}${others}`;
  const claim = data.has("complete") ? ", and record that it has no other seizures" : "";
  const add = make("button", { type: "button" }, `Add ${added}`);
  // The button may have appeared under the first click of a double click, so a second click is ignored.
  add.onclick = ({ detail: clickCount }) => {
    if (clickCount <= 1) importList(data);
  };
  add.classList.toggle("primary", !warnings.length);
  panel.replaceChildren(
    make("p", {}, `This would add ${added} to `, make("strong", {}, whose), `${claim}. Nothing is stored yet.`),
    ...warnings.map((text) => make("p", { className: "notice caution" }, text)),
    ...(rows.length ? [tableOf(rows)] : []),
    make("div", { className: "row" }, add, make("button", { type: "button", onclick: clear }, "Cancel")),
  );
  panel.scrollIntoView({ block: "nearest" });
}

form.addEventListener("input", clear);
// Another form has changed the events, so the preview is out of date.
document.addEventListener("sent", clear);
form.addEventListener("submit", async (submission) => {
  submission.preventDefault();
  clear();
  const [previewedVersion, data] = [formVersion, new FormData(form)];
  try {
    const preview = await call("POST", `${path}/preview`, data);
    if (previewedVersion === formVersion) showPreview(preview, data);
  } catch (error) {
    if (previewedVersion === formVersion) tell(form, messageOf(error));
  }
});
