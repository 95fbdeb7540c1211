// The links in a message's text.
import { LinkifyIt } from "linkify-it";
import type { ComponentChild } from "preact";

/** Only an address that begins with `http` or `https` becomes a link. */
const linkify = new LinkifyIt({ fuzzyLink: false, fuzzyEmail: false })
  .add("ftp:", null)
  .add("mailto:", null)
  .add("//", null);

/** `plain` draws the text between them. */
export function withLinks(text: string, plain: (text: string) => ComponentChild): ComponentChild[] {
  const parts: ComponentChild[] = [];
  let done = 0;
  for (const { index, lastIndex, url, raw } of linkify.match(text) ?? []) {
    const link = (
      <a href={url} target="_blank" rel="noopener noreferrer" dir="ltr">
        {raw}
      </a>
    );
    parts.push(plain(text.slice(done, index)), link);
    done = lastIndex;
  }
  return [...parts, plain(text.slice(done))];
}
