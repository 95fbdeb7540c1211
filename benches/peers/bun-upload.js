// Writes the body of each PUT to a file in the directory that it is given, and syncs that before it answers.
import { open } from "node:fs/promises";

const path = `${process.argv[2]}/upload`;

/** @type {Bun.Server<undefined>} */
const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  maxRequestBodySize: 2 ** 31,
  async fetch(request) {
    const file = await open(path, "w");
    const writer = Bun.file(file.fd).writer({ highWaterMark: 512 * 1024 });
    for await (const chunk of request.body ?? []) await writer.write(chunk);
    await writer.flush();
    await file.sync();
    await file.close();
    return new Response("{}");
  },
});
console.log(`listening on http://127.0.0.1:${server.port}`);
