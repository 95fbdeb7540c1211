// A message's text, with its links, mentions and markup.
import type { User } from "postern-client";
import { useStoreValue } from "postern-client/react";
import type { ComponentChild, ComponentChildren, VNode } from "preact";
import { useMemo } from "preact/hooks";
import { store } from "../store.js";
import { optionalScript } from "../ui/lazy.js";
import { isTouchScreen } from "../ui/media.js";
import { clean } from "../ui/text.js";
import { findHandles } from "./mentions.js";

/** Some texts take the parser the square of their length. */
const MAX_MARKUP_LENGTH = 4000;

const useMarkupScript = optionalScript(() => import("./markup.js"));
const useLinksScript = optionalScript(() => import("./links.js"));

function hasMarkup(text: string): boolean {
  return text.length <= MAX_MARKUP_LENGTH && /([*_`~])[^]+\1/.test(text);
}

/** For a line that stands for a message. */
export function useWithoutMarkup(text: string): string {
  return useMarkupScript(hasMarkup(text))?.withoutMarkup(text) ?? text;
}

function withMentions(text: string, users: readonly User[]): ComponentChild[] {
  const parts: ComponentChild[] = [];
  let done = 0;
  for (const { index, length, user } of users.length > 0 ? findHandles(text, users) : []) {
    const name = (
      <bdi class={user.id === store.account ? "mention own-name" : "mention"}>{text.slice(index, index + length)}</bdi>
    );
    parts.push(text.slice(done, index), name);
    done = index + length;
  }
  return [...parts, text.slice(done)];
}

interface Props {
  text: string;
  mentions?: readonly string[];
  quote?: VNode | false;
  files?: VNode | false | null;
  children: ComponentChildren;
}

/** Its children are its stamp. On a touch screen, a tap presses the row's button for options. */
export function Bubble({ text, mentions = [], quote, files, children }: Props): VNode {
  const markup = useMarkupScript(hasMarkup(text));
  const links = useLinksScript(text.includes("://"));
  const findMentioned = () => mentions.flatMap((account) => store.user(account) ?? []);
  const names = useStoreValue(() =>
    findMentioned()
      .map(({ username }) => username)
      .join(),
  );
  const content = useMemo(() => {
    const named = (run: string) => withMentions(run, findMentioned());
    const linked = (run: string) => links?.withLinks(run, named) ?? named(run);
    return markup?.withMarkup(clean(text), linked) ?? linked(clean(text));
  }, [text, names, markup, links]);
  function tap({ target, currentTarget }: MouseEvent): void {
    const isOnControl = (target as Element).closest("a, button, audio, video") !== null;
    const isTap = isTouchScreen() && !isOnControl && getSelection()?.isCollapsed !== false;
    if (isTap) (currentTarget as Element).parentElement?.querySelector<HTMLElement>(".options")?.click();
  }
  return (
    <div class="bubble" dir="auto" onClick={tap}>
      {quote}
      {files}
      <p>{content}</p>
      <small class="stamp" dir="ltr">
        {children}
      </small>
    </div>
  );
}

export function entryClass(isOwn: boolean, beginsRun: boolean): string {
  return `entry${isOwn ? " own" : ""}${beginsRun ? " first" : ""}`;
}
