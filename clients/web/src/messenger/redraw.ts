// Draws the messenger's parts again when what they show has changed.
import { store } from "../store.js";

const changes = new EventTarget();

export function redraw(): void {
  changes.dispatchEvent(new Event("change"));
}

store.on("changed", redraw);
// "Today" may have become "Yesterday" while the page was out of sight.
document.addEventListener("visibilitychange", redraw);

/** Calls `draw` now, and after every change until `closed`. */
export function keepDrawn(closed: AbortSignal, draw: () => void): void {
  changes.addEventListener("change", draw, { signal: closed });
  draw();
}

export function whileOpen(dialog: HTMLDialogElement): AbortSignal {
  const open = new AbortController();
  dialog.addEventListener("close", () => open.abort());
  return open.signal;
}
