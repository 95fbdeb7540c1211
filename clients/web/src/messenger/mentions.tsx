// Mentions: completing a name after `@`, and finding the people whom a text names.
import type { User } from "postern-client";
import { useStoreValue } from "postern-client/react";
import type { RefObject, VNode } from "preact";
import { useEffect, useId, useState } from "preact/hooks";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Person } from "./blocking.js";

const MAX_MENTIONS = 50;
const MAX_SUGGESTIONS = 5;
const PAUSE_MS = 250;
/** An `@` that follows a letter is part of an address. Chinese and Japanese put no space before a name. */
const HANDLE = /(?<![\w@])@([^\s@]+)/gu;
const BEGUN_HANDLE = /(?<![\w@])@([^\s@]*)$/u;

/** Those whom the hub has found by name. A large group's members are not all known here. */
const found = new Map<string, User>();
client.on("signedOut", () => found.clear());

function knownPeople(id: string): User[] {
  const { members = [], messages = [] } = store.get(id) ?? {};
  const isLarge = members.length === 0;
  const accounts = isLarge ? messages.toReversed().map(({ from }) => from) : members.map(({ account }) => account);
  const users = [...new Set(accounts)].flatMap((account) => (account && store.user(account)) || []);
  const others = isLarge ? [...found.values()].filter((user) => !accounts.includes(user.id)) : [];
  return [...users, ...others].filter((user) => user.id !== store.account);
}

/** Each place where a text names one of these users. What follows a name may be punctuation, and no Latin letter. */
export function findHandles(text: string, users: readonly User[]): { index: number; length: number; user: User }[] {
  return [...text.matchAll(HANDLE)].flatMap(({ index, 1: typed = "" }) => {
    const isNamed = ({ username }: User) =>
      typed.toLowerCase().startsWith(username.toLowerCase()) &&
      !/^[.\-_]*[\p{sc=Latin}\d]/u.test(typed.slice(username.length));
    const [user] = users.filter(isNamed).sort((a, b) => b.username.length - a.username.length);
    return user ? [{ index, length: user.username.length + 1, user }] : [];
  });
}

/** `earlier` are the mentions of a message that is being edited. */
export function mentionsIn(id: string, text: string, earlier: readonly string[] = []): string[] {
  const users = [...knownPeople(id), ...earlier.flatMap((account) => store.user(account) ?? [])];
  return [...new Set(findHandles(text, users).map(({ user }) => user.id))].slice(0, MAX_MENTIONS);
}

export interface Completion {
  list: VNode | false;
  attributes: { "aria-controls"?: string; "aria-activedescendant"?: string };
  /** Call it when the text or the caret has moved. */
  update(): void;
  /** Returns whether it has used the key. */
  handleKey(event: KeyboardEvent): boolean;
}

/** Without an `id`, it suggests nobody. */
export function useCompletion(id: string | undefined, field: RefObject<HTMLTextAreaElement | null>): Completion {
  const listId = useId();
  const [begun, setBegun] = useState<string>();
  const [place, setPlace] = useState(0);
  useLookUp(id, begun);
  const matches = (user: User) =>
    ` ${user.username} ${user.displayName ?? ""}`.toLowerCase().includes(` ${begun?.toLowerCase()}`);
  const suggest = () =>
    id === undefined || begun === undefined ? [] : knownPeople(id).filter(matches).slice(0, MAX_SUGGESTIONS);
  useStoreValue(() => suggest().length);
  const users = suggest();
  const chosen = users[place % users.length];

  function update(): void {
    const { value = "", selectionStart } = field.current ?? {};
    const typed = BEGUN_HANDLE.exec(value.slice(0, selectionStart))?.[1];
    if (typed !== begun) setPlace(0);
    setBegun(typed);
  }

  function complete({ username }: User): void {
    const input = field.current;
    input?.setRangeText(`${username} `, input.selectionStart - (begun?.length ?? 0), input.selectionStart, "end");
    input?.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function handleKey({ key }: KeyboardEvent): boolean {
    if (!chosen) return false;
    if (key === "Enter" || key === "Tab") complete(chosen);
    else if (key === "Escape") setBegun(undefined);
    else if (key === "ArrowDown") setPlace(place + 1);
    else if (key === "ArrowUp") setPlace(place + users.length - 1);
    else return false;
    return true;
  }

  const list = users.length > 0 && (
    <ul id={listId} class="suggestions" role="listbox" aria-label={t("mentions.suggestions")}>
      {users.map((user) => (
        <li
          key={user.id}
          id={listId + user.id}
          class="person"
          role="option"
          aria-selected={user === chosen}
          onMouseDown={(event) => event.preventDefault()}
          onClick={() => complete(user)}
        >
          <Person id={user.id} name={user.displayName?.trim() || user.username} handle={`@${user.username}`} />
        </li>
      ))}
    </ul>
  );
  const attributes = chosen ? { "aria-controls": listId, "aria-activedescendant": listId + chosen.id } : {};
  return { list, attributes, update, handleKey };
}

function useLookUp(id: string | undefined, query: string | undefined): void {
  const [, setCount] = useState(0);
  useEffect(() => {
    if (!id || !query || store.get(id)?.members.length !== 0) return undefined;
    const lookUp = async () => {
      for (const user of (await client.call("account.findUsers", { query })).users) found.set(user.id, user);
      setCount(found.size);
    };
    const timer = setTimeout(() => lookUp().catch(() => undefined), PAUSE_MS);
    return () => clearTimeout(timer);
  }, [query]);
}
