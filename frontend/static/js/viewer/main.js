/** Starts the viewer. Each module watches the state for itself; this decides where to open. */

import "./marks.js";
import "./runs.js";
import { applyCalibration } from "./calibration.js";
import { channelsOf, open, standingOf } from "./findings.js";
import { listenForCommands } from "./keyboard.js";
import { drawLists } from "./lists.js";
import { resume } from "./outbox.js";
import { isOnPage, leadingUpTo } from "./position.js";
import { listenForSettings, readAddress, writeAddress } from "./settings.js";
import { measurePaper, openStage } from "./stage.js";
import { say, state, update } from "./state.js";
import { drawStrip } from "./strip.js";
import { sync } from "./sync.js";

/** @param {ReturnType<typeof readAddress>} asked */
function openFinding({ hasTime, hasTrace, detectionId }) {
  const { findings } = state;
  const named = findings.find(({ detections }) => detections.some(({ id }) => id === detectionId));
  if (detectionId && !named && state.hasFindings) say("The link’s detection is from an analysis that is not shown.");
  if (!hasTime && !state.startS) {
    const first = named ?? findings.find((each) => standingOf(each) === "unreviewed") ?? findings.at(0);
    if (first) open(first);
  } else if (named && (isOnPage(named) || !findings.some((each) => isOnPage(each)))) {
    const { firstTrace } = hasTrace || !isOnPage(named) ? state : leadingUpTo(named.onset_s, channelsOf(named));
    update({ currentId: named.id, firstTrace });
  }
}

const asked = readAddress();
applyCalibration();
drawStrip();
drawLists();
measurePaper();
listenForSettings();
listenForCommands();
// With no time given, the first page is that of the first detection to judge, which is not known yet.
if (asked.hasTime) openStage();
resume();
await sync();
openFinding(asked);
if (!asked.hasTime) openStage();
writeAddress();
