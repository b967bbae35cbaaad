/** Importing a list of events: first what it would add, and only on a second press the import itself. */

import { call, messageOf } from "./api.js";
import { find, make, tell } from "./dom.js";
import { refresh } from "./live.js";
import { Clock } from "./traces/clock.js";
import { length, several } from "./viewer/format.js";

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
const { path = "", start = "", whose = "" } = form.dataset;
const clock = new Clock(start || null);
/** Grows whenever the form changes, so that a preview of what it held before is never shown. */
let turn = 0;

function clear() {
  turn += 1;
  panel.replaceChildren();
  tell(form, "");
}

/** @param {FormData} data Exactly what was previewed. */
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

/** @param {Preview["rows"]} rows */
function tableOf(rows) {
  /** @type {(tag: "th" | "td", cells: string[]) => HTMLElement} */
  const line = (tag, cells) => make("tr", {}, ...cells.map((text) => make(tag, {}, text)));
  const lines = rows.map(({ onset_s, duration_s, kind, text, outcome }) =>
    line("td", [clock.time(onset_s), length(duration_s), kind, text, OUTCOMES[outcome]]),
  );
  const head = make("thead", {}, line("th", ["Onset", "Length", "Kind", "Text", "Outcome"]));
  const table = make("table", {}, head, make("tbody", {}, ...lines));
  return make("div", { className: "scrolling", tabIndex: 0, role: "region", ariaLabel: "The list" }, table);
}

/**
 * @param {Preview} preview
 * @param {FormData} data
 */
function show({ new_seizures, new_events, warnings, rows }, data) {
  const others = new_events > new_seizures ? ` and ${several(new_events - new_seizures, "other event")}` : "";
  const added = `${several(new_seizures, "seizure")}${others}`;
  const claim = data.has("complete") ? ", and say that it has no others" : "";
  // The button may have appeared under the first click of a double click.
  const add = make(
    "button",
    { type: "button", onclick: ({ detail }) => detail > 1 || importList(data) },
    `Add ${added}`,
  );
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
// Another form has changed the events, so what this one said of them no longer holds.
document.addEventListener("sent", clear);
form.addEventListener("submit", async (submission) => {
  submission.preventDefault();
  clear();
  const [mine, data] = [turn, new FormData(form)];
  try {
    const preview = await call("POST", `${path}/preview`, data);
    if (mine === turn) show(preview, data);
  } catch (error) {
    if (mine === turn) tell(form, messageOf(error));
  }
});
