// Blocking a user, and the list of those who are blocked.
import { h, isolate, userText, type Child } from "../dom.js";
import { button, openDialog } from "../forms.js";
import { store } from "../store.js";
import { confirm, DANGER, type Choice } from "./menu.js";
import { avatar } from "./pictures.js";
import { keepDrawn, whileOpen } from "./redraw.js";
import { RowList } from "./rows.js";
import { handleOf, nameOf } from "./wording.js";

export function blockChoice(account: string): Choice {
  if (store.blocked.has(account)) return { label: "Unblock", action: () => store.setBlocked(account, false) };
  const consequence = "Neither of you can message the other, and their messages in groups are hidden from you. They cannot add you to a group.";
  return { label: "Block", attributes: DANGER, action: () => confirm(`Block ${isolate(nameOf(account))}?`, consequence, "Block", () => store.setBlocked(account, true)) };
}

export function personRow(account: string, ...after: Child[]): HTMLElement {
  const name = h("div", {}, h("p", {}, userText(nameOf(account))), h("small", {}, userText(handleOf(account)), account === store.account && " (you)"));
  return h("li", { class: "person" }, avatar(account, nameOf(account)), name, ...after);
}

export function showBlocked(): void {
  const list = h("ul", { tabindex: "-1" });
  const empty = h("p", { class: "muted" }, "You have not blocked anyone.");
  const dialog = openDialog("Blocked people", "Done", h("p", { class: "error", role: "alert" }), empty, list);
  const rows = new RowList(list);
  const unblock = (account: string) => button("Unblock", () => store.setBlocked(account, false), { "aria-label": `Unblock ${isolate(nameOf(account))}` });
  keepDrawn(whileOpen(dialog), () => {
    empty.hidden = store.blocked.size > 0;
    rows.update([...store.blocked].map((account) => ({ key: account, inputs: [store.user(account)], build: () => personRow(account, unblock(account)) })));
  });
}
