// The package's public API.
export { Client, type ClientEvents, type ClientOptions } from "./client.js";
export { indexedDbStorage } from "./conversations/indexed-db.js";
export type { ConversationStorage } from "./conversations/storage.js";
export {
  ConversationStore,
  type ConversationStoreEvents,
  type ConversationStoreOptions,
  type SendOptions,
} from "./conversations/store.js";
export type { Timeline, TimelineOptions, TimelinePosition, TimelineState } from "./conversations/timeline.js";
export type {
  Conversation,
  ConversationMember,
  ConversationMessage,
  FileInfo,
  FileUrl,
  OutboxFile,
  OutboxMessage,
  SyncStatus,
  User,
  UserPresence,
} from "./conversations/types.js";
export { isBuiltInError, PosternError, type ErrorName } from "./error.js";
export { uploadFile, type NamedBlob, type UploadOptions } from "./files/upload.js";
export type { ErrorBody, HubErrorName, HubEvents, Methods } from "./generated.js";
export type { SocketConstructor } from "./connection.js";
export { addPasskey, confirmWithPasskey, loginWithPasskey, type Authenticator } from "./passkeys.js";
export { loginWithIdToken, redirectToProvider, takeProviderReturn, type ProviderReturn } from "./providers.js";
export {
  disablePush,
  enablePush,
  isPushSupported,
  resumePush,
  setFcmTarget,
  type FcmOptions,
  type PushOptions,
  type PushPayload,
} from "./push.js";
export type { TokenStorage } from "./saved-token.js";
export type { Message, Position, Subscription, SubscriptionEvents } from "./subscription.js";
export { loginWithTrust, trustDevice, type Trust } from "./trust.js";
export type { Params, Result } from "./types.js";
