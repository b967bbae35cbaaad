/**
 * The form that imports a list: a file of a recording's seizures and other events. It first previews what would be
 * added, and lets a person say which column is which and decide the list's offers; a second press imports it.
 */

import { call, messageOf } from "./api.js";
import { find, make, tell } from "./dom.js";
import { chosenColumns, columnsTable } from "./list-columns.js";
import { refresh } from "./live.js";
import { embeddedClock } from "./traces/clock.js";
import { counted, formatDuration } from "./viewer/format.js";

/**
 * @typedef {object} Row
 * @property {string} kind
 * @property {number} onset_s
 * @property {number} duration_s
 * @property {string} text
 * @property {string[]} channels
 * @property {keyof typeof OUTCOMES} outcome
 * @property {number | null} offer
 * @property {number | null} offered_duration_s
 */

/**
 * @typedef {object} Preview
 * @property {number} new_seizures
 * @property {number} new_events
 * @property {number} undecided
 * @property {boolean} complete
 * @property {string[]} warnings
 * @property {Row[]} rows
 */

const DECISIONS = { "": "Decide later", accept: "A seizure", dismiss: "No seizure" };
const OUTCOMES = { new: "Would be added", already_there: "Already there", withdrawn: "Stays withdrawn" };

const form = find("#import", HTMLFormElement);
const panel = find("#preview", HTMLElement);
const options = find("#list-options", HTMLDetailsElement);
const columnsPanel = find("#list-columns", HTMLElement);
const { path = "", whose = "" } = form.dataset;
const clock = embeddedClock();
/** Grows whenever the form changes, so that a preview of what it held before is never shown. */
let formVersion = 0;
/** @type {Map<number, string>} What was decided of single offers, by their numbers. */
const decisions = new Map();
/** What was decided of all other offers: `accept`, `dismiss` or nothing. */
let otherOffers = "";

/** Remove the preview and any message, and discard a preview that is still on its way. */
function clear() {
  formVersion += 1;
  panel.replaceChildren();
  tell(form, "");
}

/** Forget what was decided of offers, since their numbers hold for one reading of one list only. */
function forgetDecisions() {
  decisions.clear();
  otherOffers = "";
}

/** Return the form's data, with the columns that were chosen and the offers that were decided. */
function formData() {
  const data = new FormData(form);
  data.set("columns", chosenColumns(columnsPanel));
  for (const decision of ["accept", "dismiss"]) {
    const numbers = [...decisions.keys()].filter((offer) => decisions.get(offer) === decision);
    data.set(decision, otherOffers === decision ? "all" : numbers.join());
  }
  return data;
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
    columnsPanel.replaceChildren();
    forgetDecisions();
    await refresh();
    const counts = `${result.imported} imported, ${result.already_there} already there.`;
    tell(form, [counts, ...result.warnings].join(" "), result.warnings.length ? "caution" : "unreviewed");
  } catch (error) {
    tell(form, messageOf(error));
  }
}

/**
 * Return the menu that decides whether an offer is a seizure.
 * @param {number} offer
 * @param {string} onset
 */
function offerMenu(offer, onset) {
  const choices = Object.entries(DECISIONS).filter(([value]) => value || !otherOffers);
  const menu = make("select", { id: `offer-${offer}`, ariaLabel: `Offer at ${onset}` });
  menu.append(...choices.map(([value, words]) => make("option", { value }, words)));
  menu.value = decisions.get(offer) || otherOffers;
  menu.onchange = () => {
    decisions.set(offer, menu.value);
    preview();
  };
  return menu;
}

/**
 * Return a button that decides every offer in the same way.
 * @param {string} decision
 * @param {string} words
 */
function decideAllButton(decision, words) {
  const onclick = () => {
    decisions.clear();
    otherOffers = decision;
    preview();
  };
  return make("button", { type: "button", id: `offers-${decision}`, onclick }, words);
}

/**
 * Return a table of the list's events, with what importing would do to each.
 * @param {Row[]} rows
 */
