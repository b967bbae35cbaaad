/** Where verdicts wait that the server does not have yet. They outlast a reload and a new sign-in in this tab. */

/** @type {(recordingId: string, reader: string) => string} By reader, so that none is sent in another's name. */
export const unsavedKey = (recordingId, reader) => `unsaved ${recordingId} ${reader}`;

/** @type {(key: string) => import("./viewer/types.js").Given[][]} Each entry is one request. */
export const storedVerdicts = (key) => JSON.parse(sessionStorage.getItem(key) ?? "[]");
