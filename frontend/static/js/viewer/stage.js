/** Keeps the page on screen in step with the state. Only the latest wish is drawn; the likely next ones are readied. */

/** @import { View } from "../traces/types.js" */
import { messageOf, pause } from "../api.js";
import { find } from "../dom.js";
import { paletteAt } from "../traces/sheet.js";
import { adjacentFinding, nextToJudge, positionOf } from "./findings.js";
import { bounded, viewAt } from "./position.js";
import { drawnSheet, drawSheet, keyOf, signalOf, spare } from "./sheets.js";
import { boot, state, update, watch } from "./state.js";

const PRESENTING_MS = 25;
/** Pages that follow each other sooner than this come from a held key. */
const HURRIED_MS = 200;

const stage = find("#traces", HTMLElement);
const mount = find("#mount", HTMLElement);
const trouble = find("#trouble", HTMLElement);

let isLoading = false;
let isPainted = false;
/** The last move through time, which is the likeliest to be made again. 0 after a jump. */
let lastStepS = 0;
let lookout = 0;
let turnedAtMs = 0;
let isHurried = false;

const isShown = () => state.shown !== null && keyOf(state.shown.view) === keyOf(viewAt());

/** Whether the reader has before their eyes the page that they asked for. */
export const isSettled = () => isPainted && isShown();

export const nextPaint = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

function likelyViews() {
  /** @param {number} byS */
  const moved = (byS) => state.startS + byS < boot.recording.duration_s && { startS: bounded(state.startS + byS) };
  const findings = [adjacentFinding(1), boot.mayJudge && nextToJudge()].map((each) => each && positionOf(each));
  const positions = [lastStepS && moved(lastStepS), ...findings, moved(state.pageS), moved(-state.pageS)];
  return positions.flatMap((position) => (position ? [viewAt(position)] : []));
}

async function lookAhead() {
  const mine = ++lookout;
  const isWanted = () => mine === lookout && isShown();
  const { shown } = state;
  await nextPaint();
  if (state.shown === shown) isPainted = true;
  if (!isWanted()) return;
  // The browser is still turning that frame into pixels, and on a small machine would have to share its cores.
  if (!isHurried) await pause(PRESENTING_MS);
  try {
    for (const [place, view] of likelyViews().entries()) {
      if (!isWanted()) return;
      if (!drawnSheet(view)) {
        const traces = await signalOf(view);
        await pause(0); // lets a key that is waiting go first
        if (!isWanted()) return;
        const furtherS = view.startS + lastStepS;
        if (!place && lastStepS && furtherS === bounded(furtherS)) signalOf({ ...view, startS: furtherS });
        await drawSheet(view, traces);
      }
    }
  } catch {
    // If the reader does go there, it is tried again, and the failure is shown.
  }
}

/** @returns {boolean} Whether the wanted page is now on screen. */
function present() {
  const view = viewAt();
  const sheet = drawnSheet(view);
  if (!sheet) return false;
  if (sheet !== state.shown?.sheet) {
    const stepS = view.startS - (state.shown?.view.startS ?? view.startS);
    lastStepS = [1, view.pageS].some((each) => Math.abs(Math.abs(stepS) - each) < 1e-6) ? stepS : 0;
    spare.append(...mount.children);
    mount.append(sheet.element);
    isPainted = false;
    isHurried = performance.now() - turnedAtMs < HURRIED_MS;
    turnedAtMs = performance.now();
    update({ shown: { view, sheet } });
  }
  stage.dataset.startS = String(view.startS);
  stage.ariaBusy = null;
  trouble.hidden = true;
  lookAhead();
  return true;
}

/** @param {unknown} error */
function fail(error) {
  // What is still on screen is another page, and must not be read as this one.
  spare.append(...mount.children);
  delete stage.dataset.startS;
  stage.ariaBusy = null;
  update({ shown: null });
  find("#trouble span", HTMLElement).textContent = `This page could not be loaded. ${messageOf(error)}`;
  trouble.hidden = false;
}

/** @param {View} view */
const isStillWanted = (view) => keyOf(view) === keyOf(viewAt());

export async function showPage() {
  if (!state.paper.widthPx || present()) return;
  stage.ariaBusy = "true";
  if (isLoading) return;
  isLoading = true;
  do {
    const view = viewAt();
    try {
      const traces = await signalOf(view);
      if (isStillWanted(view)) await drawSheet(view, traces);
    } catch (error) {
      if (!isStillWanted(view)) continue;
      fail(error);
      break;
    }
  } while (!present());
  isLoading = false;
}

export function measurePaper() {
  const remPx = Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  update({ paper: { widthPx: stage.clientWidth, heightPx: stage.clientHeight, remPx, palette: paletteAt(stage) } });
}

/** Until this is called, nothing is drawn. */
export function openStage() {
  watch(["startS", "pageS", "montage", "uvPerMm", "highPassHz", "lowPassHz", "notchHz", "pxPerMm", "paper"], showPage);
  watch(["reduceMuscle", "rows", "firstTrace", "hidden"], showPage);
  watch(["listed", "currentId"], () => isShown() && lookAhead());
  showPage();
}

new ResizeObserver(measurePaper).observe(stage);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", measurePaper);
