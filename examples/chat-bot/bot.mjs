// A bot that streams its answers, and keeps no state. docs/backend-guide.md walks through it.
import { setTimeout as delay } from "node:timers/promises";
import { Client } from "postern-client";
import WebSocket from "ws";

const { HUB = "ws://127.0.0.1:7030", BOT_TOKEN } = process.env;
const client = new Client(HUB, { WebSocket, token: BOT_TOKEN, requestsPerSecond: 0 });
let wake = () => {};
const listen = () => client.call("conversation.listen").then(() => wake(), console.error);
client.on("connected", listen);
client.on("conversation.syncNeeded", listen);
client.on("conversation.changed", () => wake());
client.on("signedOut", () => process.exit(1));

/** Put your own model here. @param {string} question */
async function* think(question) {
  for (const word of `You wrote ${question.length} characters. I have nothing to add.`.split(/(?= )/))
    yield delay(50, word);
}

/** @param {string} id @param {number} asked @param {string} question */
async function answer(id, asked, question) {
  // After a crash, the key finds the same message again.
  const { seq } = await client.call("conversation.send", { id, data: { text: "" }, isPartial: true, key: `${asked}` });
  let text = "";
  for await (const append of think(question)) {
    text += append;
    await client.call("conversation.stream", { id, seq, append }).catch(() => {});
  }
  await client.call("conversation.edit", { id, seq, data: { text } });
}

/** @param {{ id: string, read: number }} state */
async function handle({ id, read }) {
  const { messages, users } = await client.call("conversation.getHistory", { id, after: read });
  for (const { seq, from, data } of messages) {
    const isAsked = typeof data?.text === "string" && users.some((user) => user.id === from && !user.isBot);
    // A refusal, as by a block, would only come again.
    if (isAsked) await answer(id, seq, data.text).catch((error) => error.body?.code === 403 || Promise.reject(error));
    await client.call("conversation.markRead", { id, seq });
  }
}

while (true) {
  const woken = new Promise((resolve) => (wake = resolve));
  try {
    const { states } = await client.call("conversation.getUnread");
    const outcomes = await Promise.allSettled(states.map(handle));
    if (states.length === 0) await woken;
    else if (outcomes.some(({ status }) => status === "rejected")) await delay(1000);
  } catch (error) {
    await delay(1000, console.error(error.message));
  }
}
