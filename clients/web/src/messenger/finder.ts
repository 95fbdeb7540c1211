// A field that finds people: among those whom the user knows already, and on the hub by username.
import type { User } from "postern-client";
import { h, isolate, userText } from "../dom.js";
import { button, showError } from "../forms.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { avatar } from "./pictures.js";
import { moveWithArrows } from "./rows.js";

const PAUSE_MS = 250;
const MAX_SUGGESTIONS = 5;

function acquaintances(query: string): User[] {
  const found = new Map<string, User>();
  for (const { account } of store.list().flatMap(({ members }) => members)) {
    const user = account !== store.account && !store.blocked.has(account) && store.user(account);
    if (user && `${user.username} ${user.displayName ?? ""}`.toLowerCase().includes(query.toLowerCase())) found.set(account, user);
    if (found.size === MAX_SUGGESTIONS) break;
  }
  return [...found.values()];
}

export interface Finder {
  element: HTMLElement;
  /** Picks the user whose name has been typed. Resolves to false if there is none. */
  pickTyped(): Promise<boolean>;
  hasText(): boolean;
}

export function finder(label: string, pick: (user: User) => unknown, isTaken: (id: string) => boolean = () => false): Finder {
  const input = h("input", { id: "finder", placeholder: "Exact username", autocomplete: "off", autocapitalize: "none", spellcheck: "false", maxlength: "64" });
  const status = h("small", { role: "status" });
  const results = h("div", { class: "results" });
  const element = h("div", {}, h("label", { for: "finder" }, label), input, status, results);
  const typed = () => input.value.trim().replace(/^@/, "");
  const isOffered = ({ id }: User) => id !== store.account && !isTaken(id);
  let timer: number | undefined;

  async function choose(user: User): Promise<void> {
    await pick(user);
    input.value = "";
    input.focus();
    offer([]);
  }

  function offer(found: User[]): User[] {
    const users = [...new Map([...found, ...acquaintances(typed())].map((user) => [user.id, user])).values()].filter(isOffered);
    const focusedIndex = [...results.children].findIndex((child) => child === document.activeElement);
    const buttons = users.map((user) => {
      const name = user.displayName?.trim() || user.username;
      const text = h("div", {}, h("p", {}, userText(name)), h("small", {}, userText(`@${user.username}`)));
      return button([avatar(user.id, name), text], () => choose(user), { class: "person" });
    });
    results.replaceChildren(...buttons);
    if (focusedIndex >= 0) (buttons[focusedIndex] ?? input).focus();
    status.textContent = "";
    return users;
  }

  /** Shows the hub's matches, and gives the user who is meant, if that is clear. */
  async function search(): Promise<User | undefined> {
    clearTimeout(timer);
    const query = typed();
    if (!query) return undefined;
    const { users } = await client.call("account.findUsers", { query });
    if (query !== typed()) return undefined;
    const offered = offer(users);
    const exact = users.find(({ username }) => username.toLowerCase() === query.toLowerCase());
    if (exact && !isOffered(exact)) status.textContent = exact.id === store.account ? "That is you." : "They are in already.";
    else if (offered.length === 0) status.textContent = `Nobody has the username ${isolate(query)}.`;
    else return exact ?? (offered.length === 1 ? offered[0] : undefined);
    return undefined;
  }

  async function pickTyped(): Promise<boolean> {
    const user = await search();
    if (user) await choose(user);
    return user !== undefined;
  }

  const failed = (error: unknown) => showError(input, error);
  input.addEventListener("input", () => {
    offer([]);
    clearTimeout(timer);
    timer = setTimeout(() => search().catch(failed), PAUSE_MS);
  });
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing || !typed()) return;
    event.preventDefault();
    pickTyped().catch(failed);
  });
  moveWithArrows(element, "button");
  offer([]);
  return { element, pickTyped, hasText: () => typed() !== "" };
}
