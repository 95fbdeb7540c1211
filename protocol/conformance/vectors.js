// Runs a vector: the runner stands in for the hub, and sends exactly the rows that the vector gives. README.md has the format.
import assert from "node:assert/strict";
import { once } from "node:events";
import { WebSocketServer } from "ws";
import { startDriver } from "./driver.js";

const GROUP = { kind: "group", memberCount: 3, createdTime: 0 };

/** The answers to requests that no vector is about. */
const ANSWERS = {
  empty: () => ({}),
  "account.getProfile": () => ({
    id: "ada",
    username: "ada",
    role: "user",
    email: null,
    phone: null,
    secondFactors: [],
    createdTime: 0,
  }),
  "account.getUsers": ({ ids }) => ({ users: ids.map((id) => ({ id, username: id })) }),
  "account.getBlockedUsers": () => ({ users: [], hasMore: false }),
};

const STEPS = {
  async sync(hub, { sync: { changes = [], states = [], ...rest } }) {
    const page = { epoch: "one", gone: [], users: [], hasMore: false, blocked: [], ...rest };
    await hub.answer("conversation.sync", {}, { ...page, changes: changes.map(toChange), states: states.map(toState) });
  },
  history: (hub, { history, messages, hasMore = false, hasNewer = false }) =>
    hub.answer("conversation.getHistory", history, {
      messages: messages.flatMap(toMessages),
      users: [],
      hasMore,
      hasNewer,
    }),
  asked: (hub, { asked, params = {} }) => hub.awaitRequest(asked, params),
  mark: (hub, { mark }) => hub.answer("conversation.markRead", { seq: mark }, {}),
  answer: (hub, { answer, params = {}, data = {} }) => hub.answer(answer, params, data),
  presence: (hub, { presence }) => hub.send({ type: "event", event: "account.presence", data: presence }),
  reconnect: (hub) => hub.dropSockets(),
  changed: (hub, { changed }) => hub.emit("changed", { ...toChange(changed), users: [] }),
  stateChanged: (hub, { stateChanged }) => hub.emit("stateChanged", toState(stateChanged)),
  streamed: (hub, { streamed }) => hub.emit("streamed", { id: "chat", ...streamed }),
  gone: (hub, { gone }) => hub.emit("gone", { id: "chat", ...gone }),
  syncNeeded: (hub) => hub.emit("syncNeeded", {}),
  do: ({ driver }, step) => driver.command({ conversation: "chat", ...step }),
  async expect({ driver }, { expect }) {
    for (const [name, expected] of Object.entries(expect)) await driver.eventually(() => driver.seen[name], expected);
  },
};

export async function runVector(t, { maxMessages, steps }, command) {
  const hub = await startStandIn(t, command);
  await hub.driver.command({ do: "openStore", maxMessages });
  for (const [index, step] of steps.entries()) {
    try {
      await STEPS[Object.keys(step)[0]](hub, step);
    } catch (error) {
      throw new Error(`Step ${index + 1}, ${JSON.stringify(step)}: ${error.message}`, { cause: error });
    }
  }
}

async function startStandIn(t, command) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  await once(server, "listening");
  t.after(() => server.close());
  const driver = startDriver(t, [...command, `ws://127.0.0.1:${server.address().port}`, "ada:token"]);
  const unanswered = [];
  const send = (frame) => server.clients.forEach((socket) => socket.send(JSON.stringify(frame)));
  const reply = ({ requestId }, data) => send({ type: "ok", requestId, data });
  server.on("connection", (socket) =>
    socket.on("message", (text) => {
      const request = JSON.parse(text);
      if (ANSWERS[request.type]) reply(request, ANSWERS[request.type](request));
      else unanswered.push(request);
    }),
  );

  async function awaitRequest(type, params) {
    const find = () => unanswered.find((request) => request.type === type);
    await driver.eventually(() => find()?.type, type);
    for (const [name, value] of Object.entries(params))
      assert.deepEqual(find()[name], value, `The request's ${name} is wrong.`);
    return find();
  }

  return {
    driver,
    awaitRequest,
    send,
    dropSockets: () => server.clients.forEach((socket) => socket.terminate()),
    emit: (name, data) => send({ type: "event", event: `conversation.${name}`, data }),
    async answer(type, params, data) {
      const request = await awaitRequest(type, params);
      unanswered.splice(unanswered.indexOf(request), 1);
      reply(request, data);
    },
  };
}

function toChange({ id = "chat", conversation, read, messages = [], ...rest }) {
  const row = conversation || rest.isReset ? { ...GROUP, ...conversation } : undefined;
  const members = read === undefined ? [] : [{ account: "ada", role: "member", read, version: rest.version }];
  return { id, conversation: row, members, messages: messages.flatMap(toMessages), ...rest };
}

function toState(state) {
  return { id: "chat", isMuted: false, ...state };
}

function toMessages(entry) {
  if (typeof entry === "number") return toMessages({ seq: entry });
  const { seq, upTo = seq, text, ...rest } = entry;
  return Array.from({ length: upTo - seq + 1 }, (_, index) => {
    const own = seq + index;
    const data = rest.isDeleted ? undefined : { text: text ?? `m${own}` };
    return { seq: own, version: own, from: "bob", time: own, data, ...rest };
  });
}
