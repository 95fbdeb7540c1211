// A message's text, with its links.
import { LinkifyIt } from "linkify-it";
import type { ComponentChild, ComponentChildren, VNode } from "preact";
import { useMemo } from "preact/hooks";
import { isTouchScreen } from "../ui/media.js";
import { clean } from "../ui/text.js";

/** Only an address that begins with `http` or `https` becomes a link. */
const linkify = new LinkifyIt({ fuzzyLink: false, fuzzyEmail: false })
  .add("ftp:", null)
  .add("mailto:", null)
  .add("//", null);

function withLinks(text: string): ComponentChild[] {
  const parts: ComponentChild[] = [];
  let done = 0;
  for (const { index, lastIndex, url, raw } of linkify.match(text) ?? []) {
    const link = (
      <a href={url} target="_blank" rel="noopener noreferrer" dir="ltr">
        {raw}
      </a>
    );
    parts.push(text.slice(done, index), link);
    done = lastIndex;
  }
  return [...parts, text.slice(done)];
}

interface Props {
  text: string;
  files?: VNode | false | null;
  children: ComponentChildren;
}

/** Its children are its stamp. On a touch screen, a tap presses the row's button for options. */
export function Bubble({ text, files, children }: Props): VNode {
  const content = useMemo(() => withLinks(clean(text)), [text]);
  function tap({ target, currentTarget }: MouseEvent): void {
    const isOnControl = (target as Element).closest("a, button, audio, video") !== null;
    const isTap = isTouchScreen() && !isOnControl && getSelection()?.isCollapsed !== false;
    if (isTap) (currentTarget as Element).parentElement?.querySelector<HTMLElement>(".options")?.click();
  }
  return (
    <div class="bubble" dir="auto" onClick={tap}>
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
