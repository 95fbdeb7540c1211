// A list that the hub gives a page at a time, with its loading, empty and error states.
import { h } from "../dom.js";
import { button } from "../forms.js";
import { describeError } from "../hub.js";
import { noticeRefusal } from "./access.js";

export const PAGE_SIZE = 25;

export interface Page {
  content: HTMLElement;
  /** The cursor of the page after it, if there is one. */
  next?: string | null;
}

export interface Pager {
  element: HTMLElement;
  /** Loads the first page. */
  restart(): Promise<void>;
  /** Loads the page that is shown. */
  reload(): Promise<void>;
}

export function pager(fetchPage: (cursor?: string) => Promise<Page>): Pager {
  /** The cursors that led from the first page to the one shown. */
  let trail: string[] = [];
  let next: Page["next"];
  let latestLoad = 0;

  const body = h("div", { class: "results", tabindex: "-1" }, h("p", { class: "card state" }, "Loading…"));
  const position = h("span", { role: "status" });
  const back = button("Previous", () => trail.length > 0 && turnTo(trail.slice(0, -1)));
  const forward = button("Next", () => next && turnTo([...trail, next]));
  const controls = h("div", { class: "pager", hidden: true }, position, h("div", { class: "actions" }, back, forward));

  async function turnTo(cursors: string[]): Promise<void> {
    await load(cursors);
    body.closest("main")?.scrollTo(0, 0);
  }

  async function load(cursors: string[]): Promise<void> {
    const thisLoad = ++latestLoad;
    body.setAttribute("aria-busy", "true");
    const page = await fetchPage(cursors.at(-1)).catch((error: unknown) => failure(error, cursors));
    // A slow answer to an earlier search must not replace a later one's.
    if (thisLoad !== latestLoad) return;
    [trail, next] = [cursors, page.next];
    replaceKeepingFocus(body, page.content);
    body.removeAttribute("aria-busy");
    controls.hidden = trail.length === 0 && !next;
    position.textContent = `Page ${trail.length + 1}`;
    // Not `disabled`, which would take the keyboard focus away at the last page.
    back.setAttribute("aria-disabled", String(trail.length === 0));
    forward.setAttribute("aria-disabled", String(!next));
  }

  function failure(error: unknown, cursors: string[]): Page {
    noticeRefusal(error);
    const retry = h("div", { class: "actions" }, button("Try again", () => load(cursors)));
    return { content: h("div", { class: "card state" }, h("h2", {}, "This did not load"), h("p", { role: "alert" }, describeError(error)), retry) };
  }

  void load([]);
  return { element: h("div", { class: "stack" }, body, controls), restart: () => load([]), reload: () => load(trail) };
}

/** If the focus was inside, it goes to the control with the same `data-key`, or else to the container. */
export function replaceKeepingFocus(container: HTMLElement, ...content: HTMLElement[]): void {
  const focused = container.contains(document.activeElement) ? document.activeElement : null;
  container.replaceChildren(...content);
  if (!focused) return;
  const key = CSS.escape(focused.getAttribute("data-key") ?? "");
  (container.querySelector<HTMLElement>(`[data-key="${key}"]`) ?? container).focus({ preventScroll: true });
}
