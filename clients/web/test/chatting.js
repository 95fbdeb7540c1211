import assert from "node:assert/strict";
import { until } from "../../typescript/test/support/hub.js";
import { personAt, visit } from "./browser.js";

export const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true };

/** Logs a person in at `path`, and adds what they can do in the messenger. */
export async function chatAs(t, hub, username, path = "/", options = {}) {
  const person = await visit(t, hub, path, options);
  await person.logIn(username);
  await person.page.locator(".messenger, .screen").waitFor();
  return chatterAt(person.page);
}

/** The same person, in a second tab at the same address. */
export async function secondTab({ page }, prepare) {
  const tab = await page.context().newPage();
  await prepare?.(tab);
  await tab.goto(page.url());
  return chatterAt(tab);
}

function chatterAt(page) {
  const person = personAt(page);
  const field = page.getByLabel("Message", { exact: true });
  const entry = (text) => page.locator(".entry", { has: page.getByText(text, { exact: true }) });
  const link = (title) => page.locator(".chat-link", { has: page.locator(".name", { hasText: title }) });
  return {
    ...person,
    entry,
    link,
    log: page.getByRole("log"),
    async open(title) {
      await link(title).click();
      await page.locator(".thread").getByRole("heading", { name: title }).waitFor();
    },
    field,
    async say(text) {
      await field.fill(text);
      await person.press("Send");
    },
    /** The texts of the messages that are in view. */
    inView: () =>
      page.getByRole("log").evaluate((log) => {
        const { top, bottom } = log.getBoundingClientRect();
        const isInView = (row) => row.getBoundingClientRect().bottom > top && row.getBoundingClientRect().top < bottom;
        return [...log.querySelectorAll(".entry")].filter(isInView).map((row) => row.querySelector("p").textContent);
      }),
    /** Picks from a message's menu. */
    async choose(text, choice) {
      await entry(text)
        .getByRole("button", { name: /^Options for message/ })
        .click();
      await person.press(choice);
    },
    /** Waits until the log holds these messages and no other, with none pending. */
    async reads(...texts) {
      let shown;
      const isShown = async () => {
        shown = await page
          .locator(".entry")
          .evaluateAll((all) =>
            all.map((row) => `${row.querySelector("p").textContent}${row.matches(".pending") ? " (pending)" : ""}`),
          );
        return shown.join("\n") === texts.join("\n");
      };
      await until(isShown, 1000).catch(() => assert.deepEqual(shown, texts));
    },
  };
}

/** Signs up Ada and Bob, and gives their clients and their direct conversation. */
export async function startDirect(hub) {
  const [adaClient, bobClient] = await Promise.all([hub.signUp("ada"), hub.signUp("bob")]);
  const { id } = await adaClient.call("conversation.openDirect", { account: "bob" });
  return { adaClient, bobClient, id };
}

export async function send(client, id, ...texts) {
  for (const text of texts) await client.call("conversation.send", { id, data: { text } });
}

/** The account's unread count, as the hub has it. */
export async function unreadOn(client, id) {
  return (await client.call("conversation.sync")).states.find((state) => state.id === id)?.unread ?? 0;
}

export function lines(count, from = 0) {
  return Array.from({ length: count }, (_, index) => `Line ${from + index}`);
}

/** Refuses a tab's sockets from its next load, until the function that it gives is called. */
export async function withoutSocket(page) {
  let isOnline = false;
  await page.routeWebSocket(/\/ws$/, (socket) => (isOnline ? socket.connectToServer() : socket.close()));
  return () => {
    isOnline = true;
    return page.evaluate('dispatchEvent(new Event("online"))');
  };
}

/** Presses a button that opens the browser's file picker, and picks these. */
export async function pick(person, button, ...files) {
  const choosing = person.page.waitForEvent("filechooser");
  await person.press(button);
  await (await choosing).setFiles(files);
}

export function attach(person, ...files) {
  return pick(person, "Attach files", ...files);
}
