// One open conversation: its bar, its log, and the composer or the reason why there is none.
import type { Conversation } from "postern-client";
import { h, userText } from "../dom.js";
import { button } from "../forms.js";
import { store } from "../store.js";
import { Composer } from "./composer.js";
import { showDetails } from "./details.js";
import { Log } from "./log.js";
import { outboxRow } from "./message-rows.js";
import { backLink, icon } from "./pictures.js";
import { keepDrawn } from "./redraw.js";
import { RowList } from "./rows.js";
import { describeTyping } from "./typing.js";
import { avatarOf, countMembers, handleOf, peerOf, titleOf } from "./wording.js";

export function thread(id: string, closed: AbortSignal): HTMLElement {
  const [picture, title, subtitle, typing] = [h("span"), h("h2", { tabindex: "-1" }), h("small"), h("small", { class: "typing", role: "status" })];
  const details = button(icon("info"), () => showDetails(id), { class: "icon", "aria-label": "Details", "aria-haspopup": "dialog" });
  const bar = h("div", { class: "bar" }, backLink(), picture, h("div", { class: "title" }, title, typing, subtitle), details);
  const composer: Composer = new Composer(id, () => log.follow());
  const log = new Log(id, closed, (message) => composer.edit(message));
  const notice = h("div", { class: "notice" });
  const noticeRows = new RowList(notice);
  const element = h("section", { class: "pane thread" }, bar, log.element, notice, composer.element);
  let shownHeading = "";

  keepDrawn(closed, () => {
    const conversation = store.get(id);
    if (!conversation) return;
    const peer = peerOf(conversation);
    const [name, about] = [titleOf(conversation), conversation.kind === "group" ? countMembers(conversation) : handleOf(peer ?? "")];
    const heading = JSON.stringify([name, about, conversation.isMuted]);
    if (heading !== shownHeading) {
      shownHeading = heading;
      picture.replaceChildren(avatarOf(conversation));
      title.replaceChildren(userText(name));
      subtitle.replaceChildren(userText(about), conversation.isMuted ? " · Muted" : "");
    }
    const typists = describeTyping(conversation) ?? "";
    if (typing.textContent !== typists) typing.textContent = typists;
    subtitle.hidden = typists !== "";

    const obstacle = obstacleTo(conversation);
    const unblock = () => peer && store.blocked.has(peer) && button("Unblock", () => store.setBlocked(peer, false));
    noticeRows.update(obstacle ? [{ key: obstacle, inputs: [], build: () => h("div", {}, h("p", {}, obstacle), unblock()) }] : []);
    composer.element.hidden = obstacle !== undefined;
    log.draw(conversation);
  });
  return element;
}

/** Why the user cannot write here, if this device can tell. */
function obstacleTo(conversation: Conversation): string | undefined {
  const peer = peerOf(conversation);
  if (conversation.role === "reader") return "You can read this group, but not write in it.";
  if (conversation.kind === "direct" && (!peer || store.user(peer) === null)) return "This account has been deleted.";
  return peer && store.blocked.has(peer) ? "You have blocked this person." : undefined;
}

/** Stands in for a conversation that this device does not have. It shows any messages that could not be sent there. */
export function missingThread(id: string, closed: AbortSignal): HTMLElement {
  const [title, text, unsent] = [h("h2", { tabindex: "-1" }), h("p", { class: "muted", role: "status" }), h("div", { class: "entries" })];
  const rows = new RowList(unsent);
  keepDrawn(closed, () => {
    const isKnown = store.status === "live";
    title.textContent = isKnown ? "Not available" : "Chat";
    text.textContent = isKnown ? "You are not in this conversation, or it no longer exists." : "Waiting for the server…";
    rows.update(store.outbox.filter(({ conversation }) => conversation === id).map((message) => outboxRow(message, true)));
  });
  return h("section", { class: "pane" }, h("div", { class: "bar" }, backLink(), h("div", { class: "title" }, title)), h("div", { class: "missing", tabindex: "-1" }, text, unsent));
}
