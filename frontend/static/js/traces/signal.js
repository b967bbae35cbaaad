/** Fetches the samples for a page of traces. The server applies the montage and the filters. */

/** @import { Excerpt, Trace } from "./types.js" */
import { send } from "../api.js";

/** Half of the server's limit. */
const MAX_SAMPLES_PER_REQUEST = 4_000_000;
const HEADER_LENGTH_BYTES = 4;

/**
 * Decode a binary response: the header's length (little-endian uint32), a JSON header, then each trace as float32.
 * @param {ArrayBuffer} buffer
 */
function decodeTraces(buffer) {
  const headerBytes = new DataView(buffer).getUint32(0, true);
  /** @type {{channels: (Trace & {samples: number})[]}} */
  const { channels } = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, HEADER_LENGTH_BYTES, headerBytes)));
  let offset = HEADER_LENGTH_BYTES + headerBytes;
  for (const channel of channels) {
    channel.values = new Float32Array(buffer, offset, channel.samples);
    offset += channel.values.byteLength;
  }
  return channels;
}

/**
 * Return the API paths that together give an excerpt: one, unless it has many fast channels.
 * @param {string} recordingId
 * @param {Excerpt} excerpt
 */
export function signalPaths(recordingId, excerpt) {
  const { startS, pageS, montage, highPassHz, lowPassHz, notchHz, reduceMuscle, traces } = excerpt;
  const parameters = {
    start_s: startS,
    duration_s: pageS,
    montage,
    high_pass_hz: highPassHz,
    low_pass_hz: lowPassHz,
    notch_hz: notchHz,
    reduce_muscle: reduceMuscle,
  };
  const query = Object.entries(parameters).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  const paths = [];
  let samples = Infinity; // so that the first trace starts a request
  for (const [index, rateHz] of traces) {
    samples += rateHz * pageS;
    if (samples > MAX_SAMPLES_PER_REQUEST) {
      paths.push(`/recordings/${recordingId}/signal?${new URLSearchParams(query)}`);
      samples = rateHz * pageS;
    }
    paths[paths.length - 1] += `&trace=${index}`;
  }
  return paths;
}

/**
 * Fetch the paths from `signalPaths` in parallel, and return their traces in order.
 * @param {string[]} paths
 * @returns {Promise<Trace[]>}
 */
export async function fetchSignal(paths) {
  const options = { headers: { Accept: "application/octet-stream" }, patienceS: 30 };
  const parts = paths.map(async (path) => decodeTraces(await (await send(path, options)).arrayBuffer()));
  return (await Promise.all(parts)).flat();
}
