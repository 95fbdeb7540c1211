// Helpers that build elements, switch screens and show toasts.
export type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | boolean | undefined>;

/** Builds an element. A string always becomes a text node, never markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes: Attributes = {}, ...children: Child[]) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.filter((child): child is Node | string => Boolean(child)));
  return element;
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Record<string, string>, ...children: SVGElement[]): SVGElement {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Wraps text from a user, so that it cannot reorder the text around it. */
export function userText(text: string): HTMLElement {
  return h("bdi", {}, withoutControls(text));
}

/** The same for a place that takes no element, such as a label or the tab's title. */
export function isolate(text: string): string {
  return `\u2068${withoutControls(text)}\u2069`;
}

export function withoutControls(text: string): string {
  return text.replace(/[\u202a-\u202e\u2066-\u2069]|(?![\n\t])\p{Cc}/gu, "\ufffd");
}

export function requireElement(selector: string): HTMLElement {
  const element = document.querySelector<HTMLElement>(selector);
  if (!element) throw new Error(`The page has no ${selector}.`);
  return element;
}

export function time(millis: number, format: Intl.DateTimeFormatOptions = { dateStyle: "medium", timeStyle: "short" }): HTMLElement {
  const date = new Date(millis);
  return h("time", { datetime: date.toISOString() }, date.toLocaleString(undefined, format));
}

export const appName = document.title;
let screen = new AbortController();

/** Replaces the screen. The signal fires when the next one replaces it. */
export function show(title: string, content: HTMLElement): AbortSignal {
  screen.abort();
  screen = new AbortController();
  closeDialogs();
  setTitle(title);
  requireElement("main").replaceChildren(content);
  requireElement("main").scrollTo(0, 0);
  (content.querySelector<HTMLElement>("input:not([type=search])") ?? content.querySelector("h1"))?.focus();
  return screen.signal;
}

export function setTitle(title: string): void {
  document.title = `${title} · ${appName}`;
}

export function closeDialogs(): void {
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
}

export function showCard(title: string, ...children: Child[]): void {
  show(title, h("div", { class: "card narrow stack" }, h("h1", { tabindex: "-1" }, title), ...children));
}

export function saveFile(name: string, text: string, type: string): void {
  const href = URL.createObjectURL(new Blob([text], { type }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

let toastTimer: number | undefined;

export function toast(text: string): void {
  const element = requireElement("#toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), Math.max(6000, 70 * text.length));
}
