/**
 * Reads the verdicts that the server does not have yet. The viewer keeps them in sessionStorage, where they outlast a
 * reload and a new sign-in in this tab.
 */

/**
 * Return the storage key for a reader's unsaved verdicts. It names the reader, so that none is sent in another's name.
 * @type {(recordingId: string, reader: string) => string}
 */
export const unsavedKey = (recordingId, reader) => `unsaved ${recordingId} ${reader}`;

/**
 * Return the verdicts stored under a key, as one array for each request still to be sent.
 * @type {(key: string) => import("./viewer/types.js").ReviewUpdate[][]}
 */
export const storedVerdicts = (key) => JSON.parse(sessionStorage.getItem(key) ?? "[]");
