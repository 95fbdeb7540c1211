// The building blocks of the console's screens: the frame, tables, and the dialog that asks first.
import { h, show, type Child } from "../dom.js";
import { ask } from "../forms.js";
import { withReauth } from "../reauth.js";

/** The signal fires when the next screen replaces this one. */
export function showScreen(title: string, tools: Child[], ...content: Child[]): AbortSignal {
  const heading = h("div", { class: "heading" }, h("h1", { tabindex: "-1" }, title), h("div", { class: "actions" }, ...tools));
  return show(title, h("div", { class: "stack screen" }, heading, ...content));
}

export function table(name: string, columns: string[], rows: HTMLElement[]): HTMLElement {
  const head = h("tr", {}, ...columns.map((column) => h("th", { scope: "col" }, column)));
  return h("div", { class: "card sheet" }, h("table", { class: name }, h("thead", {}, head), h("tbody", {}, ...rows)));
}

export function tableRow(...cells: (Child | Child[])[]): HTMLElement {
  return h("tr", {}, ...cells.map((cell) => h("td", {}, ...[cell].flat())));
}

/** What stands where a list would be. */
export function emptyState(title: string, ...detail: Child[]): HTMLElement {
  return h("div", { class: "card state" }, h("h2", {}, title), h("p", {}, ...detail));
}

export interface Change<Result> {
  question: Child[];
  consequence: string;
  label: string;
  isHarmless?: boolean;
  /** `password` is the admin's own, and is given if the hub has asked for it. */
  make(password?: string): Promise<Result>;
}

/** Asks, and then makes the change. Resolves to its result, or to `undefined` if the admin backed out. */
export function askFirst<Result>({ question, consequence, label, isHarmless, make }: Change<Result>): Promise<Result | undefined> {
  return ask({
    title: h("span", {}, ...question),
    intro: [h("p", { class: "muted" }, consequence)],
    inputs: {},
    submitLabel: label,
    danger: !isHarmless,
    startOnCancel: true,
    submit: () => withReauth(make),
  });
}
