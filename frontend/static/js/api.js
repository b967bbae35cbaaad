/** Calling the public API, through which the pages make every change. */

import { find } from "./dom.js";

export const API = "/api/v1";
export const CSRF = { "X-CSRF-Token": find("meta[name=csrf-token]", HTMLMetaElement).content };
const ITEMS_PER_REQUEST = 1000;

/**
 * @typedef {object} Options
 * @property {number} [patienceS] A timeout in seconds, after which the server counts as unreachable.
 * @property {boolean} [keepalive] Sends it even if the page is being left.
 */

/** A request that failed, with a message that can be shown to the user. */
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

/** Return the error for a request that got no response. */
export const unreachable = () => new ApiError("The server cannot be reached.", 0);

/**
 * Return the message of anything that was thrown.
 * @param {unknown} error
 */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * Return a promise that resolves after a delay.
 * @param {number} milliseconds
 */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Send a request to the API and return the response. Throw an `ApiError` unless it succeeded.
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
 * Call the API and return the JSON of its response, or null if there is no content.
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
 * Return every item of a paginated list, by following its cursor to the end.
 * @param {string} path
 * @returns {Promise<any[]>}
 */
export async function all(path) {
  const items = [];
  let cursor = "";
  do {
    const page = await call(
      "GET",
      `${path}${path.includes("?") ? "&" : "?"}limit=${ITEMS_PER_REQUEST}&cursor=${cursor}`,
    );
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}
