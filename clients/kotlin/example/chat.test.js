import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { photo, storedFiles } from "../../typescript/test/support/files.js";
import { PASSWORD, startHub, until } from "../../typescript/test/support/hub.js";
import { attach, chatAs } from "../../web/test/chatting.js";

const JAR = fileURLToPath(new URL("target/terminal-chat.jar", import.meta.url));

function startTerminal(t, hub) {
  const child = spawn("java", [
    "-Dfile.encoding=UTF-8",
    "-jar",
    JAR,
    `ws://127.0.0.1:${hub.port}`,
    join(hub.directory, "terminal"),
    "bob",
  ]);
  const exited = once(child, "close");
  t.after(() => child.kill("SIGKILL"));
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", (text) => (output += text));
  return {
    exited,
    type: (line) => child.stdin.write(`${line}\n`),
    quit: () => child.stdin.end(),
    sees: (text) => until(() => output.includes(text), 6000).catch(() => assert.fail(`No ${text} in: ${output}`)),
    messages: () => output.match(/(ada|bob): .*/g),
  };
}

test("a Kotlin user and a browser user chat across a restart of the hub", async (t) => {
  const hub = await startHub(t);
  const [adaElsewhere] = await Promise.all([hub.signUp("ada"), hub.signUp("bob")]);
  const ada = startTerminal(t, hub);
  ["ada", PASSWORD, "Hello from Kotlin 👋"].forEach(ada.type);
  const bob = await chatAs(t, hub, "bob");
  await bob.open("ada");
  await bob.reads("Hello from Kotlin 👋");

  await hub.stop();
  await ada.sees("-- offline");
  ada.type("Typed while the hub was down");
  await hub.start();
  await ada.sees("ada: Typed while the hub was down");
  await until(() => bob.entry("Typed while the hub was down").count());
  await bob.say("Hello \u001b[2J from the browser");
  await ada.sees("from the browser");
  const transcript = [
    "ada: Hello from Kotlin 👋",
    "ada: Typed while the hub was down",
    "bob: Hello \ufffd[2J from the browser",
  ];
  assert.deepEqual(ada.messages(), transcript);
  ada.quit();
  assert.deepEqual(await ada.exited, [0, null]);

  await hub.stop();
  const again = startTerminal(t, hub);
  await again.sees("from the browser");
  assert.deepEqual(again.messages(), transcript);
  await hub.start();
  await adaElsewhere.call("account.logoutOtherSessions");
  await again.sees("The session has ended.");
  assert.deepEqual(await again.exited, [1, null]);
});

test("a photo from Chromium reaches Kotlin across a restart in mid-upload, and one comes back", async (t) => {
  const hub = await startHub(t);
  await Promise.all([hub.signUp("ada"), hub.signUp("bob")]);
  const ada = startTerminal(t, hub);
  ["ada", PASSWORD, "Hello"].forEach(ada.type);
  const bob = await chatAs(t, hub, "bob");
  await bob.open("ada");
  // A phone appends a video to a motion photo, which here makes it take three requests.
  const buffer = Buffer.concat([await photo(800, 600).jpeg().toBuffer(), Buffer.alloc(20 << 20, 7)]);
  const offsets = [];
  await bob.page.route("**/uploads/*", async (route) => {
    const offset = route.request().headers()["upload-offset"];
    if (offset !== undefined && offsets.push(Number(offset)) === 2) {
      await hub.restart();
      return route.abort();
    }
    return route.continue();
  });
  await attach(bob, { name: "Ferien.jpg", mimeType: "image/jpeg", buffer });
  await bob.press("Send");
  await ada.sees("-- saved Ferien.jpg");
  assert.equal(offsets.filter((offset) => offset === 0).length, 1, "it went on, and did not begin again");
  const [saved] = storedFiles(join(hub.directory, "terminal"));
  assert.ok(readFileSync(saved).equals(buffer));

  writeFileSync(join(hub.directory, "back.png"), await photo(90, 90).png().toBuffer());
  ada.type(`/file ${join(hub.directory, "back.png")}`);
  await bob.page
    .getByRole("button", { name: /^View .back\.png/ })
    .locator("img")
    .waitFor();
});
