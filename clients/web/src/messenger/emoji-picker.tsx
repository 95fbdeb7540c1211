// Any emoji, by its group or its English name.
import { Fragment, type VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import groups from "unicode-emoji-json/data-by-group.json";
import { isKey, t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { isTouchScreen } from "../ui/media.js";

const MAX_FOUND = 120;

export function EmojiPicker({ onPick }: { onPick(emoji: string): void }): VNode {
  const field = useRef<HTMLInputElement>(null);
  const [query, setQuery] = useState("");
  const [group, setGroup] = useState(groups[0]);
  const matches = ({ emoji, name }: { emoji: string; name: string }) =>
    emoji === query || name.toLowerCase().includes(query);
  const shown = query
    ? groups.flatMap(({ emojis }) => emojis.filter(matches)).slice(0, MAX_FOUND)
    : (group?.emojis ?? []);
  useEffect(() => (isTouchScreen() ? undefined : field.current?.focus()), []);
  return (
    <Fragment>
      <input
        ref={field}
        type="search"
        aria-label={t("emoji.search")}
        placeholder={t("emoji.search")}
        onInput={({ currentTarget }) => setQuery(currentTarget.value.trim().toLowerCase())}
        onKeyDown={({ key }) => key === "Enter" && query && shown[0] && onPick(shown[0].emoji)}
      />
      <div class="emoji-groups" hidden={Boolean(query)}>
        {groups.map((other) => (
          <Button
            key={other.slug}
            aria-label={nameOfGroup(other.slug)}
            aria-pressed={other === group}
            onPress={() => setGroup(other)}
          >
            {other.emojis[0]?.emoji}
          </Button>
        ))}
      </div>
      <div class="emoji-grid" key={query || group?.slug}>
        {shown.map(({ emoji, name }) => (
          <button key={emoji} type="button" title={name} aria-label={name} onClick={() => onPick(emoji)}>
            {emoji}
          </button>
        ))}
      </div>
    </Fragment>
  );
}

function nameOfGroup(slug: string): string {
  const key = `emoji.group.${slug}`;
  return isKey(key) ? t(key) : slug;
}
