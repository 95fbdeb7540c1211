// A conversation's members, in its panel, and the changes that an admin can make to a group's.
import type { ConversationMember, User } from "postern-client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { client } from "../hub.js";
import { rich, t } from "../i18n/index.js";
import { Button, IconButton } from "../ui/button.js";
import { ask } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { openMenu } from "../ui/menu.js";
import { Row, Section } from "../ui/section.js";
import { isolate, UserText } from "../ui/text.js";
import type { Listed } from "./conversations.js";
import { askFirst } from "./layout.js";
import { PAGE_SIZE, Pager, refreshLists, type Page } from "./pager.js";
import { SearchField } from "./search-field.js";
import { openUser } from "./user-panel.js";

const ROLES = ["admin", "member", "reader"] as const;

export function Members({ listed: { id, conversation } }: { listed: Listed }): VNode {
  const [account, setAccount] = useState("");
  const isGroup = conversation.kind === "group";

  async function fetchMembers(after: string | undefined): Promise<Page> {
    const page = await client.call("admin.getMembers", { id, account: account || undefined, after });
    const members = page.members.slice(0, PAGE_SIZE);
    if (members.length === 0) return {};
    const userOf = ({ account }: ConversationMember) => page.users.find((user) => user.id === account);
    const content = (
      <ul>
        {members.map((member) => (
          <MemberRow key={member.account} id={id} isGroup={isGroup} member={member} user={userOf(member)} />
        ))}
      </ul>
    );
    return { content, next: page.hasMore || page.members.length > PAGE_SIZE ? members.at(-1)?.account : undefined };
  }

  const add = isGroup && <Button onPress={() => askToAdd(id)}>{t("conversations.add")}</Button>;
  return (
    <Section title={t("members.title")} summary={t("chat.members", { count: conversation.memberCount })} action={add}>
      <li class="stack">
        {conversation.memberCount > PAGE_SIZE && (
          <SearchField
            label={t("conversations.findMember")}
            placeholder={t("conversations.searchHint")}
            value={account}
            onSearch={setAccount}
          />
        )}
        <Pager query={account} fetchPage={fetchMembers} empty={<p class="muted">{t("conversations.noMembers")}</p>} />
      </li>
    </Section>
  );
}

async function askToAdd(id: string): Promise<void> {
  const added = await ask({
    title: t("conversations.addTitle"),
    intro: t("conversations.addConsequence"),
    inputs: { account: { ...fields.username(t("login.name")), autocomplete: "off" } },
    submitLabel: t("conversations.add"),
    submit: ({ account }) => client.call("admin.setMembers", { id, add: [{ account: account.trim() }] }),
  });
  if (added) refreshLists();
}

function MemberRow({
  id,
  isGroup,
  member,
  user,
}: {
  id: string;
  isGroup: boolean;
  member: ConversationMember;
  user: User | undefined;
}): VNode {
  const { account, role } = member;
  const name = user?.username ?? account;
  const label = t("members.options", { name: isolate(name) });
  const remove = () =>
    askFirst({
      question: rich("removeQuestion", { name: <UserText text={name} /> }),
      consequence: t("members.removeConsequence"),
      label: t("remove"),
      make: () => client.call("admin.setMembers", { id, remove: [account] }),
    });
  const choices = [
    ...ROLES.filter((other) => other !== role).map((other) => ({
      label: t(`members.make.${other}`),
      action: () => client.call("admin.setMember", { id, account, role: other }).then(refreshLists),
    })),
    { label: t("members.remove"), isDangerous: true, action: remove },
  ];
  const title = (
    <Button class="link" onPress={() => openUser(account)}>
      <UserText text={name} />
    </Button>
  );
  const roleName = role === "admin" ? t("role.admin") : role === "reader" ? t("role.reader") : t("role.member");
  const detail = [roleName, user?.displayName && [" · ", <UserText text={user.displayName} />]];
  return (
    <Row title={title} badge={user?.isBot && t("bot.badge")} detail={detail}>
      {isGroup && (
        <IconButton
          icon="more"
          label={label}
          aria-haspopup="dialog"
          onPress={(button) => openMenu(button, label, choices)}
        />
      )}
    </Row>
  );
}
