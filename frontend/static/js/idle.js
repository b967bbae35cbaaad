/**
 * Keeps the sign-in alive while someone is at the page, and takes the page off the screen once it has ended.
 * The server counts none of a page's other requests as activity, so polling cannot keep it alive.
 */

import { ApiError, call } from "./api.js";
import { make } from "./dom.js";

const ASK_EVERY_MS = 30_000;
const WARNING_MS = 60_000;
const REPORTS_PER_IDLE_LIMIT = 60;

const warning = make("p", { id: "ending", className: "notice caution", role: "alert", hidden: true });
let idleLimitMs = Number.POSITIVE_INFINITY;
let [activeAt, reportedAt, endsAt] = [Date.now(), Date.now(), Number.POSITIVE_INFINITY];
let timer = 0;
let hasEnded = false;

function leave() {
  hasEnded = true;
  const href = `/sign-in?${new URLSearchParams({ next: location.pathname + location.search, ended: "true" })}`;
  // A page with unsaved work asks before it is left, and may stay. It must show nothing meanwhile.
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  document.body.classList.add("ended");
  warning.replaceChildren("Your sign-in has ended. ", make("a", { href }, "Sign in again"));
  warning.hidden = false;
  location.replace(href);
}

/** @param {"GET" | "PUT"} method PUT says that someone is here. */
async function check(method) {
  let waitMs = ASK_EVERY_MS;
  try {
    const state = await call(method, "/me/sign-in", undefined, { patienceS: 20 });
    if (state.ends_in_s === null || hasEnded) return;
    const leftMs = 1000 * state.ends_in_s;
    [idleLimitMs, endsAt] = [1000 * state.idle_limit_s, Date.now() + leftMs];
    const warnAtMs = Math.min(WARNING_MS, idleLimitMs / 2);
    warning.hidden = leftMs > warnAtMs;
    warning.textContent = state.can_extend
      ? "You will be signed out within a minute. Move the mouse or press a key to stay."
      : "Your sign-in reaches its time limit within a minute. You will have to sign in again.";
    waitMs = Math.min(waitMs, (warning.hidden ? leftMs - warnAtMs : leftMs) + 100);
  } catch (error) {
    const isRefused = error instanceof ApiError && error.status === 401;
    // With the server away, someone who is at work keeps the page, and a page left alone is still taken away.
    if (isRefused || Date.now() > Math.max(endsAt, activeAt + idleLimitMs)) return leave();
  }
  clearTimeout(timer);
  timer = setTimeout(check, waitMs, "GET");
}

function noteActivity() {
  if (hasEnded) return;
  activeAt = Date.now();
  if (activeAt - reportedAt < idleLimitMs / REPORTS_PER_IDLE_LIMIT) return;
  reportedAt = activeAt;
  check("PUT");
}

document.body.append(warning);
for (const type of ["keydown", "pointerdown", "pointermove", "wheel"]) {
  window.addEventListener(type, noteActivity, { capture: true, passive: true });
}
document.addEventListener("visibilitychange", () => document.hidden || hasEnded || check("GET"));
check("GET");
