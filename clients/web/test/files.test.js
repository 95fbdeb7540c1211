// Files, photos and avatars in the pages.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { uploadFile } from "postern-client";
import { photo, storedFiles } from "../../typescript/test/support/files.js";
import { startHub, until } from "../../typescript/test/support/hub.js";
import { openConsole } from "./administering.js";
import { attach, chatAs, PHONE, pick, secondTab, startDirect, withoutSocket } from "./chatting.js";

const jpeg = async (name, width = 900, height = 600) => ({
  name,
  mimeType: "image/jpeg",
  buffer: await photo(width, height).jpeg().toBuffer(),
});
const hasLoaded = (image) => until(() => image.evaluate((element) => element.naturalWidth));

async function share(client, id, ...files) {
  const ids = await Promise.all(files.map((file) => uploadFile(client, file)));
  return { ...(await client.call("conversation.send", { id, data: { text: "" }, files: ids })), ids };
}

/** A second of silence. */
function wave() {
  const header = Buffer.from(
    "RIFF....WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x40\x1f\0\0\x01\0\x08\0data\x40\x1f\0\0",
    "latin1",
  );
  header.writeUInt32LE(8036, 4);
  return new File([header, Buffer.alloc(8000, 128)], "memo.wav");
}

test("files are picked, pasted or dropped, sent with a caption, and viewed and saved", async (t) => {
  const hub = await startHub(t, { "files.max_bytes": "1MiB" });
  const { id } = await startDirect(hub);
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await attach(ada, { name: "huge.bin", mimeType: "", buffer: Buffer.alloc(2 << 20) });
  await ada.page.getByText(/huge\.bin. is too large/).waitFor();
  await attach(ada, await jpeg("<b>Lake</b>.jpg"), await jpeg("mistake.jpg"));
  await ada.press("Remove mistake.jpg");
  await ada.field.evaluate((field) => {
    const holding = (name) => {
      const transfer = new globalThis.DataTransfer();
      transfer.items.add(new File([name], name));
      return transfer;
    };
    field.dispatchEvent(
      new globalThis.ClipboardEvent("paste", { clipboardData: holding("pasted.txt"), bubbles: true }),
    );
    field.dispatchEvent(new globalThis.DragEvent("drop", { dataTransfer: holding("報告.txt"), bubbles: true }));
  });
  await ada.say("From the weekend");
  await ada.reads("From the weekend");

  const bob = await chatAs(t, hub, "bob", `/#chat/${id}`, PHONE);
  await bob.press("View <b>Lake</b>.jpg");
  assert.equal(await hasLoaded(bob.page.getByRole("dialog").getByRole("img", { name: "<b>Lake</b>.jpg" })), 900);
  await bob.press("Close");
  const saving = bob.page.waitForEvent("download");
  await bob.page.getByRole("link", { name: /報告/ }).click();
  assert.equal(readFileSync(await (await saving).path(), "utf8"), "報告.txt");
  await bob.sees("pasted.txt");
  assert.equal(await bob.page.evaluate("document.documentElement.scrollWidth"), 360);
});

test("a thumbnail has its size before it loads, audio plays, and the list says what came", async (t) => {
  const hub = await startHub(t);
  const { adaClient, id } = await startDirect(hub);
  const bob = await chatAs(t, hub, "bob", `/#chat/${id}`);
  let letThrough;
  const held = new Promise((resolve) => (letThrough = resolve));
  await bob.page.route("**/thumbnail", (route) => held.then(() => route.continue()));
  await share(adaClient, id, new File([(await jpeg("a", 300, 900)).buffer], "tall.jpg"));
  await bob.link("ada").getByText("Photo").waitFor();
  const before = await bob.page.locator(".entry").boundingBox();
  letThrough();
  await hasLoaded(bob.page.locator(".thumbnail img"));
  assert.deepEqual(await bob.page.locator(".entry").boundingBox(), before);

  await share(adaClient, id, wave());
  const player = bob.page.locator("audio[src]");
  assert.equal(await player.evaluate((audio) => audio.play().then(() => audio.duration)), 1);
});

