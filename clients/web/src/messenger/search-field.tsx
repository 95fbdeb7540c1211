// The field above the list, which searches chats by name and messages by their words.
import { useConversation, useStoreValue } from "postern-client/react";
import { Fragment, type VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { Atom, useAtom } from "../ui/atom.js";
import { IconButton } from "../ui/button.js";
import { useIsNarrow } from "../ui/media.js";
import { isolate } from "../ui/text.js";
import { titleOf } from "./wording.js";

const MAX_QUERY_LENGTH = 256;

/** The one conversation to search. Each request is a new object, which takes the focus. */
export const searchScope = new Atom<{ id: string } | undefined>(undefined);
client.on("signedOut", () => searchScope.set(undefined));

export function searchIn(id: string): void {
  searchScope.set({ id });
}

export function SearchField({ onQuery }: { onQuery(query: string): void }): VNode {
  const field = useRef<HTMLInputElement>(null);
  const scope = useAtom(searchScope);
  const conversation = useConversation(scope?.id ?? "");
  const title = useStoreValue(() => conversation && titleOf(conversation));
  const isNarrow = useIsNarrow();
  useEffect(() => {
    if (!scope) return undefined;
    // On a phone, the field is hidden until the list has taken the conversation's place.
    if (isNarrow) location.hash = "#chat";
    const timer = setTimeout(() => field.current?.focus(), isNarrow ? 50 : 0);
    return () => clearTimeout(timer);
  }, [scope]);
  useEffect(() => (conversation ? undefined : searchScope.set(undefined)), [conversation]);
  return (
    <Fragment>
      <input
        ref={field}
        type="search"
        dir="auto"
        maxLength={MAX_QUERY_LENGTH}
        placeholder={t("list.searchShort")}
        aria-label={t("list.search")}
        autocomplete="off"
        onInput={(event) => onQuery(event.currentTarget.value)}
      />
      {title !== undefined && (
        <div class="search-scope">
          <span class="one-line">{t("search.scope", { title: isolate(title) })}</span>
          <IconButton icon="close" label={t("search.everywhere")} onPress={() => searchScope.set(undefined)} />
        </div>
      )}
    </Fragment>
  );
}
