/** Stretches that a detector did not judge. A convulsion can saturate an amplifier, so they need a reader's eye. */

/** @import { Aside } from "./types.js" */
import { some } from "./format.js";
import { byTime, leadingUpTo, neighbour } from "./position.js";
import { say, state, update, watch } from "./state.js";

/** Where several detectors set the same stretch aside for the same reason, it is listed once. */
function gather() {
  /** @type {Map<string, Aside>} */
  const asides = new Map();
  for (const run of state.shownRuns) {
    const stretches = [
      ...run.screened.map((span) => ({ ...span, channels: [], reason: "" })),
      ...run.partly_screened.map((span) => ({ ...span, reason: "" })),
      ...run.suppressed,
    ];
    for (const { start_s, end_s, channels, reason } of stretches) {
      const id = JSON.stringify([start_s, end_s, channels, reason]);
      const detectors = [...(asides.get(id)?.detectors ?? []), run.detector];
      asides.set(id, { id, onset_s: start_s, duration_s: end_s - start_s, channels, reason, detectors });
    }
  }
  update({ asides: [...asides.values()].sort(byTime) });
}

/** @param {Aside} aside It names the detectors, since others may have analysed it. */
export function titleOf({ reason, channels, detectors }) {
  const what = reason ? "Suppressed" : channels.length ? "Partly analysed" : "Not analysed";
  return `${what} by ${detectors.join(", ")}`;
}

/** @param {Aside} aside */
export function openAside(aside) {
  const where = aside.channels.length ? `${aside.reason ? " on" : ", without"} ${some(aside.channels, 6)}` : "";
  const said = `${titleOf(aside)}${where}. ${aside.reason}`;
  update({ asideId: aside.id, said, ...leadingUpTo(aside.onset_s, aside.channels) });
}

/** @param {number} by */
export function stepAside(by) {
  const current = state.asides.find(({ id }) => id === state.asideId);
  const aside = neighbour(state.asides, current, by);
  update({ tab: "asides" });
  if (aside) openAside(aside);
  else say(`There is no ${by > 0 ? "next" : "previous"} span in the list.`);
}

watch(["shownRuns"], gather);
