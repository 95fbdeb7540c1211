// The lobby: one public channel, with its messages and who is online.
import type { Message, Subscription } from "postern-client";
import { h, time, toast, userText } from "../dom.js";
import { onSubmit } from "../forms.js";
import { client, describeError } from "../hub.js";
import { backLink, icon, lobbyAvatar } from "./pictures.js";

const CHANNEL = "public:lobby";
const MAX_SHOWN = 500;
const MAX_TEXT = 2000;

export function lobby(closed: AbortSignal): HTMLElement {
  const log = h("div", { class: "log", role: "log", "aria-label": "Messages", tabindex: "0" });
  const members = h("aside", { class: "members", "aria-label": "Online" });
  const title = h("div", { class: "title" }, h("h2", { tabindex: "-1" }, "Lobby"), h("small", {}, "Open to everyone with an account"));

  const room = client.subscribe(CHANNEL);
  closed.addEventListener("abort", () => room.close());
  const failed = (error: unknown) => {
    if (!closed.aborted) toast(describeError(error));
  };
  followMessages(room, log, failed);
  followMembers(room, members, failed);
  return h("section", { class: "pane lobby" }, h("div", { class: "bar" }, backLink(), lobbyAvatar(), title), members, log, composer(log));
}

function composer(log: HTMLElement): HTMLElement {
  const input = h("input", { id: "message", placeholder: "Write to everyone", autocomplete: "off", enterkeyhint: "send", maxlength: `${MAX_TEXT}` });
  const label = h("label", { for: "message", class: "visually-hidden" }, "Message");
  const element = h("form", { class: "composer" }, label, input, h("button", { type: "submit", class: "icon", "aria-label": "Send" }, icon("send")));
  // The publish is not awaited: the client queues messages in order, so the next can be typed at once.
  return onSubmit(element, async () => {
    const text = input.value.trim();
    input.value = "";
    if (!text) return;
    log.scrollTop = log.scrollHeight;
    client.publish(CHANNEL, { text }).catch((error: unknown) => {
      log.append(h("small", { class: "error", role: "alert" }, "“", userText(text), `”: ${describeError(error)}`));
      log.scrollTop = log.scrollHeight;
    });
  });
}

function followMessages(room: Subscription, log: HTMLElement, failed: (error: unknown) => void): void {
  // A token begins with its username.
  const isOwn = ({ from }: Message) => Boolean(from && client.token?.startsWith(`${from.username}:`));
  const render = (message: Message) => {
    // Anyone may publish any JSON here.
    const text = (message.data as { text?: unknown } | null)?.text;
    const shown = typeof text === "string" ? text : JSON.stringify(message.data ?? null);
    return h(
      "div",
      { class: isOwn(message) ? "message own" : "message" },
      h("small", {}, message.from ? userText(message.from.username) : "From the app", " ", time(message.time, { timeStyle: "short" })),
      h("p", {}, userText(shown.length > MAX_TEXT ? `${shown.slice(0, MAX_TEXT)}…` : shown)),
    );
  };
  const change = (edit: () => void) => {
    const wasAtEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 60;
    edit();
    while (log.childElementCount > MAX_SHOWN) log.firstElementChild?.remove();
    if (wasAtEnd) log.scrollTop = log.scrollHeight;
  };

  room.on("message", (message) => change(() => log.append(render(message))));
  room.on("gap", () => change(() => log.append(h("small", {}, "Some messages may be missing here."))));
  room.on("ended", ({ error }) => {
    if (error) failed(error);
  });
  const stop = room.on("live", ({ epoch, offset }) => {
    stop();
    client
      .call("channel.getHistory", { channel: CHANNEL, before: offset + 1 })
      .then(({ messages }) => change(() => log.prepend(...messages.filter((message) => message.epoch === epoch).map(render))), failed);
  });
}

function followMembers(room: Subscription, panel: HTMLElement, failed: (error: unknown) => void): void {
  let names = new Map<string, string>();
  let unlisted = 0;
  const render = () => {
    const items = [...names.values()].sort((a, b) => a.localeCompare(b)).map((name) => h("li", {}, userText(name)));
    panel.replaceChildren(h("h3", {}, `${names.size + unlisted} online`), h("ul", {}, ...items));
  };
  room.on("live", () =>
    client.call("channel.getPresence", { channel: CHANNEL }).then(({ members, count }) => {
      names = new Map(members.map(({ id, username }) => [id, username]));
      unlisted = count - members.length;
      render();
    }, failed),
  );
  room.on("joined", ({ id, username }) => {
    names.set(id, username);
    render();
  });
  room.on("left", ({ id }) => {
    names.delete(id);
    render();
  });
}
