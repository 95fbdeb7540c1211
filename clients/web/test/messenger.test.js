// Two people's direct conversation in the messenger.
import assert from "node:assert/strict";
import { test } from "node:test";
import { startHub, until } from "../../typescript/test/support/hub.js";
import { startRelay } from "../../typescript/test/support/relay.js";
import { visit } from "./browser.js";
import { chatAs, PHONE, send, startDirect, unreadOn } from "./chatting.js";

const MARKUP = '<img src="x"><b>bold</b>';

test("two people hold a conversation across a restart of the hub", async (t) => {
  const hub = await startHub(t);
  const [adaClient] = await Promise.all([hub.signUp("ada"), hub.signUp("bob")]);
  const [ada, bob] = [await chatAs(t, hub, "ada"), await chatAs(t, hub, "bob", "/", PHONE)];
  await ada.press("New chat");
  await ada.submit({ "Find someone": "nobody" });
  await ada.page.getByText("Nobody has the username").waitFor();
  await ada.submit({ "Find someone": "Bob" });
  await ada.isAt("bob");
  await ada.say("Hello");
  await bob.link("ada").getByText("1 unread").waitFor();
  await ada.entry("Hello").getByRole("img", { name: "Sent" }).waitFor();
  await bob.open("ada");
  await ada.entry("Hello").getByRole("img", { name: "Read" }).waitFor();
  await bob.page.getByLabel("Message", { exact: true }).fill("Hi");
  await ada.page.locator(".thread").getByText("typing…").waitFor();
  await bob.press("Send");
  await ada.reads("Hello", "Hi");
  assert.equal(await ada.page.getByText("typing…").count(), 0);

  await hub.stop();
  await ada.sees("Reconnecting…");
  await ada.say("While it is down");
  await ada.say("And again");
  await ada.reads("Hello", "Hi", "While it is down (pending)", "And again (pending)");
  await hub.start();
  for (const person of [ada, bob]) await person.reads("Hello", "Hi", "While it is down", "And again");
  const id = ada.page.url().split("/").at(-1);
  assert.equal((await adaClient.call("conversation.getHistory", { id })).messages.length, 4);
});

test("with no socket, a reloaded page shows its chats, and two tabs' unsent messages arrive once", async (t) => {
  const hub = await startHub(t);
  const { bobClient, id } = await startDirect(hub);
  await send(bobClient, id, "Saved");
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await ada.reads("Saved");
  await until(async () => (await unreadOn(bobClient, id)) === 0 && (await savedRecords(ada.page)).includes("Saved"));
  let isOnline = false;
  await ada.page.context().routeWebSocket(/\/ws$/, (socket) => (isOnline ? socket.connectToServer() : socket.close()));
  await ada.page.reload();
  await ada.reads("Saved");
  await ada.say("First tab");

  const tab = await ada.page.context().newPage();
  await tab.goto(ada.page.url());
  await tab.getByLabel("Message", { exact: true }).fill("Second tab");
  await tab.keyboard.press("Enter");
  await until(async () => /First tab.*Second tab/.test(await savedRecords(tab)));
  await tab.close();
  isOnline = true;
  await ada.page.evaluate(() => globalThis.dispatchEvent(new Event("online")));
  await ada.reads("Saved", "First tab", "Second tab");

  await ada.logOut();
  await until(async () => (await savedRecords(ada.page)) === "");
});

function savedRecords(page) {
  return page.evaluate(async () => {
    const result = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
    const database = await result(globalThis.indexedDB.open("postern"));
    return (await result(database.transaction("records").objectStore("records").getAll())).join();
  });
}

test("the keyboard alone opens a chat, writes, edits, reacts, deletes and goes back", async (t) => {
  const hub = await startHub(t);
  const { bobClient, id } = await startDirect(hub);
  await send(bobClient, id, "Lunch?");
  const ada = await chatAs(t, hub, "ada");
  const press = async (...keys) => {
    for (const key of keys) await ada.page.keyboard.press(key);
  };
  const hasFocus = (locator) => locator.and(ada.page.locator(":focus")).waitFor();
  await ada.link("bob").waitFor();
  await press("ArrowDown", "Enter");
  await hasFocus(ada.page.locator("textarea"));
  await press("a", "Shift+Enter", "b", "Enter");
  await ada.reads("Lunch?", "a\nb");
  await press("ArrowUp", "x", "Escape", "ArrowUp", "c", "Enter");
  await ada.reads("Lunch?", "a\nbc");
  await ada.page.locator(".editing:empty").waitFor({ state: "attached" });

  await press("Shift+Tab");
  await hasFocus(ada.page.getByRole("button", { name: "Attach files" }));
  await press("Shift+Tab", "ArrowUp", "ArrowUp", "Enter", "Enter");
  await ada.entry("Lunch?").getByRole("button", { name: "👍 1", pressed: true }).waitFor();
  await hasFocus(ada.entry("Lunch?").locator(".options"));
  await press("ArrowDown", "Enter", "End", "ArrowUp", "Enter");
  await ada.isAt("Delete this message?");
  await press("Enter");
  await ada.reads("Lunch?", "This message was deleted");
  await hasFocus(ada.log);
  await press("Escape");
  await hasFocus(ada.link("bob"));
});

