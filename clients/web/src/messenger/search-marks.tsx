// The part of a text that a search has found, with its words marked. It folds text about as the hub does.
import type { ComponentChild } from "preact";
import { clean } from "../ui/text.js";

const CHARS_BEFORE = 24;
const CHARS_SHOWN = 160;
const graphemes = new Intl.Segmenter();
const UNDECOMPOSED: Record<string, string> = { ø: "o", ł: "l", đ: "d", ħ: "h", æ: "ae", œ: "oe" };
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}\p{sc=Hang}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmr}\p{sc=Mymr}\p{ExtPict}ー]/u;

function fold(text: string): string {
  const plain = text.normalize("NFKD").replace(/[\u0300-\u036f\u0591-\u05c7\u064b-\u065f]|\u0640|\ufe0f/g, "");
  return [...plain]
    .map((letter) =>
      letter
        .toUpperCase()
        .toLowerCase()
        .replace(/[øłđħæœ]/, (it) => UNDECOMPOSED[it] ?? it),
    )
    .join("");
}

function beginsWord(folded: string, index: number): boolean {
  const before = folded[index - 1] ?? " ";
  return !/[\p{L}\p{N}]/u.test(before) || UNSPACED.test(folded.slice(index - 1, index + 2));
}

/** Whether each character of a text is part of one of the query's words. */
function findMarks(characters: string[], query: string): boolean[] {
  const pieces = characters.map(fold);
  const folded = pieces.join("");
  const owners = pieces.flatMap((piece, place) => Array<number>(piece.length).fill(place));
  const marks = characters.map(() => false);
  for (const [word] of fold(query).matchAll(/[\p{L}\p{N}\p{M}\p{ExtPict}]+/gu)) {
    for (let index = folded.indexOf(word); index >= 0; index = folded.indexOf(word, index + word.length)) {
      if (beginsWord(folded, index)) marks.fill(true, owners[index], (owners[index + word.length - 1] ?? 0) + 1);
    }
  }
  return marks;
}

export function markedExcerpt(text: string, query: string): ComponentChild[] {
  const characters = [...graphemes.segment(clean(text).replace(/\s+/g, " "))].map(({ segment }) => segment);
  const marks = findMarks(characters, query);
  let start = Math.max(0, marks.indexOf(true) - CHARS_BEFORE);
  const end = Math.min(characters.length, start + CHARS_SHOWN);
  const parts: ComponentChild[] = [start > 0 && "…"];
  while (start < end) {
    const change = marks.indexOf(!marks[start], start);
    const stop = change < 0 ? end : Math.min(change, end);
    const run = characters.slice(start, stop).join("");
    parts.push(marks[start] ? <mark>{run}</mark> : run);
    start = stop;
  }
  return parts;
}
