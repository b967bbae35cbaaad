/**
 * Draws a statistics page's charts. In a form that settles readers' differing verdicts, it offers only the causes (what
 * a false detection really was, such as chewing) that go with the chosen verdict.
 */

import { figureOf } from "./figures.js";

/** Draw every chart on the page. A click on a point opens the list of what it counts. */
async function draw() {
  const { Plotly } = /** @type {any} */ (window);
  for (const element of document.querySelectorAll("[data-chart]")) {
    const { data, layout } = figureOf(JSON.parse(element.getAttribute("data-chart") ?? ""));
    const plot = await Plotly.react(element, data, layout, { displayModeBar: false, responsive: true });
    plot.style.height = `${plot.layout.height}px`;
    plot.removeAllListeners("plotly_click");
    plot.on("plotly_click", (/** @type {{points: {customdata?: string}[]}} */ { points }) => {
      if (points[0].customdata) location.assign(points[0].customdata);
    });
  }
}

/**
 * Offer only the causes of the form's chosen verdict, and clear the cause.
 * @param {HTMLFormElement} form
 */
function offerCauses(form) {
  const [verdict, cause] = form.querySelectorAll("select");
  for (const group of cause.querySelectorAll("optgroup")) {
    group.hidden = group.disabled = group.dataset.verdict !== verdict.value;
  }
  cause.value = "";
  cause.disabled = !cause.querySelector("optgroup:not([hidden])");
}

for (const form of document.forms) {
  if (!form.matches(".settle")) continue;
  offerCauses(form);
  form.querySelector("select")?.addEventListener("change", () => offerCauses(form));
}

// A figure holds its colours as values, so it is drawn again when the theme changes.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
new MutationObserver(draw).observe(document.documentElement, { attributes: true });
draw();