test("history loads on scroll without moving what is in view, and a new message does not either", async (t) => {
  const hub = await startHub(t);
  const relay = await startRelay(t, hub);
  const { adaClient, bobClient, id } = await startDirect(hub);
  const texts = Array.from({ length: 130 }, (_, index) => `Line ${index}`);
  await send(adaClient, id, ...texts);
  const ada = await chatAs(t, relay, "ada", `/#chat/${id}`, PHONE);
  await ada.entry("Line 129").waitFor();
  const scrollToTop = () =>
    ada.log.evaluate((log) => {
      log.scrollTop = 0;
      const row = log.querySelector(".entry");
      return [
        row.querySelector("p").textContent,
        row.getBoundingClientRect().bottom,
        log.querySelectorAll(".entry").length,
      ];
    });
  const bottomOf = (text) => ada.entry(text).evaluate((row) => row.getBoundingClientRect().bottom);
  await until(async () => (await ada.page.locator(".entry").count()) === 60);
  const [text, bottom] = await scrollToTop();
  await until(async () => (await ada.page.locator(".entry").count()) === 100);
  await send(bobClient, id, "News");
  await ada.page.locator(".jump").getByText("1").waitFor();
  assert.ok(Math.abs((await bottomOf(text)) - bottom) < 2, `${text} moved from ${bottom} to ${await bottomOf(text)}`);
  assert.equal(await unreadOn(adaClient, id), 1);

  await scrollToTop();
  await ada.reads(...texts.slice(0, 120));
  await ada.press("Go to the newest message");
  await ada.entry("News").waitFor();
  await until(async () => (await unreadOn(adaClient, id)) === 0);
});

test("a chat opens at its first unread message, and a hidden tab reads nothing", async (t) => {
  const hub = await startHub(t);
  const { adaClient, bobClient, id } = await startDirect(hub);
  await send(bobClient, id, ...Array.from({ length: 60 }, (_, index) => `Line ${index}`));
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await until(async () => (await unreadOn(adaClient, id)) < 60);
  assert.ok((await unreadOn(adaClient, id)) > 30);
  assert.equal(await ada.page.locator(".divider.unread + .entry p").innerText(), "Line 0");
  await ada.press("Go to the newest message");
  await until(async () => (await unreadOn(adaClient, id)) === 0);

  const setHidden = (value) =>
    ada.page.evaluate((value) => {
      Object.defineProperty(globalThis.document, "hidden", { value, configurable: true });
      globalThis.document.dispatchEvent(new Event("visibilitychange"));
    }, value);
  await setHidden(true);
  await send(bobClient, id, "Unseen");
  await ada.link("bob").getByText("1 unread").waitFor();
  assert.match(await ada.page.title(), /^\(1\)/);
  await setHidden(false);
  await until(async () => (await unreadOn(adaClient, id)) === 0);
});

test("a block stops both people, and a refused message can be retried or discarded", async (t) => {
  const hub = await startHub(t);
  const { id } = await startDirect(hub);
  const [ada, bob] = [await chatAs(t, hub, "ada", `/#chat/${id}`), await chatAs(t, hub, "bob", `/#chat/${id}`)];
  await ada.press("Details");
  await ada.press("Block");
  await ada.press("Block");
  await ada.press("Done");
  await ada.sees("You have blocked this person.");
  await bob.say("Keep");
  await bob.say("Drop");
  await bob.entry("Drop").getByRole("button", { name: "Discard" }).click();
  await bob.page.getByRole("dialog").getByRole("button", { name: "Discard" }).click();

  await ada.follow("Account");
  await ada.press("Manage blocked people");
  await ada.page.getByRole("button", { name: /^Unblock .?bob/ }).click();
  await ada.sees("You have not blocked anyone.");
  await ada.page.goBack();
  await bob.press("Retry");
  for (const person of [ada, bob]) await person.reads("Keep");
});

test("names and messages stay text, whatever JSON they are", async (t) => {
  const hub = await startHub(t);
  const { bobClient, id } = await startDirect(hub);
  const bob = await chatAs(t, hub, "bob", "/#account");
  await bob.press("Change display name");
  await bob.submit({ "Display name": MARKUP });
  await bob.sees(MARKUP);
  for (const data of [
    { text: MARKUP },
    { text: { length: 1 } },
    0,
    [],
    { text: "a\u202eb javascript:x https://example.com/a." },
  ]) {
    const { seq } = await bobClient.call("conversation.send", { id, data });
    await bobClient.call("conversation.react", { id, seq, reaction: "__proto__", isOn: true });
  }
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await ada.isAt(MARKUP);
  await ada.reads(MARKUP, '{"text":{"length":1}}', "0", "[]", "a\ufffdb javascript:x https://example.com/a.");
  assert.equal(await ada.page.locator("main img, main b").count(), 0);
  assert.deepEqual(await ada.log.getByRole("link").evaluateAll((links) => links.map(({ href }) => href)), [
    "https://example.com/a",
  ]);
});

test("with conversations off, a phone shows the lobby alone", async (t) => {
  const hub = await startHub(t, { "conversations.enabled": false });
  await hub.signUp("ada");
  const ada = await visit(t, hub, "/", PHONE);
  await ada.logIn("ada");
  await ada.isAt("Lobby");
  await ada.page.getByLabel("Message", { exact: true }).fill("Hello");
  await ada.press("Send");
  await ada.page.locator(".entry:not(.pending)").waitFor();
  await ada.sees("Hello");
  assert.equal(await ada.page.getByRole("log").getAttribute("aria-live"), "polite");
  assert.equal(
    await ada.page
      .getByRole("button", { name: "New chat" })
      .or(ada.page.getByRole("link", { name: "Back to chats" }))
      .count(),
    0,
  );
  await ada.logOut();
});
