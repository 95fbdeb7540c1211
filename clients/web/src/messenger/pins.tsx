// The bar of a conversation's pinned messages.
import type { Conversation } from "postern-client";
import { useConversation } from "postern-client/react";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { Button, IconButton } from "../ui/button.js";
import { openDialog } from "../ui/dialogs.js";
import { Icon } from "../ui/icon.js";
import { Dialog } from "../ui/modal.js";
import { showMessage } from "./jump.js";
import { Excerpt } from "./quote.js";

export function mayPin({ kind, role }: Conversation): boolean {
  return kind === "direct" || role === "admin";
}

export function setPinned(id: string, seq: number, isOn: boolean): Promise<unknown> {
  return client.call("conversation.pin", { id, seq, isOn });
}

/** Shows the latest pin. Pressing it goes to that message, and brings up the pin before it. */
export function PinBar({ conversation: { id, pinned = [] } }: { conversation: Conversation }): VNode | null {
  const [visited, setVisited] = useState<number>();
  const seq = pinned[pinned.indexOf(visited ?? 0) - 1] ?? pinned.at(-1);
  if (seq === undefined) return null;
  function visit(target: number): void {
    setVisited(target);
    showMessage(id, target);
  }
  return (
    <div class="pin-bar">
      <Icon name="pin" />
      <Button class="excerpt" onPress={() => visit(seq)}>
        <span class="visually-hidden">{t("pins.label")}</span>
        <Excerpt id={id} seq={seq} />
      </Button>
      {pinned.length > 1 && <small>{t("pins.place", { place: pinned.indexOf(seq) + 1, total: pinned.length })}</small>}
      <IconButton
        icon="list"
        label={t("pins.all")}
        aria-haspopup="dialog"
        onPress={() => void openDialog((close) => <PinList id={id} close={close} />)}
      />
    </div>
  );
}

function PinList({ id, close }: { id: string; close(): void }): VNode {
  const conversation = useConversation(id);
  function visit(seq: number): void {
    close();
    showMessage(id, seq);
  }
  return (
    <Dialog title={t("pins.title")} dismissLabel={t("done")} onDismiss={close}>
      <ul tabIndex={-1}>
        {conversation?.pinned?.toReversed().map((seq) => (
          <li key={seq} class="pin-row">
            <Button class="excerpt" onPress={() => visit(seq)}>
              <Excerpt id={id} seq={seq} />
            </Button>
            {mayPin(conversation) && <Button onPress={() => setPinned(id, seq, false)}>{t("pins.unpin")}</Button>}
          </li>
        ))}
      </ul>
    </Dialog>
  );
}
