// Puts the catalogue's sentences together. Every sentence that a user sees is in en.json.
import type { ComponentChild } from "preact";
import catalogue from "./en.json";

export type Key = keyof typeof catalogue;

const LANGUAGE = "en";
const plurals = new Intl.PluralRules(LANGUAGE);
const numbers = new Intl.NumberFormat(LANGUAGE, { maximumFractionDigits: 1 });

export function isKey(key: string): key is Key {
  return Object.hasOwn(catalogue, key);
}

/** A sentence with elements in the place of its `{names}`. An entry that has plural forms takes a `count`. */
export function rich(key: Key, values: Record<string, ComponentChild> = {}): ComponentChild[] {
  const entry: string | Record<string, string> = catalogue[key];
  const text = typeof entry === "string" ? entry : (entry[plurals.select(Number(values.count))] ?? entry.other ?? "");
  // Splitting on a pattern with one group puts the names at the odd places.
  const parts = text.split(/\{(\w+)\}/).map((part, index) => (index % 2 === 0 ? part : values[part]));
  return parts.map((part) => (typeof part === "number" ? formatNumber(part) : part));
}

/** The same as plain text. Pass a user's text through `isolate` first. */
export function t(key: Key, values?: Record<string, string | number>): string {
  return rich(key, values).join("");
}

export function formatNumber(value: number): string {
  return numbers.format(value);
}

export function formatCompact(value: number): string {
  return new Intl.NumberFormat(LANGUAGE, { notation: "compact" }).format(value);
}

export function formatBytes(bytes: number): string {
  const units = ["byte", "kilobyte", "megabyte", "gigabyte"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  const options = {
    unit: units[power],
    unitDisplay: power === 0 ? "long" : "short",
    maximumFractionDigits: 1,
  } as const;
  return new Intl.NumberFormat(LANGUAGE, { style: "unit", ...options }).format(bytes / 1000 ** power);
}

export function formatList(items: string[], type: Intl.ListFormatType = "conjunction"): string {
  return new Intl.ListFormat(LANGUAGE, { type }).format(items);
}

/** Such as "in 3 minutes". */
export function formatWait(millis: number): string {
  const seconds = Math.ceil(millis / 1000);
  const relative = new Intl.RelativeTimeFormat(LANGUAGE);
  if (seconds < 90) return relative.format(seconds, "second");
  return seconds < 5400
    ? relative.format(Math.ceil(seconds / 60), "minute")
    : relative.format(Math.ceil(seconds / 3600), "hour");
}
