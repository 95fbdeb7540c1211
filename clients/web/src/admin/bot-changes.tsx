// The dialogs in which an admin creates a bot and replaces its token. Each resolves to nothing if the admin backs out.
import { Fragment } from "preact";
import { client } from "../hub.js";
import { rich, t } from "../i18n/index.js";
import { withReauth } from "../login/reauth.js";
import { CopyButton } from "../ui/button.js";
import { ask } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { showOnce } from "../ui/shown-once.js";
import { askFirst } from "./layout.js";
import { named } from "./user-changes.js";
import type { User } from "./user-facts.js";

export async function createBot(): Promise<void> {
  const created = await ask({
    title: t("bots.new"),
    intro: t("bots.newIntro"),
    inputs: {
      username: { ...fields.username(), autocomplete: "off" },
      displayName: { ...fields.text(t("profile.displayName")), isOptional: true },
    },
    submitLabel: t("users.create"),
    submit: ({ username, displayName }) =>
      withReauth((password) => client.call("admin.createBot", { username: username.trim(), displayName, password })),
  });
  if (created) await showToken(created.user, created.token);
}

export async function replaceToken(bot: User): Promise<unknown> {
  const replaced = await askFirst({
    question: rich("bots.replaceQuestion", named(bot)),
    consequence: t("bots.replaceConsequence"),
    label: t("bots.replaceToken"),
    make: (password) => client.call("admin.replaceBotToken", { account: bot.id, password }),
  });
  if (replaced) await showToken(bot, replaced.token);
  return replaced;
}

function showToken(bot: User, token: string): Promise<void> {
  return showOnce(
    t("bots.token"),
    t("done"),
    <Fragment>
      <p class="muted">{rich("bots.passOn", named(bot))}</p>
      <div class="key secret">
        <code>{token}</code>
        <CopyButton text={token} />
      </div>
    </Fragment>,
  );
}
