import { createServer } from "node:http";
import { Server } from "socket.io";
import { announce, answer } from "./sessions.js";

const http = createServer();
// The load generator does not speak Engine.IO's heartbeat.
new Server(http, { transports: ["websocket"], pingInterval: 3_600_000 }).on("connection", (socket) => {
  socket.on("request", (request, acknowledge) => {
    const reply = answer(request, {
      subscribe: (channel) => socket.join(channel),
      publish: (channel, event) => socket.nsp.to(channel).emit("event", event),
    });
    acknowledge(reply);
  });
});
http.listen(0, "127.0.0.1", () => announce(http.address()));
