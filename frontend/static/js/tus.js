/** Uploading one file by tus, the resumable upload protocol, so that it survives a dropped connection or a reload. */

import { API, ApiError, CSRF, pause, send, unreachable } from "./api.js";

const TUS = { "Tus-Resumable": "1.0.0" };
const PIECE_BYTES = 32 * 2 ** 20;
const STALLED_MS = 60_000;
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 15_000;
/** Failures that may pass. 0 means that the server was not reached. */
const RETRIED_STATUSES = [0, 400, 408, 409, 502, 503, 504];
const HASHED_BYTES = 4096;
const FNV_OFFSET_BASIS = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

/**
 * Return the key under which localStorage remembers this file's upload. File names can hold patients' names, so the key
 * has only a hash (FNV-1a) of the name and the first bytes.
 * @param {File} file
 */
async function storageKey(file) {
  const head = new Uint8Array(await file.slice(0, HASHED_BYTES).arrayBuffer());
  let hash = FNV_OFFSET_BASIS;
  for (const byte of [...new TextEncoder().encode(file.name), ...head]) hash = Math.imul(hash ^ byte, FNV_PRIME);
  return `upload ${hash >>> 0} ${file.size} ${file.lastModified}`;
}

/**
 * Forget the file's upload, so that sending the file again starts a new one.
 * @param {File} file
 */
export async function forget(file) {
  localStorage.removeItem(await storageKey(file));
}

/**
 * Return the id of the file's earlier upload, or of a new one, and how many bytes the server already has.
 * @param {File} file
 * @param {string} patient Sent so that erasing the patient also removes their unfinished uploads.
 * @returns {Promise<[string, number]>}
 */
async function resumeOrCreate(file, patient) {
  const key = await storageKey(file);
  const earlierId = localStorage.getItem(key);
  if (earlierId) {
    try {
      const response = await send(`/uploads/${earlierId}`, { method: "HEAD", headers: TUS });
      return [earlierId, Number(response.headers.get("Upload-Offset"))];
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
    }
  }
  const [nameBase64, patientBase64] = [file.name, patient].map((text) =>
    btoa(String.fromCharCode(...new TextEncoder().encode(text))),
  );
  const headers = {
    ...TUS,
    "Upload-Length": String(file.size),
    "Upload-Metadata": `filename ${nameBase64},patient ${patientBase64}`,
  };
  const { id } = await (await send("/uploads", { method: "POST", headers })).json();
  localStorage.setItem(key, id);
  return [id, 0];
}

/**
 * Send one piece of the file, giving up if it stalls. This uses XMLHttpRequest, since `fetch` does not report an
 * upload's progress.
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
 * Upload a file, resuming after each temporary failure with a growing pause and no limit on tries. Throw on any other
 * failure.
 * @param {File} file
 * @param {string} patient
 * @param {(share: number) => void} onProgress
 * @param {() => void} onInterrupted
 * @returns {Promise<string>} The id of the finished upload.
 */
export async function upload(file, patient, onProgress, onInterrupted) {
  for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
    try {
      let [id, offset] = await resumeOrCreate(file, patient);
      while (offset < file.size) {
        const piece = file.slice(offset, offset + PIECE_BYTES);
        offset = await sendPiece(id, piece, offset, (sentBytes) => onProgress(sentBytes / file.size));
        waitMs = FIRST_WAIT_MS;
      }
      return id;
    } catch (error) {
      if (!(error instanceof ApiError && RETRIED_STATUSES.includes(error.status))) throw error;
      onInterrupted();
      await pause(waitMs);
    }
  }
}
