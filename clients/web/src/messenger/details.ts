// The dialog about one conversation: muting, blocking and leaving, and a group's name and members.
import type { Conversation, ConversationMember } from "postern-client";
import { h, isolate, userText } from "../dom.js";
import { ask, button, openDialog, showError } from "../forms.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { blockChoice, personRow } from "./blocking.js";
import { confirm, DANGER, openMenu, type Choice } from "./menu.js";
import { MAX_TITLE, openDirect, showAddPeople } from "./new-chat.js";
import { icon } from "./pictures.js";
import { keepDrawn, whileOpen } from "./redraw.js";
import { RowList, type Row } from "./rows.js";
import { avatarOf, countMembers, handleOf, nameOf, peerOf, titleOf } from "./wording.js";

type Role = ConversationMember["role"];
const ROLE_CHOICES: Record<Role, string> = { admin: "Make admin", member: "Make member", reader: "Make read-only" };
const ROLE_BADGES: Partial<Record<Role, string>> = { admin: "Admin", reader: "Read-only" };

export function showDetails(id: string): void {
  const heading = h("span", { class: "person" });
  const [actions, members] = [h("div", { class: "choices", tabindex: "-1" }), h("ul", { "aria-label": "Members", tabindex: "-1" })];
  const [actionRows, memberRows] = [new RowList(actions), new RowList(members)];
  /** A large group's members, which the store does not hold, as far as they have been fetched. */
  const fetched = new Map<string, ConversationMember>();
  let lastFetched: string | undefined;
  const more = button("Show more members", fetchMembers, { hidden: "" });
  const dialog = openDialog(heading, "Done", h("p", { class: "error", role: "alert" }), actions, members, more);
  const closed = whileOpen(dialog);

  async function fetchMembers(): Promise<void> {
    const page = await client.call("conversation.getMembers", { id, after: lastFetched });
    page.members.forEach((member) => fetched.set(member.account, member));
    lastFetched = page.members.at(-1)?.account ?? lastFetched;
    more.hidden = !page.hasMore;
    draw();
  }

  function fetchIfLarge(): void {
    if (store.get(id)?.members.length === 0) fetchMembers().catch((error: unknown) => showError(dialog, error));
  }

  function draw(): void {
    const conversation = store.get(id);
    if (!conversation) return dialog.close();
    const peer = peerOf(conversation);
    const subtitle = peer ? userText(handleOf(peer)) : countMembers(conversation);
    heading.replaceChildren(avatarOf(conversation), h("span", {}, userText(titleOf(conversation)), h("small", {}, subtitle)));
    actionRows.update(choicesFor(conversation).map((choice, index) => choiceRow(choice, index)));
    const listed = conversation.members.length > 0 ? conversation.members : [...fetched.values()];
    const shown = conversation.kind === "group" ? listed.filter(({ hasLeft }) => !hasLeft) : [];
    members.hidden = shown.length === 0;
    shown.sort((a, b) => Number(b.role === "admin") - Number(a.role === "admin") || nameOf(a.account).localeCompare(nameOf(b.account)));
    memberRows.update(shown.map((member) => memberRow(conversation, member)));
  }

  const stopFollowing = client.on("conversation.changed", (change) => {
    if (change.id !== id) return;
    change.members.forEach((member) => fetched.set(member.account, member));
    // The group has just grown past the size at which the store lists its members.
    if (lastFetched === undefined && change.conversation) void Promise.resolve().then(fetchIfLarge);
  });
  closed.addEventListener("abort", stopFollowing);
  keepDrawn(closed, draw);
  actions.querySelector("button")?.focus();
  fetchIfLarge();
}

function choiceRow({ label, action, attributes }: Choice, index: number): Row {
  return { key: String(index), inputs: [label], build: () => h("div", {}, button(label, action, attributes)) };
}

function choicesFor(conversation: Conversation): Choice[] {
  const { id, kind, role, isMuted } = conversation;
  const peer = peerOf(conversation);
  const isAdmin = kind === "group" && role === "admin";
  const leave = async () => {
    await client.call("conversation.leave", { id });
    location.hash = "#chat";
  };
  const choices: (Choice | false)[] = [
    { label: isMuted ? "Unmute" : "Mute", action: () => client.call("conversation.mute", { id, isMuted: !isMuted }) },
    isAdmin && { label: "Rename", action: () => rename(id) },
    isAdmin && { label: "Add people", action: () => showAddPeople(id) },
    peer !== undefined && store.user(peer) !== null && blockChoice(peer),
    kind === "group"
      ? { label: "Leave group", attributes: DANGER, action: () => confirm("Leave this group?", "Only an admin can add you again.", "Leave", leave) }
      : { label: "Remove chat", attributes: DANGER, action: () => confirm("Remove this chat?", "It comes back, with its history, when either of you writes.", "Remove", leave) },
  ];
  return choices.filter((choice) => choice !== false);
}

function rename(id: string): Promise<unknown> {
  return ask({
    title: "Rename group",
    inputs: { title: { label: "Group name", attributes: { value: store.get(id)?.title ?? "", maxlength: MAX_TITLE, autocomplete: "off" } } },
    submitLabel: "Rename",
    submit: ({ title }) => client.call("conversation.update", { id, title: title.trim() }),
  });
}

function memberRow({ id, role: ownRole }: Conversation, { account, role }: ConversationMember): Row {
  const isSelf = account === store.account;
  const badge = store.blocked.has(account) ? "Blocked" : ROLE_BADGES[role];
  const choices = (): (Choice | false)[] => {
    const roles = ownRole === "admin" ? (Object.keys(ROLE_CHOICES) as Role[]).filter((other) => other !== role) : [];
    const remove = () => client.call("conversation.removeMember", { id, account });
    return [
      !isSelf && { label: "Send a message", action: () => openDirect(account) },
      ...roles.map((other) => ({ label: ROLE_CHOICES[other], action: () => client.call("conversation.setRole", { id, account, role: other }) })),
      !isSelf && blockChoice(account),
      !isSelf && ownRole === "admin" && {
        label: "Remove from group",
        attributes: DANGER,
        action: () => confirm(`Remove ${isolate(nameOf(account))}?`, "They will no longer see the group or its messages.", "Remove", remove),
      },
    ];
  };
  const build = () => {
    const label = `Options for ${isolate(nameOf(account))}`;
    const options: HTMLElement = button(icon("more"), () => openMenu(options, label, choices()), { class: "icon", "aria-label": label, "aria-haspopup": "dialog" });
    return personRow(account, badge && h("span", { class: "badge" }, badge), (!isSelf || ownRole === "admin") && options);
  };
  return { key: account, inputs: [store.user(account), badge, ownRole], build };
}
