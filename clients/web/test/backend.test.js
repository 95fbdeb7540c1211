// What the pages show of an app's backend and its bots.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { startHub } from "../../typescript/test/support/hub.js";
import { openConsole } from "./administering.js";
import { visit } from "./browser.js";
import { chatAs, PHONE, send, startDirect } from "./chatting.js";

test("a link with a ticket logs in once, leaves the address, and never replaces a session", async (t) => {
  const hub = await startHub(t);
  await hub.operate("user", "add", "ada", "--no-password");
  await hub.operate("user", "add", "eve", "--no-password");
  await hub.operate("user", "profile", "ada", "--display-name", "Ada Lovelace", "--locked", "true");
  const { stdout: key } = await hub.operate("apikey", "add", "site", "--prefix", "admin.createLoginTicket");
  async function linkFor(account) {
    const body = JSON.stringify({ type: "admin.createLoginTicket", token: key.trim(), account });
    const response = await fetch(`http://127.0.0.1:${hub.port}/request`, { method: "POST", body });
    return `/#ticket=${(await response.json()).data.ticket}`;
  }
  const link = await linkFor("ada");
  const ada = await visit(t, hub, link);
  await ada.page.locator(".messenger").waitFor();
  assert.equal(new URL(ada.page.url()).hash, "#chat");
  await ada.page.goto(await linkFor("eve"));
  await ada.sees("You are logged in here already. To change accounts, log out first.");
  await ada.follow("Account");
  await ada.sees("Ada Lovelace");
  await ada.page.getByText("Vouched for by this service").waitFor();
  assert.equal(await ada.page.getByRole("button", { name: "Change display name" }).count(), 0);

  const late = await visit(t, hub, link);
  await late.page.getByText("That link has expired, or has been used.").waitFor();
});

test("the messenger marks a bot, and its answer grows, also in a tab that opens halfway", async (t) => {
  const hub = await startHub(t);
  const adaClient = await hub.signUp("ada");
  const { stdout: token } = await hub.operate("bot", "add", "helper", "--display-name", "Help desk");
  const bot = hub.client({ token: token.trim() });
  const { id } = await adaClient.call("conversation.createGroup", { title: "Support", members: ["helper"] });
  await adaClient.call("conversation.openDirect", { account: "helper" });
  const { seq } = await bot.call("conversation.send", { id, data: { text: "" }, isPartial: true });
  await bot.call("conversation.stream", { id, seq, append: "Have you" });
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await ada.reads("Have you");
  await bot.call("conversation.stream", { id, seq, append: " tried <b>it</b>" });
  await ada.reads("Have you tried <b>it</b>");
  assert.match(await ada.log.locator(".entry").innerText(), /Help desk\s+Bot\s.*writing…/s);
  await ada.link("Help desk").getByText("Bot").waitFor();
  await bot.call("conversation.edit", { id, seq, data: { text: "Have you tried it?" } });
  await ada.reads("Have you tried it?");
  assert.doesNotMatch(await ada.log.innerText(), /writing|edited/i);
});

test("a message that the backend refuses stays, with the backend's reason as text", async (t) => {
  const backend = createServer(async (request, response) => {
    const error = { code: 403, message: "RUDE", detail: "Be <i>kind</i>." };
    response.end(
      JSON.stringify((await json(request)).params.data.text === "Fool" ? { type: "error", error } : { type: "ok" }),
    );
  });
  await once(backend.listen(0, "127.0.0.1"), "listening");
  t.after(() => backend.close().closeAllConnections());
  const hub = await startHub(t, {
    "backend.url": `http://127.0.0.1:${backend.address().port}`,
    "backend.secret": `whsec_${Buffer.alloc(32, 7).toString("base64")}`,
    "backend.before": "conversation.send",
    "backend.events": "",
  });
  const { id } = await startDirect(hub);
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await ada.say("Fool");
  await ada.log
    .getByRole("alert")
    .getByText(/^Not sent\. .Be <i>kind<\/i>\..$/)
    .waitFor();
  await ada.say("Friend");
  await ada.reads("Friend", "Fool");
});

test("the console manages a group's members, and shows no message unless the app may read", async (t) => {
  const hub = await startHub(t);
  const { adaClient } = await startDirect(hub);
  const { id } = await adaClient.call("conversation.createGroup", { title: "Choir" });
  await send(adaClient, id, "A secret");
  const admin = await openConsole(t, hub, "#conversations", PHONE);
  await admin.search("bob");
  await admin.lists("ada, bob");
  await admin.search("");
  await admin.press("Choir");
  await admin.press("Show");
  await admin.page.getByText("On this hub, admins cannot read messages.").waitFor();

  await admin.press("Add");
  await admin.submit({ "Username, email or phone": "bob" });
  await admin.sees("2 members");
  await admin.press("Options for bob");
  await admin.press("Make admin");
  await admin.page.locator(".row", { hasText: "bob" }).getByText("Admin", { exact: true }).waitFor();
  await admin.press("Rename");
  await admin.submit({ Name: "Chorus" });
  await admin.isAt("Chorus");
  await admin.decide("Delete", "Delete for good");
  await admin.lists("ada, bob");
  await assert.rejects(adaClient.call("conversation.getHistory", { id }), { kind: "NOT_FOUND" });
});

test("where the app may read, the console shows and deletes messages, and the log says who read them", async (t) => {
  const hub = await startHub(t, { "conversations.app_may_read": true });
  const { adaClient, id } = await startDirect(hub);
  await send(adaClient, id, "<b>Hello</b>");
  const admin = await openConsole(t, hub, `#conversations/${id}`);
  await admin.press("Show");
  await admin.sees("<b>Hello</b>");
  await admin.decide("Delete message", "Delete for everyone");
  await admin.page.getByText("<b>Hello</b>").waitFor({ state: "detached" });
  await admin.press("Close");
  await admin.follow("Audit log");
  await admin.page.getByText("read messages in the conversation").first().waitFor();
});

test("the console creates a bot and replaces its token, each shown once", async (t) => {
  const hub = await startHub(t);
  const admin = await openConsole(t, hub, "#bots");
  async function takeToken() {
    const token = await admin.page.locator(".secret code").innerText();
    await admin.press("Done");
    return hub.client({ token });
  }
  await admin.sees("No bots");
  await admin.press("New bot");
  await admin.submit({ Username: "helper" });
  const first = await takeToken();
  assert.equal((await first.call("account.getProfile")).isBot, true);
  await admin.press("helper");
  await admin.decide("Replace token");
  await (await takeToken()).call("empty");
  await assert.rejects(first.call("account.getProfile"), { kind: "TOKEN_INVALID" });
});
