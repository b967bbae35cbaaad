/** The report's page: a trace of each onset, and a conclusion that is neither lost nor signed unsaved. */

/** @import { Montage, View } from "./traces/types.js" */
import { messageOf } from "./api.js";
import { find, make, styled } from "./dom.js";
import { Clock } from "./traces/clock.js";
import { CSS_PX_PER_MM, plotArea } from "./traces/figure.js";
import { legibleGain } from "./traces/gain.js";
import { paletteAt, Sheet } from "./traces/sheet.js";
import { fetchSignal, signalPaths } from "./traces/signal.js";
import { storedVerdicts, unsavedKey } from "./unsaved.js";

const PAGE_S = 10;
const LEAD_IN_S = 3;
const ROWS_A_SHEET = 32;
const ROW_PX = 17;

/** @type {{id: string, reader: string, start_time: string | null, montage: Montage}} */
const boot = JSON.parse(find("#boot", HTMLScriptElement).text);
const clock = new Clock(boot.start_time);
const hasUnsavedVerdicts = storedVerdicts(unsavedKey(boot.id, boot.reader)).length > 0;

/**
 * Every trace of the montage, on as many sheets as that takes.
 * @param {HTMLElement} figure
 */
async function drawOnset(figure) {
  const onsetS = Number(figure.dataset.onsetS);
  const frame = find(`#${figure.id} .sheets`, HTMLElement);
  const excerpt = {
    ...{ startS: Math.max(0, Math.floor(onsetS - LEAD_IN_S)), pageS: PAGE_S, montage: boot.montage.name },
    ...{ highPassHz: 1, lowPassHz: 70, notchHz: 0 },
    traces: /** @type {View["traces"]} */ (boot.montage.traces.map(({ rate_hz }, index) => [index, rate_hz])),
  };
  const traces = await fetchSignal(signalPaths(boot.id, excerpt));
  const uvPerMm = legibleGain(traces, ROW_PX / CSS_PX_PER_MM);
  const remPx = Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
  const paper = { widthPx: frame.clientWidth, remPx, palette: paletteAt(frame), pxPerMm: CSS_PX_PER_MM };
  const rows = Math.ceil(traces.length / Math.ceil(traces.length / ROWS_A_SHEET));
  frame.replaceChildren();
  for (let first = 0; first < traces.length; first += rows) {
    const part = traces.slice(first, first + rows);
    const view = { ...excerpt, ...paper, uvPerMm, heightPx: ROW_PX * (part.length + 5) + 3 * remPx };
    const sheet = new Sheet(clock);
    frame.append(sheet.element);
    await sheet.draw(part, view);
    const left = `${((onsetS - view.startS) / PAGE_S) * plotArea(view).width}px`;
    sheet.legend.append(styled(make("div", { className: "onset" }, make("span", {}, "Onset")), { left }));
  }
  find(`#${figure.id} .gain`, HTMLElement).textContent = `${boot.montage.title}, ${uvPerMm} µV/mm.`;
}

async function drawOnsets() {
  for (const figure of document.querySelectorAll("figure")) {
    await drawOnset(figure).catch((error) => {
      const text = `This trace could not be loaded. ${messageOf(error)} Reload the page.`;
      figure.querySelector(".sheets")?.replaceChildren(make("p", { className: "notice bad" }, text));
    });
  }
  Object.assign(find("#print", HTMLButtonElement), { disabled: false, onclick: () => print() });
}

/** @param {HTMLTextAreaElement} field What is typed outlasts a reload, until it is saved. */
function guardDraft(field) {
  const storedAs = `conclusion ${boot.id} ${field.dataset.reader}`;
  function compare() {
    const isDraft = field.value.trim() !== field.defaultValue.trim();
    if (isDraft) sessionStorage.setItem(storedAs, field.value);
    else sessionStorage.removeItem(storedAs);
    find("#draft", HTMLElement).hidden = !isDraft;
    const sign = document.querySelector("#sign button");
    if (sign instanceof HTMLButtonElement) sign.disabled = hasUnsavedVerdicts || isDraft || !field.value.trim();
  }
  // The reader may have begun to type before this script arrived.
  if (field.value === field.defaultValue) field.value = sessionStorage.getItem(storedAs) ?? field.defaultValue;
  field.addEventListener("input", compare);
  compare();
}

find("#unsaved", HTMLElement).hidden = !hasUnsavedVerdicts;
const conclusion = document.querySelector("textarea");
if (conclusion) guardDraft(conclusion);
drawOnsets();
