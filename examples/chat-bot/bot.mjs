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

/** @param {string} id @param {string} key @param {string} question @param {boolean} isResumed */
async function answer(id, key, question, isResumed) {
  // After a crash, the key finds the same message again. Its old pieces are still showing, so only the edit follows.
  const { seq } = await client.call("conversation.send", { id, data: { text: "" }, isPartial: true, key });
  let text = "";
  for await (const append of think(question)) {
    text += append;
    if (!isResumed) await client.call("conversation.stream", { id, seq, append }).catch(() => {});
  }
  await client.call("conversation.edit", { id, seq, data: { text } });
}

/** A refusal, as by a block or a deletion, would only come again. @param {any} error */
const unlessRefused = (error) => [403, 404].includes(error.body?.code) || Promise.reject(error);

/** @param {{ id: string, read: number }} state */
async function handle({ id, read }) {
  const { messages, users } = await client.call("conversation.getHistory", { id, after: read });
  for (const { seq, from, data } of messages) {
    const isAsked = typeof data?.text === "string" && users.some((user) => user.id === from && !user.isBot);
    const begun = messages.find((other) => other.from === self.id && other.key === `${seq}`);
    if (isAsked && (!begun || begun.isPartial)) await answer(id, `${seq}`, data.text, !!begun).catch(unlessRefused);
    await client.call("conversation.markRead", { id, seq });
  }
}

const self = await client.call("account.getProfile");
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
