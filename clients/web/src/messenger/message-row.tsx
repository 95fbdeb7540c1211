// One row of a log: a message with its reactions and receipt, or one that has not been sent yet.
import type { ConversationMessage, OutboxMessage } from "postern-client";
import { useStoreValue, useUser } from "postern-client/react";
import type { VNode } from "preact";
import { memo } from "preact/compat";
import { useContext } from "preact/hooks";
import { describeUnsent } from "../i18n/errors.js";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Avatar, hueOf } from "../ui/avatar.js";
import { Button, IconButton } from "../ui/button.js";
import { confirm } from "../ui/dialogs.js";
import { Icon } from "../ui/icon.js";
import { isolate, Line, shorten, UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { MessageFiles, UnsentFiles } from "./attachments.js";
import { BotBadge } from "./bot-badge.js";
import { Bubble, entryClass } from "./bubble.js";
import { ComposerContext } from "./composer.js";
import { hasReacted, openMessageMenu, toggleReaction } from "./message-menu.js";
import { Quote } from "./quote.js";
import { captionOf, nameOf, namesOf, summaryOf, textOf } from "./wording.js";

interface Props {
  id: string;
  isGroup: boolean;
  message: ConversationMessage;
  beginsRun: boolean;
  isRead: boolean;
  /** Those to name in a receipt, if it shows one. */
  readers: string[] | undefined;
}

export const MessageRow = memo(({ id, isGroup, message, beginsRun, isRead, readers }: Props): VNode => {
  const { seq, from, files, time, isDeleted, isPartial, editedTime, reactions, replyTo, mentions } = message;
  const composer = useContext(ComposerContext);
  const isOwn = from === store.account;
  const sender = useStoreValue(() => (isOwn ? t("message.you") : nameOf(from)));
  const showsSender = beginsRun && !isOwn && (isGroup || !from);
  return (
    <div class={entryClass(isOwn, beginsRun)} data-seq={seq} aria-busy={isPartial}>
      {showsSender ? (
        <SenderLine from={from} name={sender} />
      ) : (
        <span class="visually-hidden">{t("list.sender", { name: isolate(sender) })}</span>
      )}
      {isDeleted ? (
        <div class="line">
          <div class="bubble deleted">
            <p>{t("message.deleted")}</p>
          </div>
        </div>
      ) : (
        <div class="line" key="content">
          <Bubble
            text={captionOf(message)}
            mentions={mentions}
            quote={replyTo ? <Quote id={id} seq={replyTo} /> : false}
            files={files && <MessageFiles id={id} files={files} />}
          >
            {isPartial && <span>{t("message.partial")}</span>}
            {editedTime ? <span>{t("message.edited")}</span> : undefined}
            <Time millis={time} format="time" />
            {isOwn && <Icon name={isRead ? "read" : "sent"} label={isRead ? t("message.read") : t("message.sent")} />}
          </Bubble>
          <OptionsButton
            sender={sender}
            text={summaryOf(message)}
            onPress={(button) =>
              openMessageMenu(button, id, message, composer?.current?.isShown() ? composer.current : undefined)
            }
          />
        </div>
      )}
      {reactions && (
        <div class="reactions">
          {Object.entries(reactions).map(([reaction, accounts]) => (
            <Reaction key={reaction} id={id} message={message} reaction={reaction} accounts={accounts} />
          ))}
        </div>
      )}
      {readers && <Receipt isGroup={isGroup} readers={readers} />}
    </div>
  );
});

/** A log is one stop for the Tab key. The arrow keys move between these buttons. */
export function OptionsButton({
  sender,
  text,
  onPress,
}: {
  sender: string;
  text: string;
  onPress(button: HTMLElement): unknown;
}): VNode {
  const label = t("message.options", { sender: isolate(sender), text: isolate(shorten(text, 80)) });
  return (
    <IconButton icon="more" class="options" tabIndex={-1} label={label} aria-haspopup="dialog" onPress={onPress} />
  );
}

export function SenderLine({ from, name }: { from: string | null | undefined; name: string }): VNode {
  const user = useUser(from);
  return (
    <small class="sender">
      {user?.avatarUrl && <Avatar id={user.id} name={name} url={user.avatarUrl} />}
      <Line class={`sender-name ${hueOf(from ?? "")}`} text={name} />
      <BotBadge account={from} />
      {user && user.username !== name && <Line text={`@${user.username}`} />}
    </small>
  );
}

function Reaction({
  id,
  message,
  reaction,
  accounts,
}: {
  id: string;
  message: ConversationMessage;
  reaction: string;
  accounts: string[];
}): VNode | null {
  const blocked = useStoreValue((store) => store.blocked);
  const shown = accounts.filter((account) => !blocked.has(account));
  const names = useStoreValue(() => namesOf(shown));
  if (shown.length === 0) return null;
  return (
    <Button
      tabIndex={-1}
      title={names}
      aria-pressed={hasReacted(message, reaction)}
      onPress={() => toggleReaction(id, message, reaction)}
    >
      <UserText text={reaction} /> {shown.length}
    </Button>
  );
}

function Receipt({ isGroup, readers }: { isGroup: boolean; readers: string[] }): VNode {
  const text = useStoreValue(() => (isGroup ? t("message.readBy", { names: namesOf(readers) }) : t("message.read")));
  return <small class="receipt">{text}</small>;
}

interface OutboxProps {
  message: Omit<OutboxMessage, "conversation"> & { conversation?: string };
  outbox: { retry(key: string): void; discard(key: string): void };
  beginsRun: boolean;
}

export function OutboxRow({ message, outbox, beginsRun }: OutboxProps): VNode {
  const { key, conversation, data, files, time, error, replyTo, mentions } = message;
  const composer = useContext(ComposerContext);
  function takeBack(): void {
    if (composer?.current?.append(textOf(data))) outbox.discard(key);
  }
  const askToDiscard = () =>
    confirm(t("unsent.discardQuestion"), t("unsent.discardConsequence"), t("unsent.discard"), () =>
      outbox.discard(key),
    );
  return (
    <div class={`${entryClass(true, beginsRun)} ${error ? "failed" : "pending"}`}>
      <div class="line">
        <Bubble
          text={captionOf({ data, files })}
          mentions={mentions}
          quote={conversation && replyTo ? <Quote id={conversation} seq={replyTo} /> : false}
          files={files && <UnsentFiles files={files} />}
        >
          <Time millis={time} format="time" />
          {!error && <Icon name="pending" label={t("message.sending")} />}
        </Bubble>
        {files && !error && <IconButton icon="close" label={t("files.cancel")} onPress={askToDiscard} />}
      </div>
      {error && <small role="alert">{describeUnsent(error, files !== undefined)}</small>}
      {error && (
        <div class="actions">
          <Button onPress={() => outbox.retry(key)}>{t("unsent.retry")}</Button>
          {!files && composer?.current?.isShown() && <Button onPress={takeBack}>{t("message.edit")}</Button>}
          <Button class="danger" onPress={askToDiscard}>
            {t("unsent.discard")}
          </Button>
        </div>
      )}
    </div>
  );
}
