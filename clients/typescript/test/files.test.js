// Files in the outbox, and their URLs.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { ConversationStore, uploadFile } from "postern-client";
import { photo, storedFiles } from "./support/files.js";
import { startHub, until } from "./support/hub.js";
import { startRelay } from "./support/relay.js";

async function start(t, settings, options) {
  const hub = await startHub(t, settings);
  const relay = await startRelay(t, hub);
  const ada = await hub.signUp("ada", { port: relay.port });
  const { id } = await ada.call("conversation.createGroup", { title: "Files" });
  const store = new ConversationStore(ada, options);
  await store.sync();
  return { hub, relay, ada, id, store };
}

/** Runs `action` once, when the first file of the outbox is partly sent. */
function halfway(store, action) {
  return new Promise((resolve) => {
    const stop = store.on("changed", () => {
      if (!(store.outbox[0]?.files?.[0].sent > 0)) return;
      stop();
      resolve(action());
    });
  });
}

test("a message with files waits offline, goes on after a cut, and keeps its place", async (t) => {
  const { hub, relay, id, store } = await start(t);
  const bytes = randomBytes(20 << 20);
  relay.cut();
  await store.send(id, { text: "first" }, { files: [new File([bytes], "大.bin"), new File([], "empty")] });
  await store.send(id, { text: "second" });
  relay.mend();
  await halfway(store, relay.cut);
  const begun = storedFiles(hub.data).find((path) => path.endsWith("1-part"));
  relay.mend();
  await until(() => store.outbox.length === 0);

  const [first, second] = store.get(id).messages;
  assert.deepEqual([first.files.map(({ name }) => name), second.data.text], [["大.bin", "empty"], "second"]);
  assert.ok(begun.includes(first.files[0].id));
  const { url } = await until(() => store.fileUrl(id, first.files[0].id));
  assert.ok(Buffer.from(await (await fetch(url)).arrayBuffer()).equals(bytes));
});

test("discarding cancels an upload, and a refused file fails its message alone", async (t) => {
  const { hub, id, store } = await start(t, { "files.max_bytes": "30MiB" });
  const key = await store.send(id, {}, { files: [new File([Buffer.alloc(30 << 20)], "a")] });
  await halfway(store, () => store.discard(key));
  await store.send(id, {}, { files: [new File([Buffer.alloc(31 << 20)], "b")] });
  await store.send(id, "plain");
  await until(() => store.get(id).messages.length === 1 && store.outbox.length === 1);
  assert.equal(store.outbox[0].error.kind, "PARAMETER_OUT_OF_RANGE");
  await until(() => storedFiles(hub.data).length === 0);
  await assert.rejects(store.send(id, {}, { files: ["a path"] }), { kind: "INVALID_CALL" });
});

test("with a storage that keeps no bytes, a later run fails the message and sends nothing without its file", async (t) => {
  const held = new Map();
  const storage = {
    read: async (prefix) => [...held].filter(([key]) => key.startsWith(prefix)),
    write: async (records) => records.forEach((value, key) => (value ? held.set(key, value) : held.delete(key))),
  };
  const { relay, ada, id, store } = await start(t, {}, { storage });
  relay.cut();
  await store.send(id, {}, { files: [new File(["a"], "a")] });
  await store.close();
  assert.ok(
    [...held.keys()].every((key) => !key.includes("/outbox/")),
    "a tab of 152b69d would send it",
  );
  relay.mend();
  const later = new ConversationStore(ada, { storage });
  assert.equal((await until(() => later.outbox[0]?.error)).kind, "FILE_UNREADABLE");
});

test("a URL is looked up once, again hours later, and is null once its message has gone", async (t) => {
  const { ada, id, store } = await start(t);
  const file = await uploadFile(ada, new File([await photo(8, 8).png().toBuffer()], "a.png"));
  const { seq } = await ada.call("conversation.send", { id, data: {}, files: [file] });
  const urls = await until(() => store.fileUrl(id, file));
  assert.equal((await fetch(urls.thumbnailUrl)).headers.get("content-type"), "image/jpeg");
  await ada.call("conversation.deleteMessage", { id, seq });
  await store.sync();
  assert.equal(store.fileUrl(id, file), urls);
  const later = Date.now() + 7 * 3_600_000;
  t.mock.method(Date, "now", () => later);
  await until(() => store.fileUrl(id, file) === null);

  const cancelling = new AbortController();
  const options = { signal: cancelling.signal, onProgress: () => cancelling.abort() };
  await assert.rejects(uploadFile(ada, new File(["a"], "a"), options), { kind: "CLOSED" });
});
