// The list of bots. Each opens in a user's panel.
import type { VNode } from "preact";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { Icon } from "../ui/icon.js";
import { Screen } from "../ui/screen.js";
import { UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { createBot } from "./bot-changes.js";
import { EmptyState, Table } from "./layout.js";
import { PAGE_SIZE, Pager, refreshLists, type Page } from "./pager.js";
import { Identity } from "./user-facts.js";
import { openUser } from "./user-panel.js";

export function Bots(): VNode {
  const newBot = (
    <Button class="primary with-icon" onPress={() => createBot().then(refreshLists)}>
      <Icon name="plus" />
      {t("bots.new")}
    </Button>
  );
  const empty = <EmptyState title={t("bots.none")} detail={t("bots.noneDetail")} />;
  return (
    <Screen title={t("bots.title")} tools={newBot}>
      <Pager fetchPage={fetchBots} empty={empty} />
    </Screen>
  );
}

async function fetchBots(after: string | undefined): Promise<Page> {
  const { users, next } = await client.call("admin.getBots", { after, limit: PAGE_SIZE });
  if (users.length === 0) return { next };
  const content = (
    <Table name="users" columns={[t("bot.badge"), t("users.created")]}>
      {users.map((bot) => (
        <tr key={bot.id}>
          <td>
            <Identity user={bot}>
              <Button class="opener" onPress={() => openUser(bot.id)}>
                <UserText text={bot.username} />
              </Button>
            </Identity>
          </td>
          <td>
            <Time millis={bot.createdTime} format="date" />
          </td>
        </tr>
      ))}
    </Table>
  );
  return { content, next };
}
