/** The public API, through which the pages make every change. */

import { find } from "./dom.js";

export const API = "/api/v1";
export const CSRF = { "X-CSRF-Token": find("meta[name=csrf-token]", HTMLMetaElement).content };

/**
 * @typedef {object} Options
 * @property {number} [patienceS] After this long, the server counts as unreachable.
 * @property {boolean} [keepalive] Sends it even if the page is being left.
 */

export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 if the server was not reached.
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const unreachable = () => new ApiError("The server cannot be reached.", 0);

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * @param {string} path
 * @param {Options & {method?: string, headers?: Record<string, string>, body?: BodyInit}} [options]
 */
export async function send(path, { patienceS, ...options } = {}) {
  const signal = patienceS ? AbortSignal.timeout(1000 * patienceS) : undefined;
  const response = await fetch(API + path, { ...options, signal, headers: { ...CSRF, ...options.headers } }).catch(
    () => {
      throw unreachable();
    },
  );
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const signedOut = response.status === 401 && path !== "/sign-in";
  const detail = signedOut ? "You are signed out. Reload the page to sign in." : problem.detail;
  throw new ApiError(detail ?? `The server answered ${response.status}.`, response.status);
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body] Sent as JSON, unless it is form data.
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function call(method, path, body, options) {
  const content =
    body === undefined || body instanceof FormData
      ? { body }
      : { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const response = await send(path, { method, ...content, ...options });
  return response.status === 204 ? null : response.json();
}

/**
 * Every item of a list, over all its pages.
 * @param {string} path
 * @returns {Promise<any[]>}
 */
export async function all(path) {
  const items = [];
  let cursor = "";
  do {
    const page = await call("GET", `${path}${path.includes("?") ? "&" : "?"}limit=1000&cursor=${cursor}`);
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}
