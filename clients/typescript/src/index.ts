// The package's public API.
export { Client, type ClientEvents, type ClientOptions } from "./client.js";
export { PosternError, type ErrorName } from "./error.js";
export type { ErrorBody, HubErrorName, HubEvents, Methods } from "./generated.js";
export type { SocketConstructor } from "./connection.js";
export { addPasskey, loginWithPasskey, type Authenticator } from "./passkeys.js";
export type { TokenStorage } from "./saved-token.js";
export type { Message, Position, Subscription, SubscriptionEvents } from "./subscription.js";
export { loginWithTrust, trustDevice, type Trust } from "./trust.js";
export type { Params, Result } from "./types.js";
