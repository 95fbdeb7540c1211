// The public client: it ties together the connection, the calls, the session's token and the subscriptions.
import { Calls, type CallsOptions, type Request } from "./calls.js";
import { Emitter } from "./emitter.js";
import { isTransient, PosternError } from "./error.js";
import { TRAITS, type HubEvents, type Methods } from "./generated.js";
import { Connection, type ConnectionOptions } from "./connection.js";
import { ATTACH, type Follower, type Link } from "./link.js";
import { randomKey, snapshot } from "./params.js";
import { PendingLogouts } from "./pending-logouts.js";
import { SavedToken, type TokenStorage } from "./saved-token.js";
import { ChannelSubscription, type Position, type Subscription } from "./subscription.js";
import { isRecord, type Outcome, type Params, type Result } from "./types.js";

export interface ClientOptions extends Partial<ConnectionOptions & CallsOptions> {
  /** Where the token is kept between runs. Without it, only in memory. */
  storage?: TokenStorage;
  /** Default `postern.token`. */
  storageKey?: string;
  /** A session to resume, in place of the stored one. */
  token?: string;
}

export interface ClientEvents extends HubEvents {
  /** A socket is open, and bound to the session if there is one. */
  connected: undefined;
  /** The socket was lost, could not be opened, or could not be bound to the session. */
  disconnected: { reason: string };
  /** A login or sign-up has succeeded. */
  signedIn: undefined;
  /** The session is over, even if it ended while the client was away. Show the login screen. */
  signedOut: { reason: string };
  /** The token storage threw this error. The session goes on in memory. */
  storageFailed: unknown;
  /** Every event from the hub, known to this version or not. */
  event: { name: string; data: unknown };
}

type Arguments<M extends keyof Methods> =
  Record<never, never> extends Params<M> ? [params?: Params<M>] : [params: Params<M>];

/** The methods that a `key` makes safe to repeat. */
const KEYED_METHODS = ["channel.publish", "conversation.send", "conversation.createGroup"];

const DEFAULTS = {
  firstBackoffMs: 1000,
  longestBackoffMs: 15_000,
  probeAfterMs: 25_000,
  answerWithinMs: 10_000,
  timeoutMs: 30_000,
  requestsPerSecond: 10,
  messageBytes: 65_536,
};

/** One socket to a hub, kept open while there is a session or a call to make. */
export class Client extends Emitter<ClientEvents> {
  /** Resolves once the stored token has been read. Calls need not wait for it. */
  readonly ready: Promise<void>;
  private readonly connection: Connection;
  private readonly calls: Calls;
  /** The hub's scheme, host and port, for HTTP. */
  private readonly origin: string;
  private readonly saved: SavedToken;
  private readonly logouts: PendingLogouts;
  private readonly subscriptions = new Map<unknown, ChannelSubscription>();
  private readonly followers = new Set<Follower>();
  private state: "loading" | "running" | "closed" = "loading";
  private currentToken?: string;
  /** While the token is being read from the storage, a logout has to wait for it. */
  private tokenLoading?: Promise<void>;
  private lastLogout = Promise.resolve();
  /** The hub has refused to bind the session, for a cause that trying again cannot cure. */
  private isRefused = false;

