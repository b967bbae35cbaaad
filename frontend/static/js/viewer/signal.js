/** Fetching pages of signal, and keeping the last few. */

/** @import { Trace } from "./types.js" */
import { send } from "../api.js";
import { boot, state } from "./state.js";

const PAGES_KEPT = 8;

/** @type {Map<string, Promise<Trace[]>>} */
const pages = new Map();

/** @param {ArrayBuffer} buffer */
function decode(buffer) {
  const headerBytes = new DataView(buffer).getUint32(0, true);
  /** @type {{channels: (Trace & {samples: number})[]}} */
  const { channels } = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, headerBytes)));
  let offset = 4 + headerBytes;
  for (const channel of channels) {
    channel.values = new Float32Array(buffer, offset, channel.samples);
    offset += 4 * channel.samples;
  }
  return channels;
}

/**
 * The path of a page's signal under the present settings.
 * @param {number} startS
 * @param {number} traces
 */
export function pagePath(startS, traces) {
  const asked = {
    start_s: startS,
    duration_s: state.pageS,
    montage: state.montage,
    high_pass_hz: state.highPassHz,
    low_pass_hz: state.lowPassHz,
    notch_hz: state.notchHz,
    first_trace: state.firstTrace,
    traces,
  };
  const query = Object.entries(asked).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return `/recordings/${boot.recording.id}/signal?${new URLSearchParams(query)}`;
}

/** @param {string} path */
export function loadPage(path) {
  const page =
    pages.get(path) ??
    send(path, { headers: { Accept: "application/octet-stream" } })
      .then((response) => response.arrayBuffer())
      .then(decode);
  page.catch(() => pages.delete(path));
  pages.delete(path);
  pages.set(path, page);
  for (const oldest of [...pages.keys()].slice(0, -PAGES_KEPT)) pages.delete(oldest);
  return page;
}
