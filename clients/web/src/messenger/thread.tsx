// One open conversation: its bar, its log, and the composer or the reason why there is none.
import type { Conversation, ConversationMessage } from "postern-client";
import { useStoreValue, useTimeline } from "postern-client/react";
import { Fragment, type VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { client } from "../hub.js";
import { Problem } from "../i18n/errors.js";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Button, IconButton } from "../ui/button.js";
import { openDialog } from "../ui/dialogs.js";
import { Icon } from "../ui/icon.js";
import { Line } from "../ui/text.js";
import { useFilesAreOn } from "../uploads.js";
import { BotBadge } from "./bot-badge.js";
import { Composer, ComposerContext, type ComposerHandle } from "./composer.js";
import { useSpotlight } from "./jump.js";
import { Log, MAX_ROWS } from "./log.js";
import { mentionsIn } from "./mentions.js";
import { isEditable } from "./message-menu.js";
import { OutboxRow } from "./message-row.js";
import { ConversationAvatar, PaneBar } from "./pictures.js";
import { PinBar } from "./pins.js";
import { usePresenceInWords } from "./presence.js";
import { searchIn } from "./search-field.js";
import { forgetTyping, reportTyping, useTyping } from "./typing.js";
import { peerOf, subtitleOf, titleOf } from "./wording.js";

export function Thread({ conversation }: { conversation: Conversation }): VNode {
  const { id } = conversation;
  const spotlight = useSpotlight(id);
  const timeline = useTimeline(id, { at: "unread", maxMessages: MAX_ROWS });
  useEffect(() => spotlight && timeline.jumpTo(spotlight.seq), [spotlight]);
  const composer = useRef<ComposerHandle>(null);
  const obstacle = useStoreValue(() => obstacleTo(conversation));
  const takesFiles = useFilesAreOn();
  const [isDropping, setIsDropping] = useState(false);
  const peer = peerOf(conversation);
  const isPeerBlocked = useStoreValue(({ blocked }) => blocked.has(peer ?? ""));

  function send(text: string, files: readonly File[], replyTo: number | undefined): Promise<unknown> {
    forgetTyping();
    timeline.jumpTo("end");
    return store.send(id, { text }, { files, replyTo, mentions: mentionsIn(id, text) });
  }

  async function saveEdit({ seq, data, mentions }: ConversationMessage, text: string): Promise<void> {
    // It would wait in the client's queue, and be made after the user had given up on it.
    if (!client.isConnected) throw new Problem(t("composer.editOffline"));
    // Another app may have put more than text in the message.
    await client.call("conversation.edit", {
      id,
      seq,
      data: { ...(data as object), text },
      mentions: mentionsIn(id, text, mentions),
    });
  }

  /** A file that is dropped is never opened in place of the page, even where it cannot be sent. */
  function handleDrag(event: DragEvent): void {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    setIsDropping(event.type === "dragover" && takesFiles && !obstacle);
    if (event.type === "drop") composer.current?.attach([...event.dataTransfer.files]);
  }

  return (
    <section
      class={`pane thread${isDropping ? " dropping" : ""}`}
      onDragOver={handleDrag}
      onDragLeave={handleDrag}
      onDrop={handleDrag}
    >
      <ThreadBar conversation={conversation} />
      <PinBar conversation={conversation} />
      <ComposerContext.Provider value={composer}>
        <Log conversation={conversation} timeline={timeline} spotlight={spotlight} />
      </ComposerContext.Provider>
      {obstacle && (
        <div class="notice">
          <p>{obstacle}</p>
          {peer && isPeerBlocked && <Button onPress={() => store.setBlocked(peer, false)}>{t("block.unblock")}</Button>}
        </div>
      )}
      <Composer
        handle={composer}
        draftKey={id}
        id={id}
        isHidden={obstacle !== undefined}
        placeholder={t("composer.placeholder")}
        takesFiles={takesFiles}
        onSend={send}
        onTyping={(isTyping) => reportTyping(id, isTyping)}
        editor={{ findLast: () => store.get(id)?.messages.findLast(isEditable), save: saveEdit }}
      />
    </section>
  );
}

async function showDetails(id: string): Promise<void> {
  const { Details } = await import("./details.js");
  void openDialog((close) => <Details id={id} close={close} />);
}

function ThreadBar({ conversation }: { conversation: Conversation }): VNode {
  const title = useStoreValue(() => titleOf(conversation));
  const about = useStoreValue(() => subtitleOf(conversation));
  const presence = usePresenceInWords(peerOf(conversation));
  // A phone's bar has little room, and a handle tells nothing new of someone who has no display name.
  const isHandleRepeated = presence !== undefined && about === `@${title}`;
  const typing = useTyping(conversation);
  const subtitle = (
    <Fragment>
      <small class="typing one-line" role="status">
        {typing}
      </small>
      {!typing && (
        <small class="about">
          {!isHandleRepeated && <Line text={about} />}
          {presence && <span class="presence one-line">{presence}</span>}
          <BotBadge account={peerOf(conversation)} />
          {conversation.isMuted && <Icon name="muted" label={t("chat.muted")} />}
        </small>
      )}
    </Fragment>
  );
  return (
    <PaneBar avatar={<ConversationAvatar conversation={conversation} />} title={title} subtitle={subtitle}>
      <IconButton icon="search" label={t("search.inChat")} onPress={() => searchIn(conversation.id)} />
      <IconButton
        icon="info"
        label={t("details.open")}
        aria-haspopup="dialog"
        onPress={() => showDetails(conversation.id)}
      />
    </PaneBar>
  );
}

/** Why the user cannot write here, if this device can tell. */
function obstacleTo(conversation: Conversation): string | undefined {
  const peer = peerOf(conversation);
  if (conversation.role === "reader") return t("error.FORBIDDEN.reader");
  if (conversation.kind === "direct" && (!peer || store.user(peer) === null)) return t("error.FORBIDDEN.peerDeleted");
  return peer && store.blocked.has(peer) ? t("chat.youBlocked") : undefined;
}

/** Stands in for a conversation that this device does not have. It shows any messages that could not be sent there. */
export function MissingThread({ id }: { id: string }): VNode {
  const isKnown = useStoreValue(({ status }) => status === "live");
  const unsent = useStoreValue(({ outbox }) => outbox).filter(({ conversation }) => conversation === id);
  return (
    <section class="pane">
      <PaneBar title={isKnown ? t("chat.missing") : t("nav.chat")} />
      <div class="missing" tabIndex={-1}>
        <p class="muted" role="status">
          {isKnown ? t("error.NOT_FOUND.conversation") : t("chat.waiting")}
        </p>
        {unsent.map((message) => (
          <OutboxRow key={message.key} message={message} outbox={store} beginsRun />
        ))}
      </div>
    </section>
  );
}
