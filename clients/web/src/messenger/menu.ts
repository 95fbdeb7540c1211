// A menu of actions: beside its button on a wide screen, and a sheet from the bottom on a phone.
import { h, type Child } from "../dom.js";
import { ask, showError } from "../forms.js";
import { moveWithArrows } from "./rows.js";

export interface Choice {
  label: Child;
  action(): unknown;
  attributes?: Record<string, string | undefined>;
}

const MARGIN = 8;
export const DANGER = { class: "danger" };

/** `shortcuts` stand side by side, above the `choices`. */
export function openMenu(anchor: HTMLElement, label: string, choices: (Choice | false)[], shortcuts: Choice[] = []): void {
  const errorPlace = anchor.closest<HTMLElement>("dialog") ?? document.body;
  const list = anchor.parentElement?.closest<HTMLElement>("[tabindex]");
  // An action may remove the row that the menu was opened from, and the focus with it.
  const keepFocus = () => !anchor.isConnected && !document.activeElement?.matches("dialog[open] *, main *") && list?.focus({ preventScroll: true });
  const item = ({ label, action, attributes }: Choice) => {
    const element = h("button", { type: "button", ...attributes }, label);
    element.addEventListener("click", () => {
      menu.close();
      new Promise((resolve) => resolve(action())).then(keepFocus, (error: unknown) => showError(errorPlace, error));
    });
    return element;
  };
  const items = [...choices.filter((choice) => choice !== false), { label: "Cancel", action: () => undefined, attributes: { class: "cancel" } }].map(item);
  const body = h("div", {}, shortcuts.length > 0 && h("div", { class: "shortcuts" }, ...shortcuts.map(item)), ...items);
  const menu = h("dialog", { class: "menu", "aria-label": label }, body);
  // The body fills the dialog, so a click on the dialog itself is on its backdrop.
  menu.addEventListener("click", ({ target }) => target === menu && menu.close());
  menu.addEventListener("close", () => menu.remove());
  moveWithArrows(menu, "button");
  document.body.append(menu);
  menu.showModal();
  place(menu, anchor.getBoundingClientRect());
}

function place(menu: HTMLElement, anchor: DOMRect): void {
  const { offsetWidth: width, offsetHeight: height } = menu;
  const top = anchor.bottom + height + MARGIN < innerHeight ? anchor.bottom : anchor.top - height;
  menu.style.setProperty("--left", `${Math.max(MARGIN, Math.min(anchor.left + anchor.width / 2 - width / 2, innerWidth - width - MARGIN))}px`);
  menu.style.setProperty("--top", `${Math.max(MARGIN, top)}px`);
}

/** Asks before an action that is hard to undo. */
export function confirm(title: string, consequence: string, submitLabel: string, action: () => Promise<unknown>): Promise<true | undefined> {
  const submit = () => action().then(() => true as const);
  return ask({ title, intro: [h("p", { class: "muted" }, consequence)], inputs: {}, submitLabel, submit, danger: true });
}
