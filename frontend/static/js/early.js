/**
 * Holds back any form that is submitted before the page's modules have loaded, and submits it once they have.
 * Otherwise the browser would submit it itself, bypassing the API and perhaps putting what was typed in the URL.
 * This is a classic script, not a module, so that it runs before any form exists.
 */
{
  /** @type {Map<HTMLFormElement, HTMLElement | null>} */
  const waiting = new Map();

  /** @param {SubmitEvent} event */
  const hold = (event) => {
    if (!(event.target instanceof HTMLFormElement)) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    waiting.set(event.target, event.submitter);
  };

  window.addEventListener("submit", hold, true);
  window.addEventListener("DOMContentLoaded", () => {
    window.removeEventListener("submit", hold, true);
    for (const [form, submitter] of waiting) form.requestSubmit(submitter);
  });
}
