// The messenger's avatars, and the bar at the top of a pane.
import type { Conversation } from "postern-client";
import { useStoreValue, useUser } from "postern-client/react";
import type { ComponentChildren, VNode } from "preact";
import { t } from "../i18n/index.js";
import { Avatar } from "../ui/avatar.js";
import { Icon } from "../ui/icon.js";
import { Line } from "../ui/text.js";
import { WithOnlineDot } from "./presence.js";
import { peerOf, titleOf } from "./wording.js";

export function ConversationAvatar({ conversation }: { conversation: Conversation }): VNode {
  const title = useStoreValue(() => titleOf(conversation));
  const peer = peerOf(conversation);
  const url = useUser(peer)?.avatarUrl ?? conversation.avatarUrl;
  const avatar = (
    <Avatar id={peer ?? conversation.id} name={title} url={url} isGroup={conversation.kind !== "direct"} />
  );
  return peer ? <WithOnlineDot account={peer}>{avatar}</WithOnlineDot> : avatar;
}

export function LobbyAvatar(): VNode {
  return (
    <span class="avatar square plain">
      <Icon name="lobby" />
    </span>
  );
}

export function PaneBar({
  avatar,
  title,
  subtitle,
  children,
}: {
  avatar?: VNode;
  title: string;
  subtitle?: ComponentChildren;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="bar">
      <a href="#chat" class="icon back" aria-label={t("chat.back")}>
        <Icon name="back" />
      </a>
      {avatar}
      <div class="title">
        <h2 tabIndex={-1}>
          <Line text={title} />
        </h2>
        {subtitle}
      </div>
      {children}
    </div>
  );
}
