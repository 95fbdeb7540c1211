import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { startHub, until } from "./support/hub.js";

const GUIDE = readFileSync(new URL("../../../docs/chat-guide.md", import.meta.url), "utf8");

/** Runs the guide's `chat.mjs` until the test ends. */
function startProgram(t, hub, ...names) {
  const [, source] = /```js\n(\/\/ chat\.mjs\n.*?)```/s.exec(GUIDE);
  // With --eval, the arguments begin one place earlier than with a file.
  const args = [
    "--input-type=module",
    "--eval",
    source.replace("127.0.0.1:7030", `127.0.0.1:${hub.port}`),
    "chat.mjs",
    ...names,
  ];
  const child = spawn(process.execPath, args, { cwd: fileURLToPath(new URL("..", import.meta.url)) });
  t.after(() => child.kill());
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  return {
    type: (line) => child.stdin.write(`${line}\n`),
    /** Waits until the newest drawing of the chat is these lines. */
    shows: (...lines) =>
      until(() => output.slice(output.lastIndexOf("Chat with")) === `${lines.join("\n")}\n`).catch(() =>
        assert.fail(output),
      ),
  };
}

test("the guide's program holds a chat with no backend, across a restart of the hub", async (t) => {
  const hub = await startHub(t);
  await Promise.all([hub.signUp("ada"), hub.signUp("bob")]);
  const ada = startProgram(t, hub, "ada", "bob");
  ada.type("Hello");
  await ada.shows("Chat with bob (live)", "ada: Hello");
  const bob = startProgram(t, hub, "bob", "ada");
  await bob.shows("Chat with ada (live)", "ada: Hello");

  await hub.stop();
  bob.type("Still there?");
  await bob.shows("Chat with ada (offline)", "ada: Hello", "bob: Still there? (sending)");
  await hub.start();
  await ada.shows("Chat with bob (live)", "ada: Hello", "bob: Still there?");
  await bob.shows("Chat with ada (live)", "ada: Hello", "bob: Still there?");
});
