import { WebSocketServer } from "ws";
import { announce, answer } from "./sessions.js";

/** @type {Map<string, Set<import("ws").WebSocket>>} */
const channels = new Map();
const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
server.on("listening", () => announce(server.address()));
server.on("connection", (socket) => {
  socket.on("error", () => socket.terminate());
  socket.on("message", (text) => {
    const reply = answer(JSON.parse(String(text)), {
      subscribe: (channel) => channels.set(channel, (channels.get(channel) ?? new Set()).add(socket)),
      publish(channel, event) {
        const frame = Buffer.from(JSON.stringify(event));
        channels.get(channel)?.forEach((subscriber) => subscriber.send(frame, { binary: false }));
      },
    });
    socket.send(JSON.stringify(reply));
  });
});
