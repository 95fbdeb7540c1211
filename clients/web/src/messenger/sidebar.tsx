// The list of conversations, with their previews and unread counts.
import type { Conversation, ConversationMessage, OutboxMessage } from "postern-client";
import { useConversations, useStoreValue } from "postern-client/react";
import type { ComponentChildren, VNode } from "preact";
import { memo } from "preact/compat";
import { useState } from "preact/hooks";
import { daysBefore, type DateStyle } from "../i18n/dates.js";
import { t } from "../i18n/index.js";
import { declineNotifications, isOffering, turnOnNotifications } from "../notifications.js";
import { store } from "../store.js";
import { useAtom } from "../ui/atom.js";
import { Avatar } from "../ui/avatar.js";
import { Button } from "../ui/button.js";
import { moveWithArrows } from "../ui/focus.js";
import { Icon } from "../ui/icon.js";
import { lazy } from "../ui/lazy.js";
import { isolate, Line, shorten } from "../ui/text.js";
import { Time, useToday } from "../ui/time.js";
import { BotBadge } from "./bot-badge.js";
import { linkTo, showNewChat } from "./new-chat.js";
import { ConversationAvatar, LobbyAvatar } from "./pictures.js";
import { SearchField, searchScope } from "./search-field.js";
import { useTyping } from "./typing.js";
import { handleOf, nameOf, peerOf, summaryOf, titleOf } from "./wording.js";

const PAGE = 100;

const SearchResults = lazy(async () => (await import("./search-results.js")).SearchResults);

export function formatUnread(count: number): string {
  return count > 99 ? t("chat.manyUnread") : String(count);
}

/** `current` is the link of what is open. */
export function Sidebar({ current }: { current: string }): VNode {
  const [query, setQuery] = useState("");
  const [limit, setLimit] = useState(PAGE);
  const conversations = useConversations();
  const outbox = useStoreValue((store) => store.outbox);
  const isLive = useStoreValue(({ status }) => status === "live");
  const wanted = query.trim().toLowerCase();
  const scope = useAtom(searchScope)?.id;
  const matches = (text: string) => scope === undefined && text.toLowerCase().includes(wanted);
  const found =
    wanted || scope
      ? conversations.filter((conversation) => matches(`${titleOf(conversation)} ${handleOf(peerOf(conversation))}`))
      : conversations;
  const stranded = [...new Set(outbox.map(({ conversation }) => conversation))].filter((id) => !store.get(id));
  const showsLobby = matches(t("lobby.title"));

  let note: string | undefined;
  if (wanted && !scope && found.length === 0 && !showsLobby) note = t("list.noMatch");
  if (!wanted && !scope && found.length === 0) note = isLive ? t("list.empty") : t("list.loading");
  return (
    <section class="sidebar" aria-label={t("list.title")} onKeyDown={moveWithArrows(".chat-link, .hit")}>
      <div class="bar">
        <h1 tabIndex={-1}>{t("list.title")}</h1>
        <Button class="with-icon new-chat" aria-haspopup="dialog" onPress={() => void showNewChat()}>
          <Icon name="plus" />
          {t("newChat.title")}
        </Button>
      </div>
      <SearchField onQuery={setQuery} />
      <NotificationOffer />
      <div class="scroller" tabIndex={-1}>
        {stranded.map((id) => (
          <ChatLink
            key={id}
            href={linkTo(id)}
            isCurrent={linkTo(id) === current}
            avatar={<Avatar id={id} name="!" />}
            title={t("list.stranded")}
            tone="failed"
            preview={t("list.strandedReason")}
          />
        ))}
        {found.slice(0, limit).map((conversation) => (
          <ConversationLink
            key={conversation.id}
            conversation={conversation}
            isCurrent={linkTo(conversation.id) === current}
          />
        ))}
        {found.length > limit && (
          <Button class="more" onPress={() => setLimit(limit + PAGE)}>
            {t("list.more")}
          </Button>
        )}
        {showsLobby && (
          <ChatLink
            href="#lobby"
            isCurrent={current === "#lobby"}
            avatar={<LobbyAvatar />}
            title={t("lobby.title")}
            preview={t("lobby.preview")}
          />
        )}
        <p class="muted empty" role="status">
          {note}
        </p>
        {wanted && <SearchResults key={`${scope}/${wanted}`} query={wanted} id={scope} />}
      </div>
    </section>
  );
}

