/**
 * Keeps the sign-in alive while someone is at the page, and takes the page off the screen once it has ended.
 * The server counts none of a page's other requests as activity, so polling cannot keep it alive.
 */

import { ApiError, call } from "./api.js";
import { make } from "./dom.js";

const CHECK_EVERY_MS = 30_000;
const WARNING_MS = 60_000;
/** Checks come this long after a deadline, so that the server has passed it too. */
const MARGIN_MS = 100;
const TIMEOUT_S = 20;
/** Activity is reported at most this often within the time after which an idle user is signed out. */
const REPORTS_PER_IDLE_LIMIT = 60;

const warning = make("p", { id: "ending", className: "notice caution", role: "alert", hidden: true });
let idleLimitMs = Number.POSITIVE_INFINITY;
let [activeAt, reportedAt, endsAt] = [Date.now(), Date.now(), Number.POSITIVE_INFINITY];
let timer = 0;
let hasEnded = false;

/** Hide the page's content and go to the sign-in page, which will return here. */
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

/**
 * Ask the server when the sign-in ends, warn if that is soon, and schedule the next check. Leave the page if it has
 * ended.
 * @param {"GET" | "PUT"} method PUT also reports activity, which extends the sign-in.
 */
async function check(method) {
  let waitMs = CHECK_EVERY_MS;
  try {
    const state = await call(method, "/me/sign-in", undefined, { patienceS: TIMEOUT_S });
    if (state.ends_in_s === null || hasEnded) return;
    const leftMs = 1000 * state.ends_in_s;
    [idleLimitMs, endsAt] = [1000 * state.idle_limit_s, Date.now() + leftMs];
    const warnAtMs = Math.min(WARNING_MS, idleLimitMs / 2);
    warning.hidden = leftMs > warnAtMs;
    warning.textContent = state.can_extend
      ? "You will be signed out within a minute. Move the mouse or press a key to stay."
      : "Your sign-in reaches its time limit within a minute. You will have to sign in again.";
    waitMs = Math.min(waitMs, (warning.hidden ? leftMs - warnAtMs : leftMs) + MARGIN_MS);
  } catch (error) {
    const isRefused = error instanceof ApiError && error.status === 401;
    // While the server is unreachable, an active user keeps the page, but an idle page is still hidden.
    if (isRefused || Date.now() > Math.max(endsAt, activeAt + idleLimitMs)) return leave();
  }
  clearTimeout(timer);
  timer = setTimeout(check, waitMs, "GET");
}

/** Record that the user did something, and tell the server unless it was told a moment ago. */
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
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !hasEnded) check("GET");
});
check("GET");
