// The dialog about one conversation: muting, blocking and leaving, and a group's name and picture.
import type { Conversation } from "postern-client";
import { useConversation, useStoreValue } from "postern-client/react";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Button } from "../ui/button.js";
import { ask, confirm } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import type { Choice } from "../ui/menu.js";
import { Dialog } from "../ui/modal.js";
import { Line } from "../ui/text.js";
import { chooseAvatar, useFilesAreOn } from "../uploads.js";
import { blockChoice } from "./blocking.js";
import { Members } from "./members.js";
import { showAddPeople } from "./new-chat.js";
import { ConversationAvatar } from "./pictures.js";
import { peerOf, subtitleOf, titleOf } from "./wording.js";

export function Details({ id, close }: { id: string; close(): void }): VNode | null {
  const conversation = useConversation(id);
  const title = useStoreValue(() => (conversation ? titleOf(conversation) : ""));
  const subtitle = useStoreValue(() => (conversation ? subtitleOf(conversation) : ""));
  const filesAreOn = useFilesAreOn();
  useEffect(() => (conversation ? undefined : close()), [conversation]);
  if (!conversation) return null;
  const heading = (
    <span class="person">
      <ConversationAvatar conversation={conversation} />
      <span>
        <Line text={title} />
        <Line class="handle" text={subtitle} />
      </span>
    </span>
  );
  return (
    <Dialog title={heading} dismissLabel={t("done")} onDismiss={close}>
      <div class="choices">
        {choicesFor(conversation, filesAreOn).map(
          (choice) =>
            choice && (
              <Button class={choice.isDangerous ? "danger" : undefined} onPress={choice.action}>
                {choice.label}
              </Button>
            ),
        )}
      </div>
      {conversation.kind !== "direct" && <Members conversation={conversation} />}
    </Dialog>
  );
}

function choicesFor(conversation: Conversation, filesAreOn: boolean): (Choice | false)[] {
  const { id, kind, role, isMuted, evenMentions, avatarUrl } = conversation;
  const setAvatar = (avatar: string) => client.call("conversation.update", { id, avatar });
  const peer = peerOf(conversation);
  const isAdmin = kind === "group" && role === "admin";
  return [
    {
      label: isMuted ? t("details.unmute") : t("details.mute"),
      action: () => client.call("conversation.mute", { id, isMuted: !isMuted }),
    },
    isMuted && {
      label: evenMentions ? t("details.hearMentions") : t("details.muteMentions"),
      action: () => client.call("conversation.mute", { id, isMuted, evenMentions: !evenMentions }),
    },
    isAdmin && { label: t("details.rename"), action: () => askTitle(conversation) },
    isAdmin && filesAreOn && { label: t("avatar.change"), action: () => chooseAvatar(setAvatar) },
    isAdmin && Boolean(avatarUrl) && { label: t("avatar.remove"), action: () => setAvatar("") },
    isAdmin && { label: t("addPeople.title"), action: () => showAddPeople(id) },
    peer !== undefined && store.user(peer) !== null && blockChoice(peer),
    {
      label: kind === "direct" ? t("details.removeChat") : t("details.leaveGroup"),
      isDangerous: true,
      action: () => askToLeave(conversation),
    },
  ];
}

function askToLeave({ id, kind, memberCount }: Conversation): Promise<unknown> {
  async function leave(): Promise<void> {
    await client.call("conversation.leave", { id });
    location.hash = "#chat";
  }
  if (kind === "direct")
    return confirm(t("details.removeChatQuestion"), t("details.removeChatConsequence"), t("remove"), leave);
  const consequence = memberCount === 1 ? t("details.leaveLast") : t("details.leaveConsequence");
  return confirm(t("details.leaveQuestion"), consequence, t("details.leave"), leave);
}

function askTitle({ id, title }: Conversation): Promise<unknown> {
  return ask({
    title: t("details.renameTitle"),
    inputs: { title: fields.text(t("field.groupName"), title ?? "") },
    submitLabel: t("details.rename"),
    submit: (values) => client.call("conversation.update", { id, title: values.title.trim() }),
  });
}