function NotificationOffer(): VNode | null {
  if (!useAtom(isOffering)) return null;
  return (
    <div class="offer">
      <p>{t("notifications.offer")}</p>
      <Button aria-label={t("notifications.turnOn")} onPress={turnOnNotifications}>
        {t("turnOn")}
      </Button>
      <Button onPress={declineNotifications}>{t("notifications.decline")}</Button>
    </div>
  );
}

const ConversationLink = memo(
  ({ conversation, isCurrent }: { conversation: Conversation; isCurrent: boolean }): VNode => {
    const { id, activeTime, unread, mentions, isMuted, outbox } = conversation;
    const title = useStoreValue(() => titleOf(conversation));
    const typing = useTyping(conversation);
    const today = useToday();
    const failure = outbox.some(({ error }) => error) ? t("list.failed") : undefined;
    const tone = typing ? "typing" : failure && "failed";
    return (
      <ChatLink
        href={linkTo(id)}
        isCurrent={isCurrent}
        hasUnread={unread > 0}
        avatar={<ConversationAvatar conversation={conversation} />}
        title={title}
        tone={tone}
        preview={typing ?? failure ?? <Preview conversation={conversation} />}
      >
        <Time millis={activeTime} format={briefStyle(daysBefore(today, activeTime))} />
        <span class="marks">
          <BotBadge account={peerOf(conversation)} />
          {isMuted && <Icon name="muted" label={t("chat.muted")} />}
          {mentions > 0 && (
            <span class="mention-mark" role="img" aria-label={t("list.mentions", { count: mentions })}>
              @
            </span>
          )}
          {unread > 0 && (
            <span class={isMuted ? "count quiet" : "count"}>
              <span aria-hidden="true">{formatUnread(unread)}</span>
              <span class="visually-hidden">{t("list.unread", { unread: formatUnread(unread) })}</span>
            </span>
          )}
        </span>
      </ChatLink>
    );
  },
);

/** The shortest style that places a time: the hour today, the weekday this week, and else the date. */
function briefStyle(daysAgo: number): DateStyle {
  if (daysAgo < 1) return "time";
  if (daysAgo < 7) return "weekday";
  return daysAgo < 300 ? "dayOfYear" : "shortDate";
}

function Preview({
  conversation: { kind, outbox, lastMessage, messages },
}: {
  conversation: Conversation;
}): ComponentChildren {
  const sender = useStoreValue(() => (kind !== "direct" && lastMessage ? nameOf(lastMessage.from) : undefined));
  const excerpt = (prefix: string | undefined, message: ConversationMessage | OutboxMessage) => [
    prefix && <span class="prefix">{prefix}</span>,
    <Line text={shorten(summaryOf(message), 100)} />,
  ];
  const pending = outbox.at(-1);
  if (pending) return excerpt(t("list.sending"), pending);
  // If all that it holds is hidden, there is nothing true to say.
  if (!lastMessage) return messages.length === 0 && t("list.noMessages");
  if (lastMessage.isDeleted) return t("list.deleted");
  if (lastMessage.from === store.account) return excerpt(t("list.you"), lastMessage);
  return excerpt(sender && t("list.sender", { name: isolate(shorten(sender, 16)) }), lastMessage);
}

interface LinkProps {
  href: string;
  isCurrent: boolean;
  hasUnread?: boolean;
  avatar: VNode;
  title: string;
  tone?: string;
  preview: ComponentChildren;
  children?: ComponentChildren;
}

function ChatLink({ href, isCurrent, hasUnread, avatar, title, tone = "", preview, children }: LinkProps): VNode {
  return (
    <a href={href} class={hasUnread ? "chat-link has-unread" : "chat-link"} aria-current={isCurrent || undefined}>
      {avatar}
      <Line class="name" text={title} />
      <span class={`preview ${tone}`}>
        {typeof preview === "string" ? <span class="one-line">{preview}</span> : preview}
      </span>
      {children}
    </a>
  );
}
