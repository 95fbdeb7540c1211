// What the conversation store shows to an app, and the wire rows that it is built from.
import type { ErrorName } from "../error.js";
import type { HubEvents } from "../generated.js";
import type { Params, Result } from "../types.js";

export type SyncPage = Result<"conversation.sync">;
export type Change = SyncPage["changes"][number];
export type ConversationRow = NonNullable<Change["conversation"]>;
export type Piece = HubEvents["conversation.streamed"];
export type State = HubEvents["conversation.stateChanged"];

export type User = SyncPage["users"][number];
export type UserPresence = HubEvents["account.presence"];
export type ConversationMember = Change["members"][number];
export type ConversationMessage = Change["messages"][number];
export type FileInfo = NonNullable<ConversationMessage["files"]>[number];
export type FileUrl = Result<"conversation.getFileUrls">["urls"][number];

/** `disabled` means that the hub has conversations turned off. */
export type SyncStatus = "signedOut" | "offline" | "syncing" | "live" | "disabled";

/** One of the account's messages that has not yet taken its place in its conversation. */
export interface OutboxMessage {
  /** The stored message will have the same `key`. */
  readonly key: string;
  /** The conversation's id. */
  readonly conversation: string;
  readonly data: unknown;
  /** When it was written, by this device's clock. */
  readonly time: number;
  /** Why it was refused. Without this, it is pending. */
  readonly error?: { readonly kind: ErrorName; readonly message: string };
  /** Its files, which are uploaded first. */
  readonly files?: readonly OutboxFile[];
  /** The `seq` of the message that it answers. */
  readonly replyTo?: number;
  /** The ids of the accounts that it mentions. */
  readonly mentions?: readonly string[];
}

/** A file of a message in the outbox. */
export interface OutboxFile extends Readonly<Params<"account.beginUpload">> {
  /** The bytes sent so far. It can fall after a lost link. */
  readonly sent: number;
  /** @internal */
  readonly upload?: Result<"account.beginUpload">;
}

/** A conversation at one moment. The store gives the same object until something in it changes. */
export interface Conversation extends Readonly<ConversationRow> {
  readonly id: string;
  /** The account's own role. */
  readonly role: ConversationMember["role"];
  /** Both people of a direct conversation, or a group's current members. It is empty for a group of more than 32. */
  readonly members: readonly ConversationMember[];
  /** The newest messages, oldest first and with none missing between them. */
  readonly messages: readonly ConversationMessage[];
  /** Whether `loadOlder` may find more. */
  readonly hasOlder: boolean;
  /** The account's pending and failed messages, to be drawn after `messages`. */
  readonly outbox: readonly OutboxMessage[];
  /** No message up to this `seq` is unread. */
  readonly read: number;
  /** Other people's undeleted messages past `read`, counted up to 100. */
  readonly unread: number;
  /** How many unread messages mention the account, counted up to 100. */
  readonly mentions: number;
  readonly isMuted: boolean;
  /** Whether the mute also stops the pushes of mentions and replies. */
  readonly evenMentions: boolean;
  /** The newest message, leaving out those of blocked users in a group. It may be a deleted one. */
  readonly lastMessage?: ConversationMessage;
  /** The time of `lastMessage` or of a newer one in the outbox, or else of its creation. */
  readonly activeTime: number;
}
