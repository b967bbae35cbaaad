/**
 * Calibrates the screen against a bank card, so that µV/mm means true millimetres. The result belongs to the screen and
 * its zoom, not to the reader, so the browser keeps it.
 */

import { find, styled } from "../../dom.js";
import { CSS_PX_PER_MM } from "../../traces/figure.js";
import { state, update } from "../state.js";

/** The width of a bank or identity card (ISO/IEC 7810 ID-1). */
const CARD_MM = 85.6;

const slider = find("#calibration [type=range]", HTMLInputElement);
const storageKey = () => `px per mm on ${screen.width}×${screen.height} at ${devicePixelRatio}`;

/** Apply this screen's stored calibration, or else CSS's nominal millimetre, and show it in the dialog. */
export function applyCalibration() {
  const stored = Number(localStorage.getItem(storageKey()));
  const isCalibrated = stored >= Number(slider.min) && stored <= Number(slider.max);
  update({ pxPerMm: isCalibrated ? stored : CSS_PX_PER_MM });
  slider.value = String(state.pxPerMm);
  styled(find("#calibration .bank-card", HTMLElement), { width: `${CARD_MM * state.pxPerMm}px` });
  find("#calibration output", HTMLElement).textContent = isCalibrated
    ? `Calibrated: ${state.pxPerMm.toFixed(2)} pixels a millimetre.`
    : "Not calibrated: trust the scale bar, and not a ruler.";
}

/** Delete this screen's calibration. */
export function forgetCalibration() {
  localStorage.removeItem(storageKey());
  applyCalibration();
}

slider.addEventListener("input", () => {
  localStorage.setItem(storageKey(), slider.value);
  applyCalibration();
});
// The window may have been zoomed, or moved to another screen.
window.addEventListener("resize", applyCalibration);
