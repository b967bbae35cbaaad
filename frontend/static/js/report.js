/**
 * Runs the report's page: draws the EEG at each onset, and keeps a typed conclusion from being lost or signed unsaved.
 */

/** @import { Montage, View } from "./traces/types.js" */
import { messageOf } from "./api.js";
import { find, make, styled } from "./dom.js";
import { embeddedClock } from "./traces/clock.js";
import { CSS_PX_PER_MM, plotArea } from "./traces/figure.js";
import { PageCanvas, readPalette } from "./traces/page-canvas.js";
import { legibleSensitivity } from "./traces/sensitivity.js";
import { fetchSignal, signalPaths } from "./traces/signal.js";
import { storedVerdicts, unsavedKey } from "./unsaved.js";

const PAGE_S = 10;
/** How much is shown before the onset. */
const LEAD_IN_S = 3;
const FILTERS = { highPassHz: 1, lowPassHz: 70, notchHz: 0 };
const MAX_ROWS_PER_CANVAS = 32;
const ROW_PX = 17;
/** Room for the plot's edges and the gaps between chains. */
const SPARE_ROWS = 5;
/** The plot's top and bottom margins together. */
const MARGINS_REM = 3;

/** @type {{id: string, reader: string, montage: Montage}} */
const boot = JSON.parse(find("#boot", HTMLScriptElement).text);
const clock = embeddedClock();
const hasUnsavedVerdicts = storedVerdicts(unsavedKey(boot.id, boot.reader)).length > 0;

/**
 * Draw every trace of the montage around one seizure's onset, split evenly over as many canvases as that takes.
 * @param {HTMLElement} figure
 */
async function drawOnset(figure) {
  const onsetS = Number(figure.dataset.onsetS);
  const container = find(`#${figure.id} .sheets`, HTMLElement);
  const excerpt = {
    startS: Math.max(0, Math.floor(onsetS - LEAD_IN_S)),
    pageS: PAGE_S,
    montage: boot.montage.name,
    ...FILTERS,
    traces: /** @type {View["traces"]} */ (boot.montage.traces.map(({ rate_hz }, index) => [index, rate_hz])),
  };
  const traces = await fetchSignal(signalPaths(boot.id, excerpt));
  const uvPerMm = legibleSensitivity(traces, ROW_PX / CSS_PX_PER_MM);
  const remPx = Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  const display = { widthPx: container.clientWidth, remPx, palette: readPalette(container), pxPerMm: CSS_PX_PER_MM };
  const rowsPerCanvas = Math.ceil(traces.length / Math.ceil(traces.length / MAX_ROWS_PER_CANVAS));
  container.replaceChildren();
  for (let first = 0; first < traces.length; first += rowsPerCanvas) {
    const part = traces.slice(first, first + rowsPerCanvas);
    const heightPx = ROW_PX * (part.length + SPARE_ROWS) + MARGINS_REM * remPx;
    const view = { ...excerpt, ...display, uvPerMm, heightPx };
    const canvas = new PageCanvas(clock);
    container.append(canvas.element);
    await canvas.draw(part, view);
    const left = `${((onsetS - view.startS) / PAGE_S) * plotArea(view).width}px`;
    canvas.legend.append(styled(make("div", { className: "onset" }, make("span", {}, "Onset")), { left }));
  }
  find(`#${figure.id} .gain`, HTMLElement).textContent = `${boot.montage.title}, ${uvPerMm} µV/mm.`;
}

/** Draw each onset, or the reason why it could not be loaded, and then enable the Print button. */
async function drawOnsets() {
  for (const figure of document.querySelectorAll("figure")) {
    await drawOnset(figure).catch((error) => {
      const text = `This trace could not be loaded. ${messageOf(error)} Reload the page.`;
      figure.querySelector(".sheets")?.replaceChildren(make("p", { className: "notice bad" }, text));
    });
  }
  Object.assign(find("#print", HTMLButtonElement), { disabled: false, onclick: () => print() });
}

/**
 * Keep an unsaved conclusion across reloads, and allow signing only once there is a conclusion and nothing is unsaved.
 * @param {HTMLTextAreaElement} field
 */
function guardDraft(field) {
  const storageKey = `conclusion ${boot.id} ${field.dataset.reader}`;
  /** Store or drop the draft, and bring its notice and the Sign button up to date. */
  function onInput() {
    const isDraft = field.value.trim() !== field.defaultValue.trim();
    if (isDraft) sessionStorage.setItem(storageKey, field.value);
    else sessionStorage.removeItem(storageKey);
    find("#draft", HTMLElement).hidden = !isDraft;
    const sign = document.querySelector("#sign button");
    if (sign instanceof HTMLButtonElement) sign.disabled = hasUnsavedVerdicts || isDraft || !field.value.trim();
  }
  // The reader may have begun to type before this script arrived.
  if (field.value === field.defaultValue) field.value = sessionStorage.getItem(storageKey) ?? field.defaultValue;
  field.addEventListener("input", onInput);
  onInput();
}

find("#unsaved", HTMLElement).hidden = !hasUnsavedVerdicts;
const conclusion = document.querySelector("textarea");
if (conclusion) guardDraft(conclusion);
drawOnsets();
