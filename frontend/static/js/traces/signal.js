/** Fetching a page of signal. */

/** @import { Excerpt, Trace } from "./types.js" */
import { send } from "../api.js";

/** Half of what the server gives at once. */
const SAMPLES_AT_ONCE = 4_000_000;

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
 * The requests that make up a page: one, unless it has many fast channels.
 * @param {string} recordingId
 * @param {Excerpt} excerpt
 */
export function signalPaths(recordingId, excerpt) {
  const { startS, pageS, montage, highPassHz, lowPassHz, notchHz, reduceMuscle, traces } = excerpt;
  const asked = {
    start_s: startS,
    duration_s: pageS,
    montage,
    high_pass_hz: highPassHz,
    low_pass_hz: lowPassHz,
    notch_hz: notchHz,
    reduce_muscle: reduceMuscle,
  };
  const query = Object.entries(asked).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  const paths = [];
  let samples = Infinity;
  for (const [index, rateHz] of traces) {
    samples += rateHz * pageS;
    if (samples > SAMPLES_AT_ONCE) {
      paths.push(`/recordings/${recordingId}/signal?${new URLSearchParams(query)}`);
      samples = rateHz * pageS;
    }
    paths[paths.length - 1] += `&trace=${index}`;
  }
  return paths;
}

/**
 * @param {string[]} paths
 * @returns {Promise<Trace[]>}
 */
export async function fetchSignal(paths) {
  const headers = { Accept: "application/octet-stream" };
  const parts = paths.map(async (path) => decode(await (await send(path, { headers, patienceS: 30 })).arrayBuffer()));
  return (await Promise.all(parts)).flat();
}
