// Bold, italic, struck and code text. Only the parser of the library is used, so nothing a user writes becomes HTML.
import { Lexer, type Token } from "marked";
import { type ComponentChild, toChildArray } from "preact";

const TAGS = { strong: "strong", em: "em", del: "s" } as const;

/** `plain` draws a run of text that has no markup of its own. */
export function withMarkup(text: string, plain: (text: string) => ComponentChild): ComponentChild[] {
  const tokens = Lexer.lexInline(text, { gfm: true });
  return tokens.map(({ raw }) => raw).join("") === text ? draw(tokens, plain) : [plain(text)];
}

export function withoutMarkup(text: string): string {
  return textOf(withMarkup(text, String));
}

function textOf(parts: ComponentChild): string {
  return toChildArray(parts)
    .map((part) => (typeof part === "object" ? textOf(part.props.children) : part))
    .join("");
}

/** All other Markdown, such as images, links with a label and HTML, is shown as it was typed. */
function draw(tokens: Token[], plain: (text: string) => ComponentChild): ComponentChild[] {
  const parts: ComponentChild[] = [];
  let run = "";
  for (const token of tokens) {
    const element = elementFor(token, plain);
    if (element) parts.push(plain(run), element);
    run = element ? "" : run + token.raw;
  }
  return [...parts, plain(run)];
}

function elementFor(token: Token, plain: (text: string) => ComponentChild): ComponentChild {
  if (token.type === "codespan") return <code dir="ltr">{token.raw.replace(/^(`+)\n?([^]*?)\n?\1$/, "$2")}</code>;
  // One tilde means "about", and an underscore is often part of a name or a drawing.
  const isMeant = /^(\*|~~|_[\p{L}\p{N}])/u.test(token.raw);
  if (!isMeant || (token.type !== "strong" && token.type !== "em" && token.type !== "del")) return undefined;
  const Tag = TAGS[token.type];
  return <Tag>{draw(token.tokens ?? [], plain)}</Tag>;
}
