// Keeps a list of elements in step with a list of rows, without disturbing the focus or the rows that have not changed.
export interface Row {
  key: string;
  /** All that `build` depends on. The row is built again only when one of these differs. */
  inputs: readonly unknown[];
  build(): HTMLElement;
}

export class RowList {
  private shown = new Map<string, { element: HTMLElement; inputs: readonly unknown[] }>();

  constructor(private readonly parent: HTMLElement) {}

  elementOf(key: string): HTMLElement | undefined {
    return this.shown.get(key)?.element;
  }

  update(rows: readonly Row[]): void {
    const focused = document.activeElement instanceof HTMLElement && this.parent.contains(document.activeElement) ? document.activeElement : undefined;
    const focusedRow = focused && [...this.parent.children].find((child) => child.contains(focused));
    const previous = this.shown;
    this.shown = new Map();
    for (const { key, inputs, build } of rows) {
      const old = previous.get(key);
      const isSame = old?.inputs.length === inputs.length && old.inputs.every((input, index) => input === inputs[index]);
      this.shown.set(key, isSame ? old : { element: old ? refill(old.element, build()) : build(), inputs });
    }
    for (const [key, { element }] of previous) if (!this.shown.has(key)) element.remove();
    let next = this.parent.firstElementChild;
    for (const { element } of this.shown.values()) {
      if (element === next) next = element.nextElementSibling;
      else this.parent.insertBefore(element, next);
    }
    if (focused && document.activeElement !== focused) this.restoreFocus(focused, focusedRow);
  }

  private restoreFocus(focused: HTMLElement, row: Element | undefined): void {
    const twin = () => [...(row?.querySelectorAll<HTMLElement>("a, button") ?? [])].find(({ className }) => className === focused.className);
    const target = focused.isConnected ? focused : row?.isConnected ? twin() : undefined;
    (target ?? this.parent.closest<HTMLElement>("[tabindex]"))?.focus({ preventScroll: true });
  }
}

/** Gives an element the content of a newer one. A row keeps its element, so that a press that began on it still counts. */
function refill(element: HTMLElement, fresh: HTMLElement): HTMLElement {
  for (const name of element.getAttributeNames()) if (!fresh.hasAttribute(name)) element.removeAttribute(name);
  for (const { name, value } of fresh.attributes) element.setAttribute(name, value);
  element.replaceChildren(...fresh.childNodes);
  return element;
}

/** Lets the arrow keys, Home and End move the focus among `targets`. From anywhere else in `area`, an arrow key goes to `start`. */
export function moveWithArrows(area: HTMLElement, targets: string, start = (all: HTMLElement[]): HTMLElement | undefined => all[0]): void {
  area.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey || !["ArrowUp", "ArrowDown", "Home", "End"].includes(event.key)) return;
    const all = [...area.querySelectorAll<HTMLElement>(targets)];
    const index = all.findIndex((target) => target === document.activeElement);
    if (index < 0 && !event.key.startsWith("Arrow")) return;
    const moves: Record<string, number> = { ArrowUp: index - 1, ArrowDown: index + 1, Home: 0, End: all.length - 1 };
    event.preventDefault();
    (index < 0 ? start(all) : all[moves[event.key] ?? index])?.focus();
  });
}
