// Replies, mentions, pins, search, presence, reactions and markup, on a wide screen and on a phone.
import assert from "node:assert/strict";
import { test } from "node:test";
import { startHub, until } from "../../typescript/test/support/hub.js";
import { chatAs, lines, PHONE, send, startDirect } from "./chatting.js";

const WIDTHS = { "a wide screen": {}, "a phone": PHONE };

async function showsInView(person, text) {
  await until(async () => (await person.inView()).includes(text));
}

async function goToList(person, options) {
  if (options === PHONE) await person.follow("Back to chats");
}

for (const [width, options] of Object.entries(WIDTHS)) {
  test(`on ${width}, quotes and pins lead far back, and follow edits and deletions`, async (t) => {
    const hub = await startHub(t);
    const { adaClient, bobClient, id } = await startDirect(hub);
    const { seq } = await bobClient.call("conversation.send", { id, data: { text: "The plan" } });
    await send(adaClient, id, ...lines(200));
    await bobClient.call("conversation.pin", { id, seq, isOn: true });
    const ada = await chatAs(t, hub, "ada", `/#chat/${id}`, options);

    await ada.press(/^Pinned message.*The plan/);
    await showsInView(ada, "The plan");
    await ada.choose("The plan", "Reply");
    await ada.field.fill("Agreed");
    await ada.page.reload();
    await ada.page.locator(".replying", { hasText: "The plan" }).waitFor();
    await ada.press("Send");
    await ada.page.locator(".entry:not(.pending) .quote").waitFor();
    await bobClient.call("conversation.edit", { id, seq, data: { text: "A **better** plan" } });
    await ada.press(/^In reply to.*A better plan/);
    await showsInView(ada, "A better plan");

    await ada.choose("Line 0", "Pin");
    await ada.press("All pinned messages");
    await until(async () => (await ada.page.locator(".pin-row").count()) === 2);
    await ada.press("Done");
    await ada.choose("Line 0", "Unpin");
    await bobClient.call("conversation.deleteMessage", { id, seq });
    await ada.page.locator(".pin-bar").waitFor({ state: "detached" });
    await ada.say("Where did it go?");
    await ada.page.locator(".quote", { hasText: "deleted" }).waitFor();
  });

  test(`on ${width}, a search marks its words and leads to the message, in all chats or in one`, async (t) => {
    const hub = await startHub(t);
    const { adaClient, bobClient, id } = await startDirect(hub);
    const group = (await bobClient.call("conversation.createGroup", { title: "Club", members: ["ada"] })).id;
    await send(bobClient, id, "Meet at the <b>Café</b> in 東京都");
    await send(adaClient, id, ...lines(200));
    await send(bobClient, group, "No cafes today");
    await until(async () => !(await adaClient.call("conversation.search", { query: "cafe" })).isIndexing);
    const ada = await chatAs(t, hub, "ada", "/", options);
    const marks = () => ada.page.locator(".hit mark").allTextContents();
    const field = ada.page.getByRole("searchbox");

    await field.fill("CAFE");
    await until(async () => (await marks()).join() === "cafe,Café");
    await ada.page.locator(".hit").last().click();
    await showsInView(ada, "Meet at the <b>Café</b> in 東京都");
    await ada.press("Search this chat");
    await until(async () => (await marks()).join() === "Café");
    await until(() => field.evaluate((input) => input === input.ownerDocument.activeElement));
    await field.fill("京");
    await until(async () => (await marks()).join() === "京");
    await field.fill("today");
    await ada.sees("No message has those words.");
    await ada.press("Search all chats");
    await until(async () => (await marks()).join() === "today");
  });

  test(`on ${width}, a name is completed after @, and its owner's list shows the mention`, async (t) => {
    const hub = await startHub(t);
    const { adaClient } = await startDirect(hub);
    await hub.signUp("bobby");
    const { id } = await adaClient.call("conversation.createGroup", { title: "Club", members: ["bob", "bobby"] });
    const ada = await chatAs(t, hub, "ada", `/#chat/${id}`, options);
    const bob = await chatAs(t, hub, "bob", "/", options);

    await ada.field.pressSequentially("Mail me@bob, says @bobb");
    await ada.page.getByRole("option", { name: /bobby/ }).click();
    assert.equal(await ada.field.inputValue(), "Mail me@bob, says @bobby ");
    await ada.press("Send");
    await bob.link("Club").getByText("1 unread").waitFor();
    assert.equal(await bob.page.locator(".mention-mark").count(), 0);
    await ada.say("And you, @Bob?");
    await bob.page.getByRole("img", { name: "1 mention" }).waitFor();
    await bob.open("Club");
    assert.deepEqual(await bob.page.locator(".own-name").allTextContents(), ["@Bob"]);
    await goToList(bob, options);
    await bob.page.locator(".mention-mark").waitFor({ state: "detached" });
  });

  test(`on ${width}, a dot and "last seen" follow the other person, who can hide both`, async (t) => {
    const hub = await startHub(t);
    const { bobClient, id } = await startDirect(hub);
    await send(bobClient, id, "Hello");
    const ada = await chatAs(t, hub, "ada", `/#chat/${id}`, options);
    const dot = ada.page.locator(".thread").getByRole("img", { name: "online" });
    await bobClient.call("conversation.sync");
    await dot.waitFor();
    await bobClient.call("account.setAway", { isAway: true });
    await ada.page.getByText(/^last seen at /).waitFor();
    const bob = await chatAs(t, hub, "bob", "/#account", options);
    await dot.waitFor();
    await bob.press("Hide my online status");
    await ada.page.locator(".presence").waitFor({ state: "detached" });
  });

  test(`on ${width}, any emoji is a reaction, and markup is drawn but never as HTML`, async (t) => {
    const hub = await startHub(t);
    const { bobClient, id } = await startDirect(hub);
    const literal = String.raw`¯\_(ツ)_/¯ snake_case_name ~5 to ~6 <img src=x> ![a](http://a.example/_x_) &amp;`;
    await send(bobClient, id, "Lunch", "**bold** _it_ `<i>*code*</i>` ~~gone~~", literal);
    const ada = await chatAs(t, hub, "ada", `/#chat/${id}`, options);
    await ada.reads("Lunch", "bold it <i>*code*</i> gone", literal);
    const tags = await ada.page
      .locator(".bubble p :not(a)")
      .evaluateAll((all) => all.map(({ localName }) => localName));
    assert.deepEqual(tags, ["strong", "em", "code", "s"]);

    await ada.choose("Lunch", "More reactions");
    await ada.page.getByLabel("Search emoji").fill("taco");
    await ada.press("taco");
    await ada.press("🌮 1");
  });
}
