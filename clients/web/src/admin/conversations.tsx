// The list of conversations: all of them, or those that one account is in.
import type { Result } from "postern-client";
import type { VNode } from "preact";
import { client, failedWith } from "../hub.js";
import { formatNumber, rich, t } from "../i18n/index.js";
import { Avatar } from "../ui/avatar.js";
import { Button } from "../ui/button.js";
import { replaceRoute, useHash } from "../ui/route.js";
import { Screen } from "../ui/screen.js";
import { UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { EmptyState, Table } from "./layout.js";
import { PAGE_SIZE, Pager, refreshLists, type Page } from "./pager.js";
import { SearchField } from "./search-field.js";

export type ConversationPage = Result<"admin.getConversations">;
export type Listed = ConversationPage["conversations"][number];

export function usernameIn(users: ConversationPage["users"], id: string): string {
  return users.find((user) => user.id === id)?.username ?? t("deletedAccount");
}

export function titleOf({ conversation, pair }: Listed, users: ConversationPage["users"]): string {
  if (conversation.kind !== "direct") return conversation.title ?? t("chat.untitledGroup");
  return (pair ?? [])
    .map((id) => usernameIn(users, id))
    .sort()
    .join(", ");
}

export function Conversations(): VNode {
  const account = new URLSearchParams(/\?([^/]*)/.exec(useHash())?.[1]).get("user") ?? "";
  const search = (user: string) =>
    replaceRoute(user ? `#conversations?${new URLSearchParams({ user })}` : "#conversations");
  const detail = account
    ? rich("conversations.noneOf", { name: <UserText text={account} /> })
    : t("conversations.noneDetail");
  const empty = <EmptyState title={t("conversations.none")} detail={detail} />;
  return (
    <Screen title={t("conversations.title")} tools={<Button onPress={refreshLists}>{t("refresh")}</Button>}>
      <SearchField
        label={t("conversations.search")}
        placeholder={t("conversations.searchHint")}
        value={account}
        onSearch={search}
      />
      <Pager query={account} fetchPage={(after) => fetchConversations(account, after)} empty={empty} />
    </Screen>
  );
}

async function fetchConversations(account: string, after: string | undefined): Promise<Page> {
  try {
    const page = await client.call("admin.getConversations", {
      account: account || undefined,
      after,
      limit: PAGE_SIZE,
    });
    if (page.conversations.length === 0) return {};
    const columns = [t("conversations.conversation"), t("conversations.kind"), t("members.title"), t("users.created")];
    const content = (
      <Table name="users" columns={columns}>
        {page.conversations.map((listed) => (
          <ConversationRow key={listed.id} listed={listed} title={titleOf(listed, page.users)} />
        ))}
      </Table>
    );
    return { content, next: page.hasMore ? page.conversations.at(-1)?.id : undefined };
  } catch (error) {
    if (failedWith(error, "NOT_FOUND")) return {};
    if (!failedWith(error, "INVALID_REQUEST_TYPE")) throw error;
    return { content: <EmptyState title={t("reports.off")} /> };
  }
}

export function kindOf({ conversation }: Listed): string {
  return conversation.kind === "direct" ? t("conversations.direct") : t("conversations.group");
}

function ConversationRow({ listed, title }: { listed: Listed; title: string }): VNode {
  const { id, conversation } = listed;
  return (
    <tr>
      <td>
        <span class="identity">
          <Avatar id={id} name={title} url={conversation.avatarUrl} isGroup={conversation.kind !== "direct"} />
          <Button class="opener" onPress={() => (location.hash = `${location.hash.split("/")[0]}/${id}`)}>
            <UserText text={title} />
          </Button>
        </span>
      </td>
      <td>{kindOf(listed)}</td>
      <td>{formatNumber(conversation.memberCount)}</td>
      <td>
        <Time millis={conversation.createdTime} format="date" />
      </td>
    </tr>
  );
}
