/**
 * Keeps the page on screen in step with the state. Only the latest request is drawn, and the pages that are likely to
 * come next are drawn ahead, out of sight.
 */

/** @import { View } from "../../traces/types.js" */
import { messageOf, pause } from "../../api.js";
import { find } from "../../dom.js";
import { readPalette } from "../../traces/page-canvas.js";
import { adjacentFinding, nextToJudge, positionOfFinding } from "../review/findings.js";
import { boot, state, update, watch } from "../state.js";
import { cachedCanvas, drawIntoCache, loadSignal, offscreen, viewKey } from "./cache.js";
import { clampStart, viewAt } from "./position.js";

/** How long the browser is left to turn a frame into pixels. On a small machine, prefetching would compete with it. */
const RASTERISING_MS = 25;
/** Pages that follow each other sooner than this come from a held key. */
const HELD_KEY_MS = 200;
const ROUNDING_S = 1e-6;

const viewport = find("#traces", HTMLElement);
const mount = find("#mount", HTMLElement);
const errorNotice = find("#trouble", HTMLElement);

let isLoading = false;
let isPainted = false;
/** The last move through time, which is the likeliest to be made again. 0 after a jump. */
let lastStepS = 0;
let latestPrefetch = 0;
let turnedAtMs = 0;
let isKeyHeld = false;

/**
 * Return whether this is the view that the state now asks for.
 * @param {View} view
 */
const matchesState = (view) => viewKey(view) === viewKey(viewAt());

/** Return whether the requested page is in the viewport, painted or not. */
const isPageMounted = () => state.shownPage !== null && matchesState(state.shownPage.view);

/** Return whether the requested page has been painted, so that the reader can see it. */
export const isPagePainted = () => isPainted && isPageMounted();

/** Resolve once the browser has painted its next frame. */
export const nextPaint = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

/**
 * Return the pages that the reader may request next, the likeliest first: the last step again, the next finding (group
 * of detections), the next one to judge, and a page on and back.
 */
function likelyViews() {
  /** @param {number} stepS */
  const positionAfter = (stepS) =>
    state.startS + stepS < boot.recording.duration_s ? { startS: clampStart(state.startS + stepS) } : null;
  const findings = [adjacentFinding(1), boot.mayJudge ? nextToJudge() : null];
  const positions = [
    lastStepS ? positionAfter(lastStepS) : null,
    ...findings.map((finding) => (finding ? positionOfFinding(finding) : null)),
    positionAfter(state.pageS),
    positionAfter(-state.pageS),
  ];
  return positions.flatMap((position) => (position ? [viewAt(position)] : []));
}

/** Wait for the page to be painted, record that, and then draw the likely next pages until the reader moves on. */
async function prefetchAfterPaint() {
  const thisPrefetch = ++latestPrefetch;
  const isWanted = () => thisPrefetch === latestPrefetch && isPageMounted();
  const { shownPage } = state;
  await nextPaint();
  if (state.shownPage === shownPage) isPainted = true;
  if (!isWanted()) return;
  if (!isKeyHeld) await pause(RASTERISING_MS);
  try {
    for (const [rank, view] of likelyViews().entries()) {
      if (!isWanted()) return;
      if (cachedCanvas(view)) continue;
      const traces = await loadSignal(view);
      await pause(0); // lets a key that is waiting go first
      if (!isWanted()) return;
      // While the reader is paging, the signal is fetched two steps ahead.
      const furtherS = view.startS + lastStepS;
      if (rank === 0 && lastStepS && furtherS === clampStart(furtherS)) loadSignal({ ...view, startS: furtherS });
      await drawIntoCache(view, traces);
    }
  } catch {
    // If the reader does go there, it is tried again, and the failure is shown.
  }
}

/**
 * If the requested page is already drawn, put it on screen and start drawing the likely next ones. Return whether it
 * was.
 */
function mountIfCached() {
  const view = viewAt();
  const canvas = cachedCanvas(view);
  if (!canvas) return false;
  if (canvas !== state.shownPage?.canvas) {
    const stepS = view.startS - (state.shownPage?.view.startS ?? view.startS);
    const isSecondOrPage = [1, view.pageS].some((lengthS) => Math.abs(Math.abs(stepS) - lengthS) < ROUNDING_S);
    lastStepS = isSecondOrPage ? stepS : 0;
    offscreen.append(...mount.children);
    mount.append(canvas.element);
    isPainted = false;
    isKeyHeld = performance.now() - turnedAtMs < HELD_KEY_MS;
    turnedAtMs = performance.now();
    update({ shownPage: { view, canvas } });
  }
  viewport.dataset.startS = String(view.startS);
  viewport.ariaBusy = null;
  errorNotice.hidden = true;
  prefetchAfterPaint();
  return true;
}

/**
 * Say why the page could not be loaded, and clear the viewport: what it holds is another page, and could be misread.
 * @param {unknown} error
 */
function showLoadError(error) {
  offscreen.append(...mount.children);
  delete viewport.dataset.startS;
  viewport.ariaBusy = null;
  update({ shownPage: null });
  find("#trouble span", HTMLElement).textContent = `This page could not be loaded. ${messageOf(error)}`;
  errorNotice.hidden = false;
}

/**
 * Show the requested page, loading it if need be. If the request changes meanwhile, the newer page is shown instead.
 */
export async function showPage() {
  if (!state.viewport.widthPx || mountIfCached()) return;
  viewport.ariaBusy = "true";
  if (isLoading) return;
  isLoading = true;
  do {
    const view = viewAt();
    try {
      const traces = await loadSignal(view);
      if (matchesState(view)) await drawIntoCache(view, traces);
    } catch (error) {
      if (!matchesState(view)) continue;
      showLoadError(error);
      break;
    }
  } while (!mountIfCached());
  isLoading = false;
}

/** Store the viewport's size and colours in the state. */
export function measureViewport() {
  const remPx = Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  const { clientWidth: widthPx, clientHeight: heightPx } = viewport;
  update({ viewport: { widthPx, heightPx, remPx, palette: readPalette(viewport) } });
}

/** Show the first page, and follow the state from then on. Until this is called, no traces are drawn. */
export function startViewport() {
  watch(["startS", "pageS", "montage", "uvPerMm", "highPassHz", "lowPassHz", "notchHz", "reduceMuscle"], showPage);
  watch(["pxPerMm", "viewport", "rows", "firstTrace", "hiddenTraces"], showPage);
  watch(["listedFindings", "findingId"], () => isPageMounted() && prefetchAfterPaint());
  showPage();
}

new ResizeObserver(measureViewport).observe(viewport);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", measureViewport);
