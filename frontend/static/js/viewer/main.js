/**
 * Starts the viewer, and decides where in the recording it opens. Every other module watches state.js for itself.
 *
 *   page/      the page of traces: fetching, showing, moving, measuring, and its display settings
 *   review/    findings (groups of overlapping detections, judged as one), and the reader's verdicts on them
 *   events/    marking and editing events
 *   overview/  the strip below the traces, which spans the whole recording
 *   panel/     the side panel
 */

// Watchers are called in the order in which their modules load. The first three derive state that the others draw.
import "./review/excluded-spans.js";
import "./events/events.js";
import "./review/findings.js";
import "./page/overlay.js";
import "./panel/runs.js";
import { listenForCommands } from "./keyboard.js";
import { drawStrip } from "./overview/strip.js";
import { applyCalibration } from "./page/calibration.js";
import { positionShowing } from "./page/position.js";
import { listenForSettings, readUrl, writeUrl } from "./page/settings.js";
import { measureViewport, startViewport } from "./page/viewport.js";
import { drawLists } from "./panel/lists.js";
import { channelsOf, isUnreviewed, openFinding } from "./review/findings.js";
import { resumeSending } from "./review/verdict-queue.js";
import { isOnPage } from "./spans.js";
import { showStatus, state, update } from "./state.js";
import { sync } from "./sync.js";

/**
 * Open the finding that the link names; or else the first unreviewed one; or else the first. If the link gave a time,
 * or the reader has already moved, the page keeps its time, and at most the linked finding is made current.
 * @param {ReturnType<typeof readUrl>} link
 */
function openFirstFinding({ hasTime, hasFirstTrace, detectionId }) {
  const { findings } = state;
  const linked = findings.find(({ detections }) => detections.some(({ id }) => id === detectionId));
  if (detectionId && !linked && state.hasLoadedFindings) {
    showStatus("The link’s detection is from an analysis that is not shown.");
  }
  if (!hasTime && !state.startS) {
    const first = linked ?? findings.find(isUnreviewed) ?? findings.at(0);
    if (first) openFinding(first);
  } else if (linked && (isOnPage(linked) || !findings.some((finding) => isOnPage(finding)))) {
    const keepsTraces = hasFirstTrace || !isOnPage(linked);
    const { firstTrace } = keepsTraces ? state : positionShowing(linked.onset_s, channelsOf(linked));
    update({ findingId: linked.id, firstTrace });
  }
}

const link = readUrl();
applyCalibration();
drawStrip();
drawLists();
measureViewport();
listenForSettings();
listenForCommands();
// With no time given, the first page is that of the first finding to judge, which is not known yet.
if (link.hasTime) startViewport();
resumeSending();
await sync();
openFirstFinding(link);
if (!link.hasTime) startViewport();
writeUrl();
