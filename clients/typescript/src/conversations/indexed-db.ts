// Conversation storage for browsers, on IndexedDB.
import type { ConversationStorage } from "./storage.js";

const TABLE = "records";

/** Keeps conversations in the IndexedDB database of this name. Tabs may share one, and then share an outbox. */
export function indexedDbStorage(name = "postern"): ConversationStorage {
  let opening: Promise<IDBDatabase> | undefined;
  /** Tells the other tabs what has been written. It is open while the storage is watched. */
  let channel: BroadcastChannel | undefined;

  function open(): Promise<IDBDatabase> {
    return new Promise((resolve, reject) => {
      const request = indexedDB.open(name, 1);
      request.onupgradeneeded = () => request.result.createObjectStore(TABLE);
      request.onerror = () => reject(request.error);
      request.onsuccess = () => {
        const database = request.result;
        // The browser closes it when site data is cleared, and an open connection would block a tab that deletes it.
        database.onclose = database.onversionchange = () => {
          database.close();
          opening = undefined;
        };
        resolve(database);
      };
    });
  }

  async function transact<Value>(mode: IDBTransactionMode, work: (table: IDBObjectStore) => Value): Promise<Value> {
    try {
      const transaction = (await (opening ??= open())).transaction(TABLE, mode);
      const value = work(transaction.objectStore(TABLE));
      transaction.commit();
      return await new Promise((resolve, reject) => {
        transaction.oncomplete = () => resolve(value);
        transaction.onabort = () => reject(transaction.error);
      });
    } catch (error) {
      // Safari loses connections without saying so, and a new one works.
      void opening?.then(
        (database) => database.close(),
        () => undefined,
      );
      opening = undefined;
      throw error;
    }
  }

  return {
    async read(prefix) {
      const range = IDBKeyRange.bound(prefix, `${prefix}\uffff`);
      const { keys, values } = await transact("readonly", (table) => ({
        keys: table.getAllKeys(range),
        values: table.getAll(range),
      }));
      return keys.result.map((key, index) => [String(key), String(values.result[index])] as const);
    },
    async write(records) {
      await transact("readwrite", (table) =>
        records.forEach((value, key) => (value === undefined ? table.delete(key) : table.put(value, key))),
      );
      channel?.postMessage([...records.keys()]);
    },
    async writeBlob(key, blob) {
      await transact("readwrite", (table) => table.put(blob, key));
    },
    async readBlob(key) {
      return (await transact("readonly", (table) => table.get(key) as IDBRequest<Blob | undefined>)).result;
    },
    watch(listener) {
      const own = new BroadcastChannel(`postern-storage/${name}`);
      own.onmessage = ({ data }: MessageEvent<string[]>) => listener(data);
      channel = own;
      return () => {
        if (channel === own) channel = undefined;
        own.close();
      };
    },
  };
}
