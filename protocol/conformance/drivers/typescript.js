// The conformance driver of the TypeScript client.
import { createInterface } from "node:readline";
import { Client, ConversationStore } from "postern-client";
import WebSocket from "ws";

const [url, token] = process.argv.slice(2);
const client = new Client(url, { WebSocket, token, firstBackoffMs: 10, longestBackoffMs: 100 });
const report = (name, fields) => console.log(JSON.stringify({ report: name, ...fields }));
const textOf = ({ data }) => data?.text ?? null;
let store;

const COMMANDS = {
  async call({ id, method, params }) {
    report("outcome", { id, outcome: await client.call(method, params).then(() => "ok", (error) => error.kind) });
  },
  subscribe({ channel }) {
    const subscription = client.subscribe(channel);
    subscription.on("message", ({ data }) => report("message", { data }));
    subscription.on("gap", () => report("gap"));
  },
  openStore() {
    store = new ConversationStore(client);
    store.on("changed", () => {
      const list = store.list().map(({ messages, outbox, unread }) => ({ texts: messages.map(textOf), pending: outbox.map(textOf), unread }));
      report("conversations", { list });
    });
  },
  send: ({ conversation, text }) => store.send(conversation, { text }),
};

client.on("signedOut", () => report("signedOut"));
for await (const line of createInterface({ input: process.stdin })) {
  const command = JSON.parse(line);
  void COMMANDS[command.do](command);
}
await client.close();
