import { h, show } from "../dom.js";
import { button } from "../forms.js";
import { client, explain } from "../hub.js";
import { authenticatorApp, passkeys, trustedDevices } from "./factors.js";
import { addresses, leaving, profile } from "./identity.js";
import type { View } from "./layout.js";
import { activity, sessions } from "./sessions.js";

const SECTIONS = [profile, sessions, addresses, passkeys, authenticatorApp, trustedDevices, activity, leaving];
/** The hub announces new sessions, but not the end of other ones. */
const REFRESH_MS = 15_000;
const LONGEST_PRESS_MS = 10_000;

export function showAccount(): void {
  const alert = h("p", { class: "error", role: "alert" });
  const body = h("div", { class: "stack" });
  const left = show("Account", h("div", { class: "stack" }, h("h1", { tabindex: "-1" }, "Account"), alert, body));

  const action: View["action"] = (label, change, { subject, danger } = {}) =>
    button(label, () => Promise.resolve(change()).finally(() => void refresh()), {
      "aria-label": subject && `${label} ${subject}`,
      class: danger ? "danger" : undefined,
    });

  async function refresh(): Promise<void> {
    if (left.aborted) return;
    try {
      // One call, and so one consistent picture.
      const account = await client.call("account.export");
      await untilReleased(body);
      alert.replaceChildren();
      SECTIONS.forEach((render, index) => update(body, index, render({ account, action })));
    } catch (error) {
      alert.textContent = explain(error);
    }
  }

  const timer = setInterval(() => document.hidden || document.querySelector("dialog") || void refresh(), REFRESH_MS);
  const stops = [client.on("session.created", refresh), client.on("connected", refresh), () => clearInterval(timer)];
  left.addEventListener("abort", () => stops.forEach((stop) => stop()));
  void refresh();
}

/** A button that is replaced in mid-press, by pointer or by key, is never clicked. */
async function untilReleased(body: HTMLElement): Promise<void> {
  const deadline = performance.now() + LONGEST_PRESS_MS;
  while (body.querySelector("button:active") && performance.now() < deadline) await new Promise((resolve) => setTimeout(resolve, 50));
}

/** Replaces a section, and keeps the keyboard's place in it. */
function update(body: HTMLElement, index: number, fresh: HTMLElement): void {
  const old = body.children[index];
  if (!old) return body.append(fresh);
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  const nameOf = (element: Element) => element.getAttribute("aria-label") ?? element.textContent;
  old.replaceWith(fresh);
  if (!focused) return;
  const twin = [...fresh.querySelectorAll("button")].find((candidate) => nameOf(candidate) === nameOf(focused));
  (twin ?? fresh.querySelector("h2"))?.focus({ preventScroll: true });
}