  /** `url` is the hub's, as `ws://`, `wss://`, `http://` or `https://`. */
  constructor(url: string, options: ClientOptions = {}) {
    super();
    const settings = { ...DEFAULTS, WebSocket: options.WebSocket ?? globalThis.WebSocket };
    for (const name of Object.keys(DEFAULTS) as (keyof typeof DEFAULTS)[]) {
      settings[name] = options[name] ?? DEFAULTS[name];
      if (!(settings[name] >= 0 && settings[name] < 2 ** 31))
        throw new RangeError(`${name} must be a number from 0 to ${2 ** 31 - 1}.`);
    }
    if (!/^(ws|http)s?:\/\/[^/]/.test(url))
      throw new TypeError("The hub's URL must begin with ws://, wss://, http:// or https://.");
    if (!settings.WebSocket)
      throw new TypeError(
        "This runtime has no WebSocket. Pass one, such as that of the ws package, as the WebSocket option.",
      );

    this.origin = url.replace(/^ws/, "http").replace(/(\/\/[^/?#]+).*/, "$1");
    this.connection = new Connection(url.replace(/^http/, "ws"), settings, {
      needsConnection: () => this.needsConnection(),
      opened: () => this.opened(),
      received: (frame) =>
        frame.type === "event" ? this.handleEvent(String(frame.event), frame.data) : this.calls.handleReply(frame),
      lost: (reason) => this.lost(reason),
    });
    this.calls = new Calls(this.connection, settings, () => this.currentToken);
    const storageKey = options.storageKey ?? "postern.token";
    const savedUnder = (key: string) =>
      new SavedToken(options.storage, key, (error) => this.emit("storageFailed", error));
    this.saved = savedUnder(storageKey);
    this.logouts = new PendingLogouts(
      savedUnder(`${storageKey}.ending`),
      (token) => new Client(url, { ...settings, token }),
    );
    this.ready = this.saved.load().then((stored) => {
      this.currentToken = options.token ?? stored;
      this.tokenLoading = undefined;
      if (this.state === "loading") this.state = "running";
      this.connection.ensure();
      void this.logouts.resume();
    });
    this.tokenLoading = this.ready;
  }

  /** The session's token, if there is a session. */
  get token(): string | undefined {
    return this.currentToken;
  }

  /** Whether a socket is open. */
  get isConnected(): boolean {
    return this.connection.isOpen;
  }

  /**
   * A hub with no `http.public_url` writes `localhost` in its URLs, such as an `avatarUrl`. This puts the client's own
   * address of the hub in its place, and leaves any other URL as it is.
   */
  reachableUrl(url: string): string {
    return url.replace(/^https?:\/\/localhost(:\d+)?(?=\/)/, () => this.origin);
  }

  /** Calls a built-in method. Rejects with a `PosternError`. */
  call<M extends keyof Methods>(type: M, ...[params]: Arguments<M>): Promise<Result<M>> {
    const hasKey =
      KEYED_METHODS.includes(type) && isRecord(params) && typeof (params as { key?: unknown }).key === "string";
    return this.callApp(type, params, { repeatable: hasKey || TRAITS.get(type)?.readOnly });
  }

  /** Calls one of the app's own methods. Only a `repeatable` one is sent again after a lost connection. */
  callApp<Output = unknown>(type: string, params: object = {}, { repeatable = false } = {}): Promise<Output> {
    return new Promise((resolve, reject) => {
      if (this.state === "closed") throw new PosternError("CLOSED", "The client was closed.");
      this.send(type, snapshot(params), repeatable ? "repeat" : "fail", (outcome) =>
        outcome.error ? reject(outcome.error) : resolve(outcome.data as Output),
      );
    });
  }

  /** Publishes under an idempotency key, so that a lost connection neither loses nor doubles the message. */
  publish(channel: string, data: unknown, key: string = randomKey()): Promise<Result<"channel.publish">> {
    return this.call("channel.publish", { channel, data, key });
  }

  /** Follows a channel until the subscription is closed, or its access or session ends. */
  subscribe(channel: string, { since }: { since?: Position } = {}): Subscription {
    if (this.state === "closed") throw new PosternError("CLOSED", "The client was closed.");
    if (this.subscriptions.has(channel))
      throw new PosternError("INVALID_CALL", `This client is subscribed to ${channel} already.`);
    const subscription = new ChannelSubscription(channel, since, {
      send: (type, params, settle) => {
        if (this.connection.isOpen) this.send(type, params, "abandon", settle);
      },
      forget: () => this.subscriptions.delete(channel),
    });
    this.subscriptions.set(channel, subscription);
    subscription.catchUp();
    this.connection.ensure();
    return subscription;
  }

  /**
   * Forgets the session at once, even offline, and has the hub end it as soon as that can be reached.
   * Resolves when the hub has, or when this client is closed.
   */
  logOut(): Promise<void> {
    if (this.tokenLoading) return this.tokenLoading.then(() => this.logOut());
    if (this.currentToken === undefined) return this.lastLogout;
    this.lastLogout = this.logouts.add(this.currentToken);
    this.signOut("logout");
    // The socket is still bound to that session.
    if (this.connection.isOpen) this.connection.drop("The client has logged out.");
    this.connection.wake();
    return this.lastLogout;
  }

  /** Probes the connection, or reconnects without waiting. Call it when the network or the app comes back. */
  wake(): void {
    this.isRefused = false;
    this.connection.wake();
    this.logouts.wake();
  }

  /** Closes the socket for good; the session lives on. Resolves once the storage is up to date. */
  async close(): Promise<void> {
    this.state = "closed";
    this.connection.close();
    this.calls.close();
    this.endSubscriptions("closed");
    const closing = [...this.followers].map((follower) => follower.close());
    if (this.tokenLoading) await this.tokenLoading;
    await Promise.all([this.saved.flushed(), this.logouts.close(), ...closing]);
  }

  /** @internal */
  [ATTACH](follower: Follower): Link {
    if (this.state === "closed") throw new PosternError("CLOSED", "The client was closed.");
    this.followers.add(follower);
    return {
      isOpen: () => this.connection.isOpen,
      send: (type, params, settle, isWanted) => this.send(type, params, "abandon", settle, isWanted),
      reachableUrl: (url) => this.reachableUrl(url),
      detach: () => this.followers.delete(follower),
    };
  }

  private needsConnection(): boolean {
    const hasSession = this.currentToken !== undefined && !this.isRefused;
    return this.state === "running" && (hasSession || this.calls.hasWaiting || this.subscriptions.size > 0);
  }

  private send(
    type: string,
    params: object,
    onLoss: Request["onLoss"],
    settle: (outcome: Outcome) => void,
    isWanted?: () => boolean,
  ): void {
    this.calls.add({
      type,
      params,
      onLoss,
      isWanted,
      settle: (outcome, token) => {
        this.trackSession(type, outcome, token);
        settle(outcome);
      },
    });
  }

  /** Updates the token and the subscriptions for what a call's outcome means for the session. */
  private trackSession(type: string, outcome: Outcome, sentToken: string | undefined): void {
    // A sign-up with no address to verify logs in too.
    const isLogin = TRAITS.get(type)?.login || type === "account.signUp";
    const issued = !outcome.error && isRecord(outcome.data) ? outcome.data.token : undefined;
    const kind = outcome.error?.kind;
    if (typeof issued === "string" && (isLogin || type === "account.changeUsername")) {
      if (isLogin && this.currentToken) this.endSubscriptions("signedOut");
      this.currentToken = issued;
      this.isRefused = false;
      this.saved.save(issued);
      if (isLogin) this.emit("signedIn", undefined);
      else this.catchUp();
    } else if (isLogin && this.currentToken && this.connection.isOpen) {
      // A login that gave no token may have unbound the socket from the session that it had.
      this.bind(() => undefined);
      this.catchUp();
    } else if (kind === "TOKEN_INVALID" || kind === "TOKEN_EXPIRED") {
      if (sentToken === this.currentToken) this.signOut(kind === "TOKEN_INVALID" ? "invalid" : "expired");
    } else if (!outcome.error && (type === "account.logout" || type === "account.delete")) {
      this.signOut(type === "account.logout" ? "logout" : "accountDeleted");
    }
  }

  private opened(): void {
    const announce = () => this.emit("connected", undefined);
    const hasSession = this.currentToken !== undefined;
    if (hasSession) this.bind(announce);
    this.catchUp();
    this.calls.pump();
    if (!hasSession) announce();
  }

  /** Binds the socket to the session, with a request that carries the token and does nothing else. */
  private bind(done: () => void): void {
    this.isRefused = false;
    this.send("empty", {}, "abandon", ({ error }) => {
      // The hub binds before it checks the session's scope, and an older one applies that to `empty` too.
      if (!error || !this.currentToken || error.body?.code === 403) return done();
      // An unbound socket would never hear that its session has ended.
      if (isTransient(error)) return this.connection.drop(error.message);
      this.isRefused = true;
      this.emit("disconnected", { reason: `The session cannot be resumed: ${error.message}` });
    });
  }

  private catchUp(): void {
    this.subscriptions.forEach((subscription) => subscription.catchUp());
    this.followers.forEach((follower) => follower.catchUp());
  }

  private lost(reason: string): void {
    this.subscriptions.forEach((subscription) => subscription.suspend());
    this.followers.forEach((follower) => follower.suspend());
    this.calls.connectionLost();
    this.emit("disconnected", { reason });
  }

  private handleEvent(name: string, data: unknown): void {
    if (!isRecord(data)) return;
    if (name === "session.ended" && typeof data.newUsername === "string") this.followRename(data.newUsername);
    else if (name === "session.ended") this.signOut(String(data.reason));
    this.subscriptions.get(data.channel)?.handleEvent(name, data);
    // The client's own events have no dot, so the hub's cannot pose as them.
    if (name.includes(".")) this.emit(name as keyof HubEvents, data as never);
    this.emit("event", { name, data });
  }

  /** Another client of this session has changed the username. If it shares the storage, the new token will be there. */
  private followRename(username: string): void {
    const old = this.currentToken;
    if (old === undefined) return;
    // With no socket meanwhile, no call is refused for the old token.
    this.state = "loading";
    this.tokenLoading = this.saved.awaitReplacement(old).then((replacement) => {
      this.tokenLoading = undefined;
      // Meanwhile another account may have logged in under the same key.
      const isOwn = replacement?.startsWith(`${username}:`);
      if (isOwn) this.currentToken = replacement;
      if (this.state === "closed") return;
      this.state = "running";
      if (!isOwn) this.signOut("usernameChanged");
      this.connection.wake();
    });
    this.connection.drop("The session's token has been replaced.");
  }

  private signOut(reason: string): void {
    if (this.currentToken === undefined) return;
    this.saved.forget(this.currentToken);
    this.currentToken = undefined;
    this.endSubscriptions("signedOut");
    this.emit("signedOut", { reason });
  }

  private endSubscriptions(reason: string): void {
    [...this.subscriptions.values()].forEach((subscription) => subscription.end(reason));
  }
}
