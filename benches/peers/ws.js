import { WebSocketServer } from "ws";
import { announce, answer } from "./sessions.js";

const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
server.on("listening", () => announce(server.address()));
server.on("connection", (socket) => {
  socket.on("error", () => socket.terminate());
  socket.on("message", (text) => socket.send(JSON.stringify(answer(JSON.parse(String(text))))));
});
