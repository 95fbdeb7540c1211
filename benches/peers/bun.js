import { answer } from "./sessions.js";

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch: (request, server) => (server.upgrade(request) ? undefined : new Response(null, { status: 400 })),
  websocket: {
    message(socket, text) {
      socket.send(JSON.stringify(answer(JSON.parse(String(text)))));
    },
  },
});
console.log(`listening on ws://127.0.0.1:${server.port}`);
