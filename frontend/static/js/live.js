/**
 * Keeps the parts of a page that are marked `data-live` fresh: each second while something in them is `data-busy`,
 * now and then if one is `data-live="always"`, and as the reader types in a form with `data-search`.
 * A page with `data-busy="reload"` is reloaded whole once the server stops sending that attribute.
 */

import { CSRF } from "./api.js";

const BUSY_MS = 1000;
const IDLE_MS = 15_000;
const TYPING_MS = 200;
const search = document.querySelector("form[data-search]");
let timer = 0;
/** The number of the newest request. The response to any older one is discarded. */
let latestRequest = 0;

/**
 * Fetch the page again, with any search applied. The text may be a patient's identifier, so it goes in the request's
 * body and never in the URL.
 */
function fetchPage() {
  const fields = search instanceof HTMLFormElement ? Object.fromEntries(new FormData(search)) : {};
  if (!fields.text) return fetch(location.href);
  const headers = { ...CSRF, "Content-Type": "application/json" };
  return fetch(search?.getAttribute("data-search") ?? "", { method: "POST", headers, body: JSON.stringify(fields) });
}

/**
 * Return whether the keyboard focus is in this part, so that replacing it could lose a key press.
 * @param {Element} part
 */
const isInUse = (part) => part.querySelector(":focus-visible") !== null;

/**
 * Fetch the page again, replace the live parts that have changed, and schedule the next refresh. A failure is shown in
 * a notice, and never thrown.
 * @param {boolean} [isRequested] False for a timed refresh, which leaves alone a part that is in use.
 */
export async function refresh(isRequested = true) {
  clearTimeout(timer);
  const requestNumber = ++latestRequest;
  let isReached = false;
  try {
    const response = await fetchPage();
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (requestNumber !== latestRequest) return;
    isReached = response.ok;
    if (response.ok && document.querySelector("[data-busy=reload]") && !fresh.querySelector("[data-busy=reload]")) {
      location.reload();
      return;
    }
    for (const part of document.querySelectorAll("[data-live]")) {
      const replacement = fresh.getElementById(part.id);
      if (replacement && !replacement.isEqualNode(part) && (isRequested || !isInUse(part))) {
        part.replaceWith(replacement);
      }
    }
  } catch {
    // The server is unreachable. The notice below says so, and the next refresh tries again.
  }
  document.querySelector("#unreachable")?.toggleAttribute("hidden", isReached);
  watch();
}

/** Schedule the next timed refresh, if the page needs one. A hidden tab is not refreshed. */
export function watch() {
  clearTimeout(timer);
  const isBusy = document.querySelector("[data-busy]") !== null;
  if (!isBusy && !document.querySelector("[data-live=always]")) return;
  timer = setTimeout(() => (document.hidden ? watch() : refresh(false)), isBusy ? BUSY_MS : IDLE_MS);
}

search?.addEventListener("submit", (event) => event.preventDefault());
search?.addEventListener("input", () => {
  latestRequest += 1; // discard any response on its way, whose `watch` would cancel this search's timer
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
});
