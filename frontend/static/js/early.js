/**
 * A page can be used before its modules have arrived. A form sent by then would go to no API, and could put what was
 * typed in the address, so it waits. This is no module, so that it runs before any form is there.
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
