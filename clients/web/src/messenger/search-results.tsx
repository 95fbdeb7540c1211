// The messages that a search has found.
import type { Result } from "postern-client";
import { useConversation, useStoreValue } from "postern-client/react";
import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { client, failedWith } from "../hub.js";
import { describeError } from "../i18n/errors.js";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Button } from "../ui/button.js";
import { isolate, Line } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { showMessage } from "./jump.js";
import { markedExcerpt } from "./search-marks.js";
import { nameOf, titleOf, writtenText } from "./wording.js";

const PAUSE_MS = 300;
/** The hub may answer with an empty page that is not the last. */
const MAX_EMPTY_PAGES = 5;

type Page = Result<"conversation.search">;

async function fetchPage(query: string, id: string | undefined, after?: string | null): Promise<Page> {
  let page = await client.call("conversation.search", { query, id, after });
  for (let count = 1; count < MAX_EMPTY_PAGES && page.results.length === 0 && page.next; count++)
    page = await client.call("conversation.search", { query, id, after: page.next });
  return page;
}

/** Draw it with a key of its query and its `id`, so that it starts afresh when either changes. */
export function SearchResults({ query, id }: { query: string; id: string | undefined }): VNode | null {
  const [found, setFound] = useState<Page>();
  const [error, setError] = useState<unknown>();
  async function loadMore(): Promise<void> {
    setError(undefined);
    const page = await fetchPage(query, id, found?.next);
    setFound({ ...page, results: [...(found?.results ?? []), ...page.results] });
  }
  useEffect(() => {
    const timer = setTimeout(() => loadMore().catch(setError), PAUSE_MS);
    return () => clearTimeout(timer);
  }, []);
  if (failedWith(error, "INVALID_REQUEST_TYPE") && id === undefined) return null;

  let note: string | undefined;
  if (failedWith(error, "INVALID_REQUEST_TYPE")) note = t("search.off");
  else if (error) note = describeError(error);
  else if (!found) note = t("search.searching");
  else if (found.isIndexing) note = t("search.indexing");
  else if (found.results.length === 0 && !found.next) note = t("search.nothing");
  return (
    <section class="hits" aria-label={t("search.title")}>
      <h2>{t("search.title")}</h2>
      {found?.results.map((result) => (
        <Hit key={`${result.id}/${result.message.seq}`} query={query} {...result} />
      ))}
      <p class="muted" role="status">
        {note}
      </p>
      {Boolean(found?.next ?? error) && (
        <Button class="more" onPress={loadMore}>
          {found ? t("search.more") : t("unsent.retry")}
        </Button>
      )}
    </section>
  );
}

function Hit({ id, message: found, query }: Page["results"][number] & { query: string }): VNode | null {
  const conversation = useConversation(id);
  const [message, setMessage] = useState(found);
  useEffect(
    () =>
      client.on("conversation.changed", (change) => {
        if (change.id === id) setMessage((held) => change.messages.find(({ seq }) => seq === held.seq) ?? held);
      }),
    [],
  );
  const { seq, from, data, files = [], time, isDeleted } = message;
  const title = useStoreValue(() => (conversation ? titleOf(conversation) : ""));
  const sender = useStoreValue(() => (from === store.account ? t("message.you") : nameOf(from)));
  const isBlocked = useStoreValue(({ blocked }) => blocked.has(from ?? ""));
  const text = [writtenText(data), ...files.map(({ name }) => name)].filter(Boolean).join(" · ");
  const excerpt = useMemo(() => markedExcerpt(text, query), [text]);
  if (!conversation || isDeleted || (isBlocked && conversation.kind === "group")) return null;
  return (
    <Button class="hit" onPress={() => showMessage(id, seq)}>
      <Line class="name" text={title} />
      <Time millis={time} format="date" />
      <span class="found">
        {t("list.sender", { name: isolate(sender) })} <bdi>{excerpt}</bdi>
      </span>
    </Button>
  );
}