test("a file that waits offline outlasts a reload, and two tabs send it once", async (t) => {
  const hub = await startHub(t);
  const { bobClient, id } = await startDirect(hub);
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await ada.page.getByRole("button", { name: "Attach files" }).waitFor();
  const reconnect = await withoutSocket(ada.page);
  await ada.page.reload();
  await attach(ada, await jpeg("kept.jpg"));
  await ada.say("Kept");
  await attach(ada, await jpeg("cancelled.jpg"));
  await ada.say("Cancelled");
  await ada.reads("Kept (pending)", "Cancelled (pending)");
  await ada.decide("Cancel upload", "Discard");
  await ada.reads("Kept (pending)");
  const [tab] = await Promise.all([secondTab(ada), reconnect()]);
  await Promise.all([ada.reads("Kept"), tab.reads("Kept")]);
  const { messages } = await bobClient.call("conversation.getHistory", { id });
  assert.deepEqual(
    messages.map(({ files }) => files.map(({ name, width }) => [name, width])),
    [[["kept.jpg", 900]]],
  );
  await until(() => storedFiles(hub.data).length === 2);
});

test("Chromium runs no script from an uploaded file, however it is opened", async (t) => {
  const hub = await startHub(t);
  const { adaClient, id } = await startDirect(hub);
  const script = 'localStorage.setItem("ran", "yes")';
  const gif = await photo(8, 8).gif().toBuffer();
  const { ids } = await share(
    adaClient,
    id,
    new File([`<html><script>${script}</script>`], "a.html", { type: "text/html" }),
    new File([`<svg xmlns="http://www.w3.org/2000/svg" onload='${script}'/>`], "a.svg", { type: "image/svg+xml" }),
    new File([`<?xml version="1.0"?><script xmlns="http://www.w3.org/1999/xhtml">${script}</script>`], "a.xml"),
    new File([script], "a.js", { type: "text/javascript" }),
    new File([gif, `<script>${script}</script>`], "b.html", { type: "text/html" }),
    new File([`ID3=1;${script}`], "b.js", { type: "text/javascript" }),
  );
  const { urls } = await adaClient.call("conversation.getFileUrls", { id, files: ids });
  const bob = await chatAs(t, hub, "bob", `/#chat/${id}`);
  await bob.sees("a.svg");
  const tab = await bob.page.context().newPage();
  for (const { url } of urls) {
    // A download ends the navigation with an error.
    await tab.goto(url).catch(() => undefined);
    await tab.goto("/");
    for (const type of ["", "module"]) await assert.rejects(tab.addScriptTag({ url, type }));
  }
  assert.equal(await bob.page.evaluate('localStorage.getItem("ran")'), null);
});

test("people and groups get pictures, and the account page lists one's files", async (t) => {
  const hub = await startHub(t);
  const { adaClient, id } = await startDirect(hub);
  await share(adaClient, id, new File(["a"], "notes.txt"));
  const group = await adaClient.call("conversation.createGroup", { title: "Choir", members: ["bob"] });
  const ada = await chatAs(t, hub, "ada", `/#chat/${group.id}`);
  await ada.press("Details");
  await pick(ada, "Change picture", await jpeg("choir.jpg"));
  await ada.page.getByRole("button", { name: "Remove picture" }).waitFor();
  await ada.press("Done");
  await ada.follow("Account");
  await pick(ada, "Change picture", { name: "a.jpg", mimeType: "image/jpeg", buffer: Buffer.from("no") });
  await ada.page.getByText("That is not a picture that can be used.").waitFor();
  await pick(ada, "Change picture", await jpeg("ada.jpg"));
  await hasLoaded(ada.page.locator(".avatar img"));
  await ada.press("Show your files");
  await ada.page.getByRole("link", { name: /notes\.txt/ }).waitFor();

  const bob = await chatAs(t, hub, "bob");
  for (const title of ["ada", "Choir"]) assert.equal(await hasLoaded(bob.link(title).locator(".avatar img")), 256);
});

test("the console shows a reported message's files, also once it has been deleted", async (t) => {
  const hub = await startHub(t);
  const { adaClient, bobClient, id } = await startDirect(hub);
  const { seq } = await share(adaClient, id, new File([(await jpeg("a")).buffer], "rude.jpg"));
  await bobClient.call("conversation.report", { id, seq, reason: "Rude" });
  await adaClient.call("conversation.deleteMessage", { id, seq });
  const admin = await openConsole(t, hub, "#reports");
  assert.equal(await hasLoaded(admin.page.locator(".thumbnail img")), 640);
});

test("with files off, the pages offer none", async (t) => {
  const hub = await startHub(t, { "files.enabled": false });
  const { id } = await startDirect(hub);
  const ada = await chatAs(t, hub, "ada", `/#chat/${id}`);
  await ada.say("Hello");
  await ada.reads("Hello");
  assert.equal(await ada.page.getByRole("button", { name: "Attach files" }).count(), 0);
});
