// Forms, buttons and dialogs, with their busy and error states.
import { PosternError } from "postern-client";
import { h, toast, type Child } from "./dom.js";
import { describeError } from "./hub.js";

export interface Field {
  label: string;
  hint?: string;
  optional?: boolean;
  attributes?: Record<string, string>;
}

const VERBATIM = { autocapitalize: "none", spellcheck: "false" };

export const fields = {
  username: (label = "Username"): Field => ({ label, attributes: { autocomplete: "username", ...VERBATIM } }),
  password: (label = "Password"): Field => ({ label, attributes: { type: "password", autocomplete: "current-password" } }),
  newPassword: (label = "New password"): Field => ({
    label,
    hint: "A few unrelated words make a good one.",
    attributes: { type: "password", autocomplete: "new-password" },
  }),
  code: (label = "Code"): Field => ({ label, attributes: { autocomplete: "one-time-code", ...VERBATIM } }),
  digits: (): Field => ({ label: "Code", attributes: { autocomplete: "one-time-code", inputmode: "numeric" } }),
  // Not type="email", which refuses addresses that are not ASCII.
  email: (label = "Email address"): Field => ({ label, attributes: { inputmode: "email", autocomplete: "email", ...VERBATIM } }),
  phone: (): Field => ({ label: "Phone number", hint: "Begin with + and the country code.", attributes: { type: "tel", autocomplete: "tel" } }),
  name: (label: string, value: string): Field => ({ label, attributes: { value, maxlength: "64", autocomplete: "off" } }),
};

type Values<Name extends string> = Record<Name, string>;
let lastId = 0;

function labelled(name: string, { label, hint, optional, attributes }: Field): HTMLElement {
  const id = `field-${++lastId}`;
  const input = h("input", { id, name, required: !optional, "aria-describedby": hint && `${id}-hint`, ...attributes });
  return h("div", {}, h("label", { for: id }, label), input, hint && h("small", { id: `${id}-hint` }, hint));
}

/** Runs one submission at a time, and shows its failure in the form. */
export function onSubmit(element: HTMLFormElement, submit: () => Promise<unknown>): HTMLFormElement {
  const alert = h("p", { class: "error", role: "alert" });
  element.prepend(alert);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(element, submit, (error) => {
      alert.textContent = describeError(error);
      const invalidInput = error instanceof PosternError && element.elements.namedItem(error.body?.paramName ?? "");
      if (!(invalidInput instanceof HTMLInputElement)) return;
      invalidInput.setAttribute("aria-invalid", "true");
      invalidInput.focus();
    });
    alert.replaceChildren();
    element.querySelectorAll("input").forEach((input) => input.removeAttribute("aria-invalid"));
  });
  return element;
}

/** Runs the action unless one is running already. It marks the element `aria-busy`, since `disabled` would take the keyboard focus away. */
function whileBusy(element: HTMLElement, action: () => unknown, failed: (error: unknown) => void): void {
  if (element.hasAttribute("aria-busy")) return;
  element.setAttribute("aria-busy", "true");
  new Promise((resolve) => resolve(action())).catch(failed).finally(() => element.removeAttribute("aria-busy"));
}

export function form<Name extends string>(inputs: Record<Name, Field>, submitLabel: string, submit: (values: Values<Name>) => Promise<unknown>, danger = false) {
  const submitButton = h("button", { type: "submit", class: danger && "danger" }, submitLabel);
  const element = h("form", {}, ...Object.entries<Field>(inputs).map(([name, field]) => labelled(name, field)), submitButton);
  return onSubmit(element, () => submit(Object.fromEntries(new FormData(element)) as Values<Name>));
}

export function button(label: Child | Child[], action: () => unknown, attributes: Record<string, string | undefined> = {}): HTMLElement {
  const element = h("button", { type: "button", ...attributes }, ...[label].flat());
  element.addEventListener("click", () => whileBusy(element, action, (error) => showError(element, error)));
  return element;
}

/** Only a secure page has a clipboard. */
export function copyButton(label: string, text: string): Child {
  const element: HTMLElement = button(label, async () => {
    await navigator.clipboard.writeText(text);
    element.textContent = "Copied";
    setTimeout(() => (element.textContent = label), 2000);
  }, { "aria-live": "polite" });
  return isSecureContext && element;
}

/** Shows an error in the card or dialog that it came from, or else in a toast, which an open dialog would hide. */
export function showError(source: HTMLElement, error: unknown): void {
  const container = source.closest("dialog, .narrow");
  if (!container) return toast(describeError(error));
  if (!container.querySelector(".error")) container.firstElementChild?.after(h("p", { class: "error", role: "alert" }));
  container.querySelector(".error")?.replaceChildren(describeError(error));
}

export function openDialog(title: Child, dismiss: string, ...children: Child[]): HTMLDialogElement {
  const id = `dialog-${++lastId}`;
  const dialog = h("dialog", { "aria-labelledby": id }, h("h2", { id }, title), ...children);
  // A call cannot be taken back, so dismissing the dialog would only hide what it did.
  const isSubmitting = () => dialog.querySelector("form[aria-busy]") !== null;
  dialog.append(button(dismiss, () => isSubmitting() || dialog.close()));
  dialog.addEventListener("cancel", (event) => isSubmitting() && event.preventDefault());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

interface Question<Name extends string, Answer> {
  title: Child;
  intro?: Child[];
  inputs: Record<Name, Field>;
  submitLabel: string;
  submit(values: Values<Name>): Promise<Answer>;
  extra?: Child;
  /** Whether submitting destroys something. */
  danger?: boolean;
  /** Puts the focus on Cancel, so that a key that is pressed twice or held down confirms nothing. */
  startOnCancel?: boolean;
}

/** Shows a form in a dialog. Resolves to what `submit` gave, or `undefined` if the dialog was dismissed. */
export function ask<Name extends string, Answer>({ title, intro = [], inputs, submitLabel, submit, extra, danger, startOnCancel }: Question<Name, Answer>) {
  return new Promise<Answer | undefined>((resolve) => {
    let submitted: Promise<Answer> | undefined;
    const submitAndClose = async (values: Values<Name>) => {
      const answer = await (submitted = submit(values));
      if (answer === undefined) return;
      resolve(answer);
      dialog.close();
    };
    const body = form(inputs, submitLabel, submitAndClose, danger);
    const dialog = openDialog(title, "Cancel", ...intro, body, extra);
    if (startOnCancel) dialog.querySelector<HTMLElement>(":scope > button:last-child")?.focus();
    // A second Escape closes any dialog, even in mid-call.
    dialog.addEventListener("close", () => resolve(submitted?.catch(() => undefined)));
  });
}
