/** What the sign-in, account and admin pages do beyond sending their forms. */

import { find, tell } from "./dom.js";

/**
 * @param {string} selector Of forms with `data-api`, which may be replaced meanwhile.
 * @param {"sent" | "refused"} outcome
 * @param {(form: HTMLFormElement, answer: any) => void} handle
 */
function after(selector, outcome, handle) {
  document.addEventListener(outcome, (event) => {
    const form = event.target;
    if (form instanceof HTMLFormElement && form.matches(selector) && event instanceof CustomEvent) {
      handle(form, event.detail);
    }
  });
}

after("#sign-in", "refused", (_form, /** @type {string} */ message) => {
  if (!/\bcode\b/.test(message)) return;
  find("#code", HTMLElement).hidden = false;
  const field = find("#code input", HTMLInputElement);
  field.value = "";
  field.focus();
});

after("#password", "sent", (form) => {
  form.reset();
  tell(form, "Your password is changed, and your other sign-ins are ended.", "unreviewed");
});

after("#totp", "sent", (form, answer) => {
  if (!answer) return;
  form.reset();
  form.hidden = true;
  find("#totp-code", HTMLElement).hidden = false;
  find("#totp-code img", HTMLImageElement).src = answer.qr_code;
  find("#totp-code code", HTMLElement).textContent = answer.secret.replace(/.{4}(?=.)/g, "$& ");
  find("#totp-code input", HTMLInputElement).focus();
});

after("[data-reveals]", "sent", (form, answer) => {
  form.reset();
  const secret = answer.token ?? answer.temporary_password ?? answer.secret;
  if (!secret) return;
  const [dialog, field] = [find("#secret", HTMLDialogElement), find("#secret input", HTMLInputElement)];
  const other = answer.secret ? `Secret for ${answer.url}` : `Temporary password for ${answer.name}`;
  const title = answer.token ? `Token for ${answer.user_name}` : other;
  find("#secret-title", HTMLElement).textContent = title;
  field.value = secret;
  dialog.onclose = () => {
    field.value = "";
  };
  dialog.showModal();
  field.select();
});

/** A field that must repeat something has no name, and so is never sent. */
function checkRepetition() {
  const again = document.querySelector("#again");
  if (!(again instanceof HTMLInputElement)) return;
  const { expected } = again.dataset;
  const isSame = again.value === (expected ?? find("[name=new_password]", HTMLInputElement).value);
  again.setCustomValidity(isSame ? "" : expected ? "That is not this patient’s identifier." : "The two differ.");
}

document.addEventListener("input", ({ target }) => {
  checkRepetition();
  if (target instanceof HTMLSelectElement) target.form?.classList.add("edited");
  if (target instanceof HTMLInputElement && target.id === "unclaimed" && target.form) {
    target.form.dataset.api = `${target.form.dataset.api?.split("?")[0]}?unclaimed_uploads=${target.checked}`;
  }
});