function tableOf(rows) {
  /** @type {(tag: "th" | "td", cells: (Node | string)[]) => HTMLElement} */
  const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const bodyRows = rows.map(({ onset_s, duration_s, kind, text, channels, outcome, offer, offered_duration_s }) =>
    row("td", [
      clock.time(onset_s),
      formatDuration(offered_duration_s ?? duration_s),
      offered_duration_s === null ? kind : make("span", { className: "doubt" }, "seizure?"),
      make("span", {}, text, make("small", {}, channels.join(", "))),
      offer === null ? OUTCOMES[outcome] : offerMenu(offer, clock.time(onset_s)),
    ]),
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
function showPreview({ new_seizures, new_events, complete, warnings, rows }, data) {
  const others = new_events > new_seizures ? ` and ${counted(new_events - new_seizures, "other event")}` : "";
  const added = `${counted(new_seizures, "seizure")}${others}`;
  const claim = complete ? ", and record that it has no other seizures" : "";
  const add = make("button", { type: "button", id: "add-list" }, `Add ${added}`);
  // The button may have appeared under the first click of a double click, so a second click is ignored.
  add.onclick = ({ detail: clickCount }) => {
    if (clickCount <= 1) importList(data);
  };
  add.classList.toggle("primary", !warnings.length);
  const decideAll = [
    decideAllButton("accept", "All offers are seizures"),
    decideAllButton("dismiss", "No offer is a seizure"),
    decideAllButton("", "Decide all later"),
  ];
  const focusedId = document.activeElement?.id;
  const scrolled = panel.querySelector(".scrolling")?.scrollTop ?? 0;
  panel.replaceChildren(
    make("p", {}, `This would add ${added} to `, make("strong", {}, whose), `${claim}. Nothing is stored yet.`),
    ...warnings.map((text) => make("p", { className: "notice caution" }, text)),
    ...(rows.length ? [tableOf(rows)] : []),
    ...(rows.some(({ offer }) => offer !== null) ? [make("div", { className: "row" }, ...decideAll)] : []),
    make("div", { className: "row" }, add, make("button", { type: "button", onclick: clear }, "Cancel")),
  );
  panel.querySelector(".scrolling")?.scrollTo(0, scrolled);
  if (focusedId) document.getElementById(focusedId)?.focus();
  else if (!options.contains(document.activeElement)) panel.scrollIntoView({ block: "nearest" });
}

/**
 * Show the list's columns, unless they are shown already or the list has none.
 * @param {FormData} data
 * @param {number} version The `formVersion` that `data` belongs to.
 */
async function showColumns(data, version) {
  if (columnsPanel.hasChildNodes()) return;
  // The preview gives the reason for a list that cannot be opened at all.
  const list = await call("POST", `${path}/columns`, data).catch(() => null);
  if (list?.columns.length && version === formVersion) columnsPanel.replaceChildren(columnsTable(list));
}

/** Preview the list as the form has it. The last preview stays in place meanwhile, but cannot be imported. */
async function preview() {
  formVersion += 1;
  const [version, data] = [formVersion, formData()];
  panel.querySelector("#add-list")?.setAttribute("disabled", "");
  tell(form, "");
  const [outcome] = await Promise.allSettled([call("POST", `${path}/preview`, data), showColumns(data, version)]);
  if (version !== formVersion) return;
  if (outcome.status === "rejected" || outcome.value.undecided) options.open = true;
  if (outcome.status === "fulfilled") {
    showPreview(outcome.value, data);
  } else {
    panel.replaceChildren();
    tell(form, messageOf(outcome.reason));
  }
}

form.addEventListener("input", ({ target }) => {
  if (!(target instanceof HTMLElement) || panel.contains(target)) return;
  clear();
  if (!target.matches("[name=complete]")) forgetDecisions();
  if (target.matches("[name=file], [name=entry]")) columnsPanel.replaceChildren();
  else if (target.matches("select") && columnsPanel.hasChildNodes()) preview();
});
// Another form has changed the events, so the preview is out of date.
document.addEventListener("sent", clear);
form.addEventListener("submit", (submission) => {
  submission.preventDefault();
  clear();
  preview();
});
