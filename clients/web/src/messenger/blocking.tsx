// Blocking a user, and the list of those who are blocked.
import { useStoreValue, useUser } from "postern-client/react";
import { Fragment, type ComponentChildren, type VNode } from "preact";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Avatar } from "../ui/avatar.js";
import { Button } from "../ui/button.js";
import { confirm, openDialog } from "../ui/dialogs.js";
import type { Choice } from "../ui/menu.js";
import { Dialog } from "../ui/modal.js";
import { isolate, Line } from "../ui/text.js";
import { BotBadge } from "./bot-badge.js";
import { WithOnlineDot } from "./presence.js";
import { handleOf, nameOf } from "./wording.js";

export function blockChoice(account: string, name = nameOf(account)): Choice {
  if (store.blocked.has(account)) return { label: t("block.unblock"), action: () => store.setBlocked(account, false) };
  const question = t("block.question", { name: isolate(name) });
  const consequence = t("block.consequence");
  return {
    label: t("block.block"),
    isDangerous: true,
    action: () => confirm(question, consequence, t("block.block"), () => store.setBlocked(account, true)),
  };
}

export function Person({ id, name, handle }: { id: string; name: string; handle: string }): VNode {
  const user = useUser(id);
  return (
    <Fragment>
      <WithOnlineDot account={id}>
        <Avatar id={id} name={name} url={user?.avatarUrl} />
      </WithOnlineDot>
      <div>
        <Line text={name} />
        <Line class="handle" text={handle} />
      </div>
      <BotBadge account={id} />
    </Fragment>
  );
}

/** `after` gives what stands at the row's end, from the person's name. */
export function PersonRow({ account, after }: { account: string; after(name: string): ComponentChildren }): VNode {
  const name = useStoreValue(() => nameOf(account));
  const handle = useStoreValue(() => handleOf(account));
  return (
    <li class="person">
      <Person id={account} name={name} handle={account === store.account ? t("chat.ownHandle", { handle }) : handle} />
      {after(name)}
    </li>
  );
}

export function showBlocked(): Promise<unknown> {
  return openDialog((close) => <BlockedPeople close={close} />);
}

function BlockedPeople({ close }: { close(): void }): VNode {
  const blocked = useStoreValue((store) => store.blocked);
  const unblock = (account: string, name: string) => (
    <Button
      aria-label={t("block.unblockNamed", { name: isolate(name) })}
      onPress={() => store.setBlocked(account, false)}
    >
      {t("block.unblock")}
    </Button>
  );
  return (
    <Dialog title={t("block.list")} dismissLabel={t("done")} onDismiss={close}>
      {blocked.size === 0 && <p class="muted">{t("block.nobody")}</p>}
      <ul tabIndex={-1}>
        {[...blocked].map((account) => (
          <PersonRow key={account} account={account} after={(name) => unblock(account, name)} />
        ))}
      </ul>
    </Dialog>
  );
}
