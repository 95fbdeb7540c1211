// The conformance driver of the TypeScript client.
import { createInterface } from "node:readline";
import { Client, ConversationStore } from "postern-client";
import WebSocket from "ws";

const [url, token] = process.argv.slice(2);
const client = new Client(url, { WebSocket, token, firstBackoffMs: 10, longestBackoffMs: 100 });
const report = (name, fields) => console.log(JSON.stringify({ report: name, ...fields }));
const textOf = ({ data }) => data?.text ?? null;
let store;
let timeline;
let watched = [];
const ignore = () => undefined;

const COMMANDS = {
  async call({ id, method, params }) {
    report("outcome", {
      id,
      outcome: await client.call(method, params).then(
        () => "ok",
        (error) => error.kind,
      ),
    });
  },
  subscribe({ channel }) {
    const subscription = client.subscribe(channel);
    subscription.on("message", ({ data }) => report("message", { data }));
    subscription.on("gap", () => report("gap"));
  },
  openStore({ maxMessages }) {
    store = new ConversationStore(client, { maxMessages });
    store.on("message", ({ message }) => report("arrived", { text: textOf(message) }));
    store.on("newEpoch", () => report("newEpoch"));
    store.on("changed", () => {
      const list = store
        .list()
        .map(({ messages, outbox, unread }) => ({ texts: messages.map(textOf), pending: outbox.map(textOf), unread }));
      report("conversations", { list });
      report("mentions", { list: store.list().map(({ mentions }) => mentions) });
      report("presence", { list: watched.flatMap((account) => store.presence(account) ?? []) });
    });
  },
  send: ({ conversation, text, key, replyTo, mentions }) =>
    store.send(conversation, { text }, { key, replyTo, mentions }),
  watch({ accounts }) {
    watched = accounts;
    store.watchPresence(accounts);
  },
  setAway: ({ isAway }) => store.setAway(isAway),
  markRead: ({ conversation, seq }) => store.markRead(conversation, seq),
  loadOlder: ({ conversation }) => store.loadOlder(conversation).catch(ignore),
  openTimeline({ conversation, at, maxMessages }) {
    timeline = store.openTimeline(conversation, { at, maxMessages });
    timeline.on("changed", reportTimeline);
    reportTimeline();
  },
  page: ({ direction }) => (direction === "older" ? timeline.loadOlder() : timeline.loadNewer()).catch(ignore),
  jump: ({ at }) => timeline.jumpTo(at),
  keepInView: ({ seq }) => timeline.keepInView(seq),
};

function reportTimeline() {
  const { messages, hasOlder, hasNewer, isLoading } = timeline.state;
  if (!isLoading) report("timeline", { state: { texts: messages.map(textOf), hasOlder, hasNewer } });
}

client.on("signedOut", () => report("signedOut"));
for await (const line of createInterface({ input: process.stdin })) {
  const command = JSON.parse(line);
  void COMMANDS[command.do](command);
  report("done");
}
await client.close();
