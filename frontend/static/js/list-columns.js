/** The table in which a person says what each column of a list holds. */

import { make } from "./dom.js";

/**
 * @typedef {object} Columns
 * @property {{heading: string, role: string | null, examples: string[]}[]} columns
 * @property {string[]} choices
 */

/**
 * Return a table of a list's first rows, with a menu above each column.
 * @param {Columns} list
 */
export function columnsTable({ columns, choices }) {
  const menus = columns.map(({ heading, role }, index) =>
    make(
      "select",
      { ariaLabel: `Column ${heading || index + 1}` },
      make("option", { value: "" }, role ? `(${role})` : "(not used)"),
      ...choices.map((choice) => make("option", {}, choice)),
    ),
  );
  /** @type {(tag: "th" | "td", cells: (Node | string)[]) => HTMLElement} */
  const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const headings = columns.map(({ heading }, index) => heading || `Column ${index + 1}`);
  const examples = (columns[0]?.examples ?? []).map((_, line) => columns.map((column) => column.examples[line] ?? ""));
  const body = make("tbody", {}, row("td", menus), ...examples.map((cells) => row("td", cells)));
  const table = make("table", {}, make("thead", {}, row("th", headings)), body);
  const label = "Which column is which";
  const region = make("div", { className: "scrolling", tabIndex: 0, role: "region", ariaLabel: label }, table);
  return make("div", {}, make("h3", {}, label), make("small", {}, "Brackets show what the heading says."), region);
}

/**
 * Return what the menus in such a table say, as the API's `columns` option.
 * @param {HTMLElement} container
 */
export const chosenColumns = (container) => [...container.querySelectorAll("select")].map(({ value }) => value).join();
