/**
 * Collects the spans that the detectors did not analyse or suppressed, and steps through them. A convulsion can
 * saturate an amplifier, so a reader needs to look at these.
 */

/** @import { ExcludedSpan } from "../types.js" */
import { formatNames } from "../format.js";
import { positionShowing } from "../page/position.js";
import { byTime, neighbour } from "../spans.js";
import { showStatus, state, update, watch } from "../state.js";

const MAX_CHANNELS_NAMED = 6;

/** Store the shown runs' excluded spans. One that several detectors excluded for the same reason is listed once. */
function collectExcludedSpans() {
  /** @type {Map<string, ExcludedSpan>} */
  const spansById = new Map();
  for (const run of state.shownRuns) {
    const spans = [
      ...run.screened.map((span) => ({ ...span, channels: [], reason: "" })),
      ...run.partly_screened.map((span) => ({ ...span, reason: "" })),
      ...run.suppressed,
    ];
    for (const { start_s, end_s, channels, reason } of spans) {
      const id = JSON.stringify([start_s, end_s, channels, reason]);
      const detectors = [...(spansById.get(id)?.detectors ?? []), run.detector];
      spansById.set(id, { id, onset_s: start_s, duration_s: end_s - start_s, channels, reason, detectors });
    }
  }
  update({ excludedSpans: [...spansById.values()].sort(byTime) });
}

/**
 * Return a title such as "Not analysed by auto". It names the detectors, since others may have analysed the span.
 * @param {ExcludedSpan} span
 */
export function excludedSpanTitle({ reason, channels, detectors }) {
  const names = detectors.join(", ");
  if (reason) return `Suppressed by ${names}`;
  return channels.length ? `Partly analysed by ${names}` : `Not analysed by ${names}`;
}

/**
 * Go to an excluded span, and describe it in the status line.
 * @param {ExcludedSpan} span
 */
export function openExcludedSpan(span) {
  const { id, onset_s, channels, reason } = span;
  const where = channels.length ? `${reason ? " on" : ", without"} ${formatNames(channels, MAX_CHANNELS_NAMED)}` : "";
  const statusMessage = `${excludedSpanTitle(span)}${where}. ${reason}`;
  update({ excludedSpanId: id, statusMessage, ...positionShowing(onset_s, channels) });
}

/**
 * Go to the next or previous excluded span, and show their tab.
 * @param {number} direction 1 or -1.
 */
export function stepExcludedSpan(direction) {
  const current = state.excludedSpans.find(({ id }) => id === state.excludedSpanId);
  const span = neighbour(state.excludedSpans, current, direction);
  update({ tab: "asides" });
  if (span) openExcludedSpan(span);
  else showStatus(`There is no ${direction > 0 ? "next" : "previous"} span in the list.`);
}

watch(["shownRuns"], collectExcludedSpans);
