// The list of users, with its search.
import type { Result } from "postern-client";
import { h, time, userText } from "../dom.js";
import { button } from "../forms.js";
import { client } from "../hub.js";
import { avatar, icon } from "../messenger/pictures.js";
import { emptyState, showScreen, table, tableRow } from "./layout.js";
import { PAGE_SIZE, pager, type Page } from "./pager.js";
import { createUser } from "./user-changes.js";
import { addressesOf, badgesOf, factorsOf, type User } from "./user-facts.js";
import { openUser } from "./user-panel.js";

/** Each search is an entry in the audit log, so one is made only when the typing pauses. */
const TYPING_PAUSE_MS = 300;
/** The hub may answer a search with an empty page before the end. This many are passed over without a click. */
const MAX_EMPTY_PAGES = 5;

export function showUsers(): void {
  const label = "Search by the start of a username, email or phone";
  const input = h("input", { type: "search", "aria-label": label, placeholder: "Username, email or phone", maxlength: "256", autocomplete: "off", autocapitalize: "none", spellcheck: "false" });
  let prefix = "";
  let pause: number | undefined;
  const list = pager(async (after) => render(await fetchUsers(prefix, after), after ? "" : prefix, open));

  async function open(id: string): Promise<void> {
    if (await openUser(id)) await list.reload();
  }

  function search(): void {
    clearTimeout(pause);
    prefix = input.value.trim();
    void list.restart();
  }

  async function create(): Promise<void> {
    const user = await createUser();
    if (!user) return;
    // The list is oldest first, so only a search brings a new account into view.
    input.value = user.username;
    search();
  }

  const searchForm = h("form", { class: "search", role: "search" }, icon("search"), input);
  searchForm.addEventListener("submit", (event) => {
    event.preventDefault();
    search();
  });
  input.addEventListener("input", () => {
    clearTimeout(pause);
    pause = setTimeout(search, TYPING_PAUSE_MS);
  });
  const closed = showScreen("Users", [button([icon("plus"), "New user"], create, { class: "primary with-icon" })], searchForm, list.element);
  closed.addEventListener("abort", () => clearTimeout(pause));
}

type UserList = Result<"admin.getUsers">;

async function fetchUsers(prefix: string, after?: string): Promise<UserList> {
  if (!prefix) return client.call("admin.getUsers", { after, limit: PAGE_SIZE });
  for (let passed = 0; ; passed++) {
    const page = await client.call("admin.searchUsers", { prefix, after, limit: PAGE_SIZE });
    if (page.users.length > 0 || !page.next || passed === MAX_EMPTY_PAGES) return page;
    after = page.next;
  }
}

/** `prefix` is given only for a search's first page, since a later one that is empty does not mean that nothing matched. */
function render({ users, next, damaged = [] }: UserList, prefix: string, open: (id: string) => Promise<void>): Page {
  const warning = damaged.length > 0 && h("p", { class: "error" }, `Damaged accounts are left out: ${damaged.join(", ")}. The operator can run “postern damaged list”.`);
  const rows = users.map((user) => userRow(user, () => open(user.id)));
  const content = rows.length > 0 ? table("users", ["User", "Address", "Second factor", "Created"], rows) : noUsers(prefix, Boolean(next));
  return { content: h("div", { class: "stack" }, warning, content), next };
}

function noUsers(prefix: string, hasMore: boolean): HTMLElement {
  if (hasMore) return emptyState("None on this page", "There may be more on the next.");
  return prefix ? emptyState("No users found", "No username or address starts with “", userText(prefix), "”.") : emptyState("No more users");
}

function userRow(user: User, open: () => Promise<void>): HTMLElement {
  const name = button(userText(user.username), open, { class: "opener", "data-key": user.id });
  return tableRow(
    h("div", { class: "identity" }, avatar(user.id, user.username), h("div", {}, name, ...badgesOf(user))),
    addressesOf(user),
    factorsOf(user),
    time(user.createdTime, { dateStyle: "medium" }),
  );
}
