/** Sending one file by tus, so that it goes on after a dropped connection, or after the page is opened again. */

import { API, ApiError, CSRF, pause, send, unreachable } from "./api.js";

const TUS = { "Tus-Resumable": "1.0.0" };
const PIECE_BYTES = 32 * 2 ** 20;
const STALLED_MS = 60_000;
const LONGEST_WAIT_MS = 15_000;
const PASSING_TROUBLE = [0, 400, 408, 409, 502, 503, 504];

/**
 * What an unfinished upload is remembered under. File names hold patients' names, so this is only a hash.
 * @param {File} file
 */
async function memoryKey(file) {
  const head = new Uint8Array(await file.slice(0, 4096).arrayBuffer());
  let hash = 0x811c9dc5;
  for (const byte of [...new TextEncoder().encode(file.name), ...head]) hash = Math.imul(hash ^ byte, 0x01000193);
  return `upload ${hash >>> 0} ${file.size} ${file.lastModified}`;
}

/** @param {File} file */
export async function forget(file) {
  localStorage.removeItem(await memoryKey(file));
}

/**
 * The upload's id, and how much of the file the server has.
 * @param {File} file
 * @param {string} patient So that erasing the patient takes an upload that was never finished.
 * @returns {Promise<[string, number]>}
 */
async function locate(file, patient) {
  const key = await memoryKey(file);
  const known = localStorage.getItem(key);
  if (known) {
    try {
      const response = await send(`/uploads/${known}`, { method: "HEAD", headers: TUS });
      return [known, Number(response.headers.get("Upload-Offset"))];
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
    }
  }
  const [name, whose] = [file.name, patient].map((text) =>
    btoa(String.fromCharCode(...new TextEncoder().encode(text))),
  );
  const headers = {
    ...TUS,
    "Upload-Length": String(file.size),
    "Upload-Metadata": `filename ${name},patient ${whose}`,
  };
  const { id } = await (await send("/uploads", { method: "POST", headers })).json();
  localStorage.setItem(key, id);
  return [id, 0];
}

/**
 * With XMLHttpRequest, since `fetch` does not report an upload's progress.
 * @param {string} id
 * @param {Blob} piece
 * @param {number} offset
 * @param {(sentBytes: number) => void} onProgress
 * @returns {Promise<number>} The new offset.
 */
function sendPiece(id, piece, offset, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    let watchdog = setTimeout(() => request.abort(), STALLED_MS);
    request.open("PATCH", `${API}/uploads/${id}`);
    request.responseType = "json";
    const headers = { ...CSRF, ...TUS, "Upload-Offset": offset, "Content-Type": "application/offset+octet-stream" };
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, String(value));
    request.upload.onprogress = (event) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => request.abort(), STALLED_MS);
      onProgress(offset + event.loaded);
    };
    request.onloadend = () => {
      clearTimeout(watchdog);
      if (request.status === 204) resolve(Number(request.getResponseHeader("Upload-Offset")));
      else if (request.status === 0) reject(unreachable());
      else reject(new ApiError(request.response?.detail ?? `The server answered ${request.status}.`, request.status));
    };
    request.send(piece);
  });
}

/**
 * @param {File} file
 * @param {string} patient
 * @param {(share: number) => void} onProgress
 * @param {() => void} onInterrupted
 * @returns {Promise<string>} The id of the finished upload.
 */
export async function upload(file, patient, onProgress, onInterrupted) {
  for (let waitMs = 500; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
    try {
      let [id, offset] = await locate(file, patient);
      while (offset < file.size) {
        const piece = file.slice(offset, offset + PIECE_BYTES);
        offset = await sendPiece(id, piece, offset, (sentBytes) => onProgress(sentBytes / file.size));
        waitMs = 500;
      }
      return id;
    } catch (error) {
      if (!(error instanceof ApiError && PASSING_TROUBLE.includes(error.status))) throw error;
      onInterrupted();
      await pause(waitMs);
    }
  }
}
