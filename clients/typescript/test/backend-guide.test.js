// The two examples of docs/backend-guide.md, with its settings and its key's prefixes.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { ConversationStore } from "postern-client";
import { startHub, until } from "./support/hub.js";
import { startRelay } from "./support/relay.js";

const inProject = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
const GUIDE = readFileSync(inProject("docs/backend-guide.md"), "utf8");

/** Runs a program until the test ends. */
function run(t, [program, ...args], options) {
  const child = spawn(program, args, { ...options, env: { ...process.env, ...options.env } });
  const exited = once(child, "close").catch((error) => error);
  const stop = () => (child.kill("SIGKILL"), exited);
  t.after(stop);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const prints = (pattern) => until(() => pattern.exec(output)).catch(() => assert.fail(`${program}: ${output}`));
  return { stop, exited, prints };
}

async function startBackend(t) {
  // The hub and the backend each need the other's port to start. A relay has one before the backend does.
  const target = { port: 0 };
  const relay = await startRelay(t, target);
  const secret = `whsec_${randomBytes(32).toString("base64")}`;
  const hub = await startHub(t, {
    "backend.url": `http://127.0.0.1:${relay.port}`,
    "backend.secret": secret,
    "backend.before": /POSTERN_BACKEND__BEFORE=(\S+)/.exec(GUIDE)[1],
    "backend.before_timeout": "30s",
  });
  const prefixes = GUIDE.match(/--prefix admin\.\w+/g).flatMap((option) => option.split(" "));
  const { stdout: key } = await hub.operate("apikey", "add", "backend", ...prefixes);
  const cwd = join(hub.directory, "backend");
  cpSync(inProject("examples/chat-backend"), cwd, { recursive: true });
  const env = { HUB: `http://127.0.0.1:${hub.port}`, API_KEY: key.trim(), POSTERN_BACKEND__SECRET: secret, PORT: "0" };
  const backend = run(t, ["python3", "backend.py"], { cwd, env });
  target.port = Number((await backend.prints(/backend listening on .*:(\d+)\n/))[1]);
  const linkOf = async (username) => (await backend.prints(new RegExp(`link for ${username}: (\\S+)\\n`)))[1];
  return {
    backend,
    linkOf,
    saveList: (text) => writeFileSync(join(cwd, "members.csv"), text),
    async enter(username) {
      const { headers } = await fetch(await linkOf(username), { redirect: "manual" });
      const client = hub.client();
      await client.call("account.loginWithTicket", { ticket: headers.get("location").split("#ticket=")[1] });
      return client;
    },
  };
}

async function groupsOf(client) {
  const { changes } = await client.call("conversation.sync");
  return Object.fromEntries(changes.map(({ id, conversation }) => [conversation.title, id]));
}

test("the backend vouches for its members, and keeps their names and groups in step with its list", async (t) => {
  const { backend, enter, linkOf, saveList } = await startBackend(t);
  const ada = await enter("ada");
  const bob = await enter("bob");
  assert.deepEqual(Object.keys(await groupsOf(ada)).sort(), ["Committee", "Everyone"]);
  assert.deepEqual(Object.keys(await groupsOf(bob)), ["Everyone"]);
  await assert.rejects(ada.call("account.setProfile", { displayName: "Queen" }), { kind: "FORBIDDEN" });
  assert.equal((await fetch((await linkOf("bob")).replace("user=bob", "user=ada"))).status, 403);

  saveList("name;groups\n");
  await backend.prints(/its first line must be/);
  saveList("\ufeffusername,name,groups\r\nBob,Bob Hale-Bopp,Everyone; Choir\r\ncyd,Cyd,Choir\r\n,,\r\ndan,Dan,\r\n");
  await backend.prints(/in step with 3 members/);
  assert.deepEqual(await groupsOf(ada), {});
  assert.deepEqual(Object.keys(await groupsOf(bob)).sort(), ["Choir", "Everyone"]);
  assert.equal((await bob.call("account.getProfile")).displayName, "Bob Hale-Bopp");
  assert.equal((await fetch(await linkOf("ada"))).status, 403);
});

test("the backend masks words and refuses spam, in edits too", async (t) => {
  const ada = await (await startBackend(t)).enter("ada");
  const id = (await groupsOf(ada)).Everyone;
  const { seq } = await ada.call("conversation.send", { id, data: { text: "Darn it", more: ["heck"] } });
  const edit = (text) => ada.call("conversation.edit", { id, seq, data: { text } });
  await assert.rejects(edit("Hi\nFREE MONEY"), { kind: "SPAM", message: "That looks like spam." });
  const { messages } = await ada.call("conversation.getHistory", { id });
  assert.deepEqual(messages[0].data, { text: "**** it", more: ["****"] });
});

test("the bot streams its answers, and answers once what came while it or the hub was away", async (t) => {
  const hub = await startHub(t);
  const { stdout: token } = await hub.operate("bot", "add", "helper");
  const env = { HUB: `ws://127.0.0.1:${hub.port}`, BOT_TOKEN: token.trim() };
  const startBot = () => run(t, [process.execPath, inProject("examples/chat-bot/bot.mjs")], { env });
  const answerTo = (question) => `You wrote ${question.length} characters. I have nothing to add.`;
  const ada = await hub.signUp("ada");
  const store = new ConversationStore(ada);
  const { id } = await ada.call("conversation.openDirect", { account: "helper" });
  await store.sync();
  const drawn = new Set();
  store.on("changed", () =>
    store.get(id)?.messages.forEach(({ isPartial, data }) => isPartial && drawn.add(data.text)),
  );
  const finished = () => store.get(id).messages.flatMap(({ isPartial, data }) => (isPartial ? [] : data.text));

  await store.send(id, { text: "Hi" });
  let bot = startBot();
  await until(() => finished().length === 2);
  assert.ok(drawn.has("You wrote 2") && [...drawn].every((text) => answerTo("Hi").startsWith(text)));

  await store.send(id, { text: "Again" });
  await until(() => drawn.has("You wrote 5"));
  await bot.stop();
  bot = startBot();
  await until(() => finished().length === 4);
  await hub.restart();
  await store.send(id, { text: "Once more" });
  await until(() => finished().length === 6);
  assert.deepEqual(
    finished(),
    ["Hi", "Again", "Once more"].flatMap((question) => [question, answerTo(question)]),
  );

  await hub.operate("bot", "token", "helper");
  assert.deepEqual(await bot.exited, [1, null]);
});
