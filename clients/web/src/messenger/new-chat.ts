// The dialogs that start a direct conversation, create a group, and add people to one.
import type { User } from "postern-client";
import { h, isolate, userText, type Child } from "../dom.js";
import { button, onSubmit, openDialog } from "../forms.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { finder } from "./finder.js";
import { icon } from "./pictures.js";

export const MAX_TITLE = "128";

export function linkTo(id: string): string {
  return `#chat/${id}`;
}

/** Goes to a conversation that the hub has just named. Its event may still be on its way. */
async function goTo(id: string): Promise<void> {
  if (!store.get(id)) await store.sync();
  location.hash = linkTo(id);
}

export async function openDirect(account: string): Promise<void> {
  await goTo((await client.call("conversation.openDirect", { account })).id);
}

export function showNewChat(): void {
  const { element } = finder("Find someone", (user) => openDirect(user.id).then(() => dialog.close()));
  const newGroup = () => {
    dialog.close();
    showNewGroup();
  };
  const dialog = openDialog("New chat", "Cancel", h("p", { class: "error", role: "alert" }), element, button([icon("group"), "New group"], newGroup, { class: "with-icon" }));
}

function showNewGroup(): void {
  const title = h("input", { id: "group-name", name: "title", required: true, maxlength: MAX_TITLE, autocomplete: "off" });
  const field = h("div", {}, h("label", { for: "group-name" }, "Group name"), title);
  // One key for each wording of the request, so that a second try after a lost reply makes no second group.
  const keys = new Map<string, string>();
  choosePeople("New group", "Create group", field, () => false, async (members) => {
    const params = { title: title.value.trim(), members };
    const key = keys.get(JSON.stringify(params)) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
    keys.set(JSON.stringify(params), key);
    await goTo((await client.call("conversation.createGroup", { ...params, key })).id);
  });
}

export function showAddPeople(id: string): void {
  const isMember = (account: string) => store.get(id)?.members.some((member) => member.account === account) ?? false;
  choosePeople("Add people", "Add", h("p", { class: "muted" }, "They will see the group's earlier messages."), isMember, async (accounts) => {
    if (accounts.length > 0) await client.call("conversation.addMembers", { id, accounts });
  });
}

function choosePeople(heading: string, submitLabel: string, intro: Child, isIn: (account: string) => boolean, submit: (accounts: string[]) => Promise<void>): void {
  const chosen = new Set<string>();
  const chips = h("div", { class: "chips" });
  const add = ({ id, username }: User) => {
    if (chosen.has(id)) return;
    const remove = () => {
      chosen.delete(id);
      chip.remove();
      people.element.querySelector("input")?.focus();
    };
    const chip = button([userText(username), icon("close")], remove, { "aria-label": `Remove ${isolate(username)}` });
    chosen.add(id);
    chips.append(chip);
  };
  const people = finder("People", add, (id) => chosen.has(id) || isIn(id));
  const form = onSubmit(h("form", {}, intro, people.element, chips, h("button", { type: "submit" }, submitLabel)), async () => {
    // A name that was typed and not picked is meant to be included.
    if (people.hasText() && !(await people.pickTyped())) return;
    await submit([...chosen]);
    dialog.close();
  });
  const dialog = openDialog(heading, "Cancel", form);
}
