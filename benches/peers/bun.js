import { answer } from "./sessions.js";

const { POSTERN_TLS__CERTIFICATE: certificate, POSTERN_TLS__KEY: key } = process.env;

/** @type {Bun.Server<undefined>} */
const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  tls: certificate && key ? { cert: Bun.file(certificate), key: Bun.file(key) } : undefined,
  fetch: (request, server) => (server.upgrade(request) ? undefined : new Response(null, { status: 400 })),
  websocket: {
    message(socket, text) {
      const reply = answer(JSON.parse(String(text)), {
        subscribe: (channel) => socket.subscribe(channel),
        publish: (channel, event) => server.publish(channel, JSON.stringify(event)),
      });
      socket.send(JSON.stringify(reply));
    },
  },
});
console.log(`listening on ws://127.0.0.1:${server.port}`);
