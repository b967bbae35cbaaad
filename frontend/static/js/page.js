/**
 * Sends any form with `data-api="METHOD /path"` to the API. A field called `a.b` nests, those called `a[]` make a
 * list, and empty ones are left out, unless they have `data-nullable`, in which case they are sent as null.
 *
 * `data-then` is a page to go to afterwards, or `reload`; by default the live parts are refreshed.
 * `data-body` is JSON to send beside the fields.
 * `data-confirm` is a question to ask first.
 * `data-changes-only` sends only the fields that were edited.
 * The form then fires `sent` with the response as its detail, or `refused` with the error's message.
 */

import { call, messageOf } from "./api.js";
import { tell } from "./dom.js";
import { refresh, watch } from "./live.js";

/**
 * Return whether an input or a select still has the value that the page was loaded with.
 * @param {unknown} field
 */
function isUnchanged(field) {
  if (field instanceof HTMLInputElement) return field.value === field.defaultValue;
  if (!(field instanceof HTMLSelectElement)) return false;
  const defaultIndex = [...field.options].findIndex((option) => option.defaultSelected);
  return field.selectedIndex === Math.max(0, defaultIndex);
}

/**
 * Return the form's fields as a request body, by the rules at the top of this file.
 * @param {HTMLFormElement} form
 * @param {FormData} data
 */
function asJson(form, data) {
  /** @type {Record<string, any>} */
  const body = JSON.parse(form.dataset.body ?? "{}");
  for (const [name, value] of data) {
    if (name.endsWith("[]")) {
      body[name.slice(0, -2)] = data.getAll(name).filter(Boolean);
      continue;
    }
    const field = form.elements.namedItem(name);
    const nullable = field instanceof HTMLElement && "nullable" in field.dataset;
    if ((value === "" && !nullable) || ("changesOnly" in form.dataset && isUnchanged(field))) continue;
    const [outer, inner] = name.split(".");
    body[outer] = inner ? { ...body[outer], [inner]: value } : value || null;
  }
  return body;
}

/**
 * Send the form to the API, then do what its `data-then` says, or show the error in the form.
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} submitter
 */
async function submit(form, submitter) {
  const [method, path] = (form.dataset.api ?? "").split(" ");
  const data = new FormData(form, submitter);
  submitter?.setAttribute("disabled", "");
  tell(form, "");
  try {
    const result = await call(method, path, asJson(form, data));
    form.dispatchEvent(new CustomEvent("sent", { bubbles: true, detail: result }));
    if (form.dataset.then === "reload") location.reload();
    else if (form.dataset.then) location.assign(form.dataset.then);
    else await refresh();
  } catch (error) {
    tell(form, messageOf(error));
    form.dispatchEvent(new CustomEvent("refused", { bubbles: true, detail: messageOf(error) }));
  } finally {
    submitter?.removeAttribute("disabled");
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || !form.dataset.api) return;
  event.preventDefault();
  if (!form.dataset.confirm || confirm(form.dataset.confirm)) submit(form, event.submitter);
});

watch();
