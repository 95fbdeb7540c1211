// The store's records in the app's storage. Each record is valid on its own, so tabs may overwrite one another's in any order.
import { isRecord } from "../types.js";

/** Where a conversation store keeps its records between runs. Keys and values are strings. */
export interface ConversationStorage {
  /** Gives every record whose key begins with `prefix`, in any order. */
  read(prefix: string): Promise<Iterable<readonly [key: string, value: string]>>;
  /** Saves each record, and deletes those whose value is `undefined`. The writes need not be one transaction. */
  write(records: ReadonlyMap<string, string | undefined>): Promise<void>;
  /** For a storage that several stores share: tells `listener` the keys that another has written. Returns a function that stops it. */
  watch?(listener: (keys: readonly string[]) => void): () => void;
  /** Keeps an unsent file's bytes, as a record that `read` lists and `write` deletes. Without it, they last only for this run. */
  writeBlob?(key: string, blob: Blob): Promise<void>;
  readBlob?(key: string): Promise<Blob | undefined>;
}

/** One account's records. A value is built only when it is written, and `undefined` deletes the record. */
export interface AccountRecords {
  read<Value>(prefix: string): Promise<Value[]>;
  /** Gives nothing if the storage has failed, where `read` gives an empty list. */
  tryRead<Value>(prefix: string): Promise<Value[] | undefined>;
  save(key: string, build: () => unknown): void;
  saveBlob(key: string, blob: Blob): void;
  readBlob(key: string): Promise<Blob | undefined>;
  watch(listener: (keys: readonly string[]) => void): (() => void) | undefined;
}

/** The account whose records are stored, and a fingerprint of the token that may open them offline. */
interface Owner {
  account: string;
  session: string;
}

/** Keys begin with the format's number, so that a later format can tell these records from its own. */
const OWNER = "1/owner";
const ACCOUNTS = "1/account/";

export function memoryStorage(): ConversationStorage {
  const held = new Map<string, string>();
  return {
    read: async (prefix) => [...held].filter(([key]) => key.startsWith(prefix)),
    write: async (records) =>
      records.forEach((value, key) => (value === undefined ? held.delete(key) : held.set(key, value))),
  };
}

/** Runs reads and writes in order, and joins the changes that are made during one write into the next. */
export class SavedRecords {
  private steps: Promise<unknown> = Promise.resolve();
  private batch?: Map<string, () => unknown>;

  constructor(
    private readonly storage: ConversationStorage,
    private readonly failed: (error: unknown) => void,
  ) {}

  /** The stored account, if it was stored under this token. */
  async accountOf(token: string): Promise<string | undefined> {
    const owner = await this.run(() => this.readOwner());
    return owner?.session === fingerprint(token) ? owner.account : undefined;
  }

  /** Makes the storage this account's, and erases what any other has left in it. */
  claim(account: string, token: string): void {
    void this.run(async () => {
      if ((await this.readOwner())?.account !== account)
        await this.remove(ACCOUNTS, (key) => !key.startsWith(prefixOf(account)));
      await this.storage.write(new Map([[OWNER, JSON.stringify({ account, session: fingerprint(token) })]]));
    });
  }

  /** Erases an account's records, by default the owner's. Another account that a second tab has logged in to keeps its own. */
  erase(account: string | undefined): void {
    void this.run(async () => {
      const owner = await this.readOwner();
      const erased = account ?? owner?.account;
      if (erased !== undefined) await this.remove(prefixOf(erased));
      if (owner && owner.account === erased) await this.remove(OWNER);
    });
  }

  of(account: string): AccountRecords {
    const own = prefixOf(account);
    const tryRead = <Value>(prefix: string) => this.run(() => this.readValues<Value>(own + prefix));
    return {
      tryRead,
      read: async <Value>(prefix: string) => (await tryRead<Value>(prefix)) ?? [],
      save: (key, build) => this.save(own + key, build),
      saveBlob: (key, blob) => void this.run(async () => this.storage.writeBlob?.(own + key, blob)),
      readBlob: (key) => this.run(async () => this.storage.readBlob?.(own + key)),
      watch: (listener) =>
        this.storage.watch?.((keys) =>
          listener(keys.filter((key) => key.startsWith(own)).map((key) => key.slice(own.length))),
        ),
    };
  }

  async flushed(): Promise<void> {
    await this.steps;
  }

  private save(key: string, build: () => unknown): void {
    if (this.batch) return void this.batch.set(key, build);
    const batch = new Map([[key, build]]);
    void this.run(() => {
      if (this.batch === batch) this.batch = undefined;
      return this.storage.write(
        new Map([...batch].map(([name, value]) => [name, JSON.stringify(value()) as string | undefined])),
      );
    });
    this.batch = batch;
  }

  private async readOwner(): Promise<Owner | undefined> {
    return (await this.readValues<Owner>(OWNER))[0];
  }

  private async readValues<Value>(prefix: string): Promise<Value[]> {
    const values: Value[] = [];
    for (const [, text] of await this.storage.read(prefix)) {
      try {
        const value: unknown = JSON.parse(text);
        if (isRecord(value)) values.push(value as Value);
      } catch (error) {
        this.failed(error);
      }
    }
    return values;
  }

  private async remove(prefix: string, matches: (key: string) => boolean = () => true): Promise<void> {
    const keys = [...(await this.storage.read(prefix))].map(([key]) => key).filter(matches);
    await this.storage.write(new Map(keys.map((key) => [key, undefined])));
  }

  private run<Value>(step: () => Promise<Value>): Promise<Value | undefined> {
    // Later changes start a new batch, or they would be written before this step.
    this.batch = undefined;
    const result = this.steps.then(step).catch((error: unknown) => void this.failed(error));
    this.steps = result;
    return result;
  }
}

function prefixOf(account: string): string {
  return `${ACCOUNTS}${account}/`;
}

/** A 64-bit FNV-1a hash: enough to tell tokens apart, and too short to give one away. React Native has no `crypto`. */
function fingerprint(token: string): string {
  let hash = 0xcbf29ce484222325n;
  for (let index = 0; index < token.length; index++)
    hash = BigInt.asUintN(64, (hash ^ BigInt(token.charCodeAt(index))) * 0x100000001b3n);
  return hash.toString(36);
}
