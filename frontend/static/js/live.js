/**
 * Keeps the parts of a page that are marked `data-live` fresh: each second while something in them is `data-busy`,
 * now and then if one is `data-live="always"`, and as the reader types in a form with `data-search`.
 */

import { CSRF } from "./api.js";

const BUSY_MS = 1000;
const IDLE_MS = 15_000;
const TYPING_MS = 200;
const search = document.querySelector("form[data-search]");
let timer = 0;
let latest = 0;

/** What is searched for may be a patient's identifier, so it goes in a request's body and never in the address. */
function request() {
  const asked = search instanceof HTMLFormElement ? Object.fromEntries(new FormData(search)) : {};
  if (!asked.text) return fetch(location.href);
  const headers = { ...CSRF, "Content-Type": "application/json" };
  return fetch(search?.getAttribute("data-search") ?? "", { method: "POST", headers, body: JSON.stringify(asked) });
}

/** @param {Element} part Someone may be about to press a key on something in it. */
const isInUse = (part) => part.querySelector(":focus-visible") !== null;

/** @param {boolean} [isAsked] False if only time has passed. */
export async function refresh(isAsked = true) {
  clearTimeout(timer);
  const mine = ++latest;
  let isReached = false;
  try {
    const response = await request();
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (mine !== latest) return;
    isReached = response.ok;
    if (response.ok && document.querySelector("[data-busy=reload]") && !fresh.querySelector("[data-busy=reload]")) {
      location.reload();
      return;
    }
    for (const part of document.querySelectorAll("[data-live]")) {
      const replacement = fresh.getElementById(part.id);
      if (replacement && !replacement.isEqualNode(part) && (isAsked || !isInUse(part))) part.replaceWith(replacement);
    }
  } catch {
    // The server is away for a moment. This is tried again.
  }
  document.querySelector("#unreachable")?.toggleAttribute("hidden", isReached);
  watch();
}

export function watch() {
  clearTimeout(timer);
  const waitMs = document.querySelector("[data-busy]")
    ? BUSY_MS
    : document.querySelector("[data-live=always]") && IDLE_MS;
  if (waitMs) timer = setTimeout(() => (document.hidden ? watch() : refresh(false)), waitMs);
}

search?.addEventListener("submit", (event) => event.preventDefault());
search?.addEventListener("input", () => {
  latest += 1; // or an answer that is on its way would put this search off until the next round
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
});
