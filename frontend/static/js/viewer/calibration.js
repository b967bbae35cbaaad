/** True millimetres. They belong to the screen and its zoom, not to the reader, so the browser keeps them. */

import { find, styled } from "../dom.js";
import { CSS_PX_PER_MM } from "../traces/figure.js";
import { state, update } from "./state.js";

/** The width of a bank or identity card (ISO/IEC 7810 ID-1). */
const CARD_MM = 85.6;

const slider = find("#calibration [type=range]", HTMLInputElement);
const storedAs = () => `px per mm on ${screen.width}×${screen.height} at ${devicePixelRatio}`;

export function applyCalibration() {
  const stored = Number(localStorage.getItem(storedAs()));
  const isCalibrated = stored >= Number(slider.min) && stored <= Number(slider.max);
  update({ pxPerMm: isCalibrated ? stored : CSS_PX_PER_MM });
  slider.value = String(state.pxPerMm);
  styled(find("#calibration .bank-card", HTMLElement), { width: `${CARD_MM * state.pxPerMm}px` });
  find("#calibration output", HTMLElement).textContent = isCalibrated
    ? `Calibrated: ${state.pxPerMm.toFixed(2)} pixels a millimetre.`
    : "Not calibrated: trust the scale bar, and not a ruler.";
}

export function forgetCalibration() {
  localStorage.removeItem(storedAs());
  applyCalibration();
}

slider.addEventListener("input", () => {
  localStorage.setItem(storedAs(), slider.value);
  applyCalibration();
});
// The window has been zoomed, or moved to another screen.
window.addEventListener("resize", applyCalibration);
