/** What the sign-in, account and admin pages do beyond sending their forms. */

import { find, tell } from "./dom.js";

/**
 * Call `handle` whenever page.js has sent a matching form, or the server has refused it.
 * @param {string} selector Matches forms with `data-api`, including those that a refresh puts in later.
 * @param {"sent" | "refused"} outcome
 * @param {(form: HTMLFormElement, response: any) => void} handle
 */
function onFormOutcome(selector, outcome, handle) {
  document.addEventListener(outcome, (event) => {
    const form = event.target;
    if (form instanceof HTMLFormElement && form.matches(selector) && event instanceof CustomEvent) {
      handle(form, event.detail);
    }
  });
}

// The field for an authenticator's code appears only once the server has asked for one.
onFormOutcome("#sign-in", "refused", (_form, /** @type {string} */ message) => {
  if (!/\bcode\b/.test(message)) return;
  find("#code", HTMLElement).hidden = false;
  const field = find("#code input", HTMLInputElement);
  field.value = "";
  field.focus();
});

onFormOutcome("#password", "sent", (form) => {
  form.reset();
  tell(form, "Your password is changed, and your other sign-ins are ended.", "unreviewed");
});

// Setting up an authenticator: show its key, and ask for a first code. Turning it off has no response body.
onFormOutcome("#totp", "sent", (form, response) => {
  if (!response) return;
  form.reset();
  form.hidden = true;
  find("#totp-code", HTMLElement).hidden = false;
  find("#totp-code img", HTMLImageElement).src = response.qr_code;
  find("#totp-code code", HTMLElement).textContent = response.secret.replace(/.{4}(?=.)/g, "$& ");
  find("#totp-code input", HTMLInputElement).focus();
});

// A new token, temporary password or webhook secret is shown once, in a dialog.
onFormOutcome("[data-reveals]", "sent", (form, response) => {
  form.reset();
  const secret = response.token ?? response.temporary_password ?? response.secret;
  if (!secret) return;
  const [dialog, field] = [find("#secret", HTMLDialogElement), find("#secret input", HTMLInputElement)];
  let title = `Temporary password for ${response.name}`;
  if (response.token) title = `Token for ${response.user_name}`;
  else if (response.secret) title = `Secret for ${response.url}`;
  find("#secret-title", HTMLElement).textContent = title;
  field.value = secret;
  dialog.onclose = () => {
    field.value = "";
  };
  dialog.showModal();
  field.select();
});

/**
 * Block the form until its confirmation field repeats the new password, or the identifier of the patient to erase. That
 * field has no name, so it is never sent.
 */
function checkRepetition() {
  const again = document.querySelector("#again");
  if (!(again instanceof HTMLInputElement)) return;
  const { expected } = again.dataset;
  const isSame = again.value === (expected ?? find("[name=new_password]", HTMLInputElement).value);
  const mismatch = expected ? "That is not this patient’s identifier." : "The two passwords differ.";
  again.setCustomValidity(isSame ? "" : mismatch);
}

document.addEventListener("input", ({ target }) => {
  checkRepetition();
  if (target instanceof HTMLSelectElement) target.form?.classList.add("edited");
  // On the erasure form: whether to also discard the unfinished uploads that name no patient.
  if (target instanceof HTMLInputElement && target.id === "unclaimed" && target.form) {
    target.form.dataset.api = `${target.form.dataset.api?.split("?")[0]}?unclaimed_uploads=${target.checked}`;
  }
});
