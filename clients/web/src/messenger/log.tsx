// A conversation's log: pages its timeline as the user scrolls, and marks what they have seen as read.
import type { Conversation } from "postern-client";
import { useStoreValue, type TimelineHook } from "postern-client/react";
import type { ComponentChildren, VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Button, IconButton } from "../ui/button.js";
import { hasAttention, useAttention } from "../ui/media.js";
import { Entries } from "./entries.js";
import type { Spotlight } from "./jump.js";
import { Scroller, type View } from "./scroller.js";
import { formatUnread } from "./sidebar.js";

/** The window of messages on the page: some screenfuls, however far the user has scrolled. */
export const MAX_ROWS = 120;

interface Props {
  conversation: Conversation;
  timeline: TimelineHook;
  spotlight: Spotlight | undefined;
}

export function Log({ conversation, timeline, spotlight }: Props): VNode {
  const { id, read, unread } = conversation;
  const { messages, outbox, hasOlder, hasNewer, isLoading, jumps } = timeline;
  const isLive = useStoreValue(({ status }) => status === "live");
  const [isAtEnd, setIsAtEnd] = useState(true);
  const { paging, page, retry } = usePaging(isLive);
  const litSeq = spotlight?.seq === timeline.target ? timeline.target : undefined;
  const dividerAfter = useUnreadDivider(conversation, timeline, isAtEnd, litSeq !== undefined);

  const topInView = useRef<number | undefined>(undefined);
  const scrolls = useScrolls(timeline, isLive && !isAtEnd && !spotlight ? topInView.current : undefined);

  function observe({ seqs, lastSeen, isAtEnd, isNearTop, isNearBottom }: View): void {
    setIsAtEnd(isAtEnd);
    topInView.current = seqs[0];
    if (isLoading) return;
    timeline.keepInView(seqs[seqs.length >> 1]);
    // On a screen that shows the whole window, each page would push out what the other end then asks for.
    const isAllInView = isNearTop && isNearBottom && messages.length >= MAX_ROWS;
    if (isNearBottom && hasNewer) page(timeline.loadNewer);
    else if (isNearTop && hasOlder && !isAllInView) page(timeline.loadOlder);

    if (unread > 0 && lastSeen > read && hasAttention()) store.markRead(id, lastSeen);
  }

  function edge(waitingText: string): ComponentChildren {
    if (timeline.error) return <Button onPress={() => timeline.jumpTo("unread")}>{t("log.retry")}</Button>;
    if (paging === "failed") return <Button onPress={retry}>{t("log.retry")}</Button>;
    return <small>{isLive ? waitingText : t("log.offline")}</small>;
  }

  function goToEnd(button: HTMLElement): void {
    timeline.jumpTo("end");
    button.parentElement?.querySelector<HTMLElement>(".history")?.focus();
  }

  const isEmpty = messages.length + outbox.length === 0;
  const start = isEmpty ? t("log.empty") : t("log.start");
  // The newest messages would only flash by on the way to the first unread one.
  const isOpening = isLoading && jumps === 0 && (isLive || isEmpty) && !timeline.error;
  const firstUnread = unread > 0 ? messages.find(({ seq }) => seq > read) : undefined;
  return (
    <div class={isOpening ? "history-frame opening" : "history-frame"}>
      <Scroller jumps={scrolls} litSeq={litSeq} follows={!hasNewer} stopAtSeq={firstUnread?.seq} onView={observe}>
        <div class="log-edge top">{hasOlder ? edge(t("log.loadingOlder")) : <small>{start}</small>}</div>
        <Entries
          conversation={conversation}
          messages={messages}
          outbox={outbox}
          isAtNewest={!hasNewer}
          dividerAfter={dividerAfter}
        />
        {hasNewer && <div class="log-edge">{edge(t("log.loadingNewer"))}</div>}
      </Scroller>
      {(!isAtEnd || hasNewer) && (
        <IconButton icon="down" class="jump" label={t("log.toNewest")} onPress={goToEnd}>
          {unread > 0 && <span class="count">{formatUnread(unread)}</span>}
        </IconButton>
      )}
    </div>
  );
}

/** Counts the jumps to scroll for. One who has scrolled through a saved chat keeps their place on connecting, if it is still there. */
function useScrolls({ jumps, messages }: TimelineHook, scrolledTo: number | undefined): number {
  const counted = useRef({ jumps: 0, scrolls: 0 });
  const before = counted.current;
  const staysPut = before.jumps === 0 && messages.some(({ seq }) => seq === scrolledTo);
  if (jumps !== before.jumps) counted.current = { jumps, scrolls: before.scrolls + (staysPut ? 0 : 1) };
  return counted.current.scrolls;
}

/** One page at a time. After a failure it waits for the user, or for the next connection. */
function usePaging(isLive: boolean): { paging: string; page(load: () => Promise<void>): void; retry(): void } {
  const [paging, setPaging] = useState<"idle" | "loading" | "failed">("idle");
  if (!isLive && paging === "failed") setPaging("idle");
  function page(load: () => Promise<void>): void {
    if (!isLive || paging !== "idle") return;
    setPaging("loading");
    load().then(
      () => setPaging("idle"),
      () => setPaging("failed"),
    );
  }
  return { paging, page, retry: () => setPaging("idle") };
}

/** The `seq` after which the divider stands. It stays as the messages are read, until the timeline next jumps. */
function useUnreadDivider(
  { read, unread }: Conversation,
  { jumps, target, isLoading }: TimelineHook,
  isAtEnd: boolean,
  isAtOneMessage: boolean,
): number | undefined {
  const isWatched = useAttention();
  const divider = useRef<{ jumps: number; after?: number }>({ jumps: 0 });
  if (divider.current.jumps !== jumps)
    divider.current = { jumps, after: target === undefined || isAtOneMessage ? undefined : target - 1 };
  // Messages that arrive unwatched get one too.
  else if (!isWatched && !isLoading && isAtEnd && unread > 0) divider.current.after = read;
  return divider.current.after;
}
