// The messenger: the list beside what is open on a wide screen, and one of the two on a phone.
import type { Conversation, ConversationMessage } from "postern-client";
import { useConversation, useStoreValue } from "postern-client/react";
import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { isTouchScreen, useIsNarrow } from "../ui/media.js";
import { useTitle } from "../ui/screen.js";
import { isolate, shorten } from "../ui/text.js";
import { Lobby } from "./lobby.js";
import { formatUnread, Sidebar } from "./sidebar.js";
import { MissingThread, Thread } from "./thread.js";
import { nameOf, summaryOf, titleOf } from "./wording.js";

const CONVERSATION_ROUTE = /^#chat\/([\w-]{1,26})$/;

export function isChatRoute(hash: string): boolean {
  return hash === "#chat" || hash === "#lobby" || CONVERSATION_ROUTE.test(hash);
}

export function Messenger({ route }: { route: string }): VNode {
  const element = useRef<HTMLDivElement>(null);
  const isNarrow = useIsNarrow();
  const isLobbyOnly = useStoreValue(({ status }) => status === "disabled");
  const link = isLobbyOnly ? "#lobby" : route;
  const id = CONVERSATION_ROUTE.exec(link)?.[1];
  const conversation = useConversation(id ?? "");
  useTitle(useStoreValue(() => tabTitle(conversation)));

  const focus = (selector: string) => {
    const target = element.current?.querySelector<HTMLElement>(selector);
    target?.focus();
    return Boolean(target);
  };
  const focusInList = (href: string) => focus(`.chat-link[href="${href}"]`) || focus("h1");
  const previousLink = useRef(link);
  useLayoutEffect(() => {
    // The composer is passed over where it would open a keyboard over the messages.
    if (link === "#chat") focusInList(previousLink.current);
    else if (isTouchScreen() || !focus(".composer:not([hidden]) textarea")) focus(".pane h2");
    previousLink.current = link;
  }, [link, conversation !== undefined]);

  function leavePane(event: KeyboardEvent): void {
    if (
      event.key !== "Escape" ||
      event.defaultPrevented ||
      event.isComposing ||
      !(event.target as Element).closest(".pane")
    )
      return;
    if (isNarrow) location.hash = "#chat";
    else focusInList(link);
  }

  return (
    <div
      ref={element}
      class={`messenger${isLobbyOnly ? " lobby-only" : ""}${link === "#chat" ? "" : " has-pane"}`}
      onKeyDown={leavePane}
    >
      <Sidebar current={link} />
      <Announcer openId={id} />
      {link === "#chat" && !isNarrow && <p class="placeholder muted">{t("chat.choose")}</p>}
      {link === "#lobby" && <Lobby />}
      {id !== undefined && (conversation ? <Thread key={id} conversation={conversation} /> : <MissingThread id={id} />)}
    </div>
  );
}

function tabTitle(conversation: Conversation | undefined): string {
  const title = conversation ? isolate(titleOf(conversation)) : t("nav.chat");
  const unread = store.list().reduce((sum, other) => sum + (other.isMuted ? 0 : other.unread), 0);
  return unread > 0 ? t("chat.titleWithUnread", { unread: formatUnread(unread), title }) : title;
}

/** Tells a screen reader of each new message. */
function Announcer({ openId }: { openId: string | undefined }): VNode {
  const [latest, setLatest] = useState<{ key: string; text: string }>();
  function announce({ id, message }: { id: string; message: ConversationMessage }): void {
    const text = announcementOf(id, message, id === openId);
    if (text) setLatest({ key: `${id}/${message.seq}`, text });
  }
  useEffect(() => store.on("message", announce), [openId]);
  // Each gets an element of its own, so that the same words are read out again.
  return (
    <div class="visually-hidden" role="status">
      {latest && <span key={latest.key}>{latest.text}</span>}
    </div>
  );
}

function announcementOf(id: string, message: ConversationMessage, isOpen: boolean): string | undefined {
  const { from } = message;
  const conversation = store.get(id);
  if (!conversation || from === store.account || (conversation.isMuted && !isOpen)) return undefined;
  const values = {
    name: isolate(nameOf(from)),
    text: isolate(shorten(summaryOf(message), 300)),
    group: isolate(titleOf(conversation)),
  };
  return isOpen || conversation.kind === "direct"
    ? t("chat.announcement", values)
    : t("chat.announcementInGroup", values);
}
