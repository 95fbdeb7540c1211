// The field in which a message is written or edited.
import type { ConversationMessage } from "postern-client";
import { h, userText } from "../dom.js";
import { button, onSubmit } from "../forms.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { isEditable } from "./message-menu.js";
import { icon } from "./pictures.js";
import { forgetTyping, reportTyping } from "./typing.js";
import { shorten, textOf } from "./wording.js";

/** At three bytes each, this many fit the hub's default limit of 16 KiB. */
const MAX_TEXT = "5000";

/** What was typed and not sent, by conversation, for as long as the page and the session last. */
const drafts = new Map<string, string>();
client.on("signedOut", () => drafts.clear());

export class Composer {
  readonly element: HTMLFormElement;
  private readonly input = h("textarea", { rows: "1", dir: "auto", "aria-label": "Message", placeholder: "Write a message", enterkeyhint: "send", maxlength: MAX_TEXT });
  private readonly banner = h("div", { class: "editing", role: "status" });
  private editing?: ConversationMessage;

  constructor(
    private readonly id: string,
    private readonly sent: () => void,
  ) {
    const send = h("button", { type: "submit", class: "icon", "aria-label": "Send" }, icon("send"));
    // The focus stays in the field, or a phone would close its keyboard after each message.
    send.addEventListener("mousedown", (event) => event.preventDefault());
    this.element = onSubmit(h("form", { class: "composer" }, this.banner, this.input, send), () => this.submit());
    this.input.addEventListener("keydown", (event) => this.handleKey(event));
    this.input.addEventListener("input", () => {
      this.fit();
      if (this.editing) return;
      drafts.set(id, this.input.value);
      reportTyping(id, this.input.value !== "");
    });
    this.input.value = drafts.get(id) ?? "";
    requestAnimationFrame(() => this.fit());
  }

  edit(message: ConversationMessage): void {
    this.editing = message;
    const cancel = button(icon("close"), () => this.stopEditing(), { class: "icon", "aria-label": "Cancel editing" });
    this.banner.replaceChildren(h("div", {}, h("strong", {}, "Editing"), h("small", {}, userText(shorten(textOf(message.data), 200)))), cancel);
    this.setText(textOf(message.data));
  }

  private stopEditing(): void {
    this.editing = undefined;
    this.banner.replaceChildren();
    this.setText(drafts.get(this.id) ?? "");
  }

  private async submit(): Promise<void> {
    const { id, editing } = this;
    const text = this.input.value.trim();
    if (!text) return;
    if (editing) {
      // Another app may have put more than text in the message.
      if (text !== textOf(editing.data)) await client.call("conversation.edit", { id, seq: editing.seq, data: { ...(editing.data as object), text } });
      if (this.editing === editing) this.stopEditing();
      return;
    }
    drafts.delete(id);
    this.setText("");
    forgetTyping();
    this.sent();
    // Not awaited, so that the next message can follow at once. It fails only if the session has ended.
    store.send(id, { text }).catch(() => undefined);
  }

  private handleKey(event: KeyboardEvent): void {
    // Safari reports the Enter that ends an input method's composition only by this key code.
    if (event.isComposing || event.keyCode === 229) return;
    const lastOwn = event.key === "ArrowUp" && this.input.value === "" && store.get(this.id)?.messages.filter(isEditable).at(-1);
    if (event.key === "Enter" && !event.shiftKey) this.element.requestSubmit();
    else if (event.key === "Escape" && this.editing) this.stopEditing();
    else if (lastOwn) this.edit(lastOwn);
    else return;
    event.preventDefault();
  }

  private setText(text: string): void {
    this.input.value = text;
    this.input.focus();
    this.fit();
  }

  private fit(): void {
    const { input, element } = this;
    // The form holds its height while the field is measured, or the log above would lose its place.
    element.style.minHeight = `${element.offsetHeight}px`;
    input.style.height = "0";
    input.style.height = input.scrollHeight > 0 ? `${input.scrollHeight + input.offsetHeight - input.clientHeight}px` : "";
    element.style.minHeight = "";
  }
}
