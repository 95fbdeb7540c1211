// The login screen, and its second-factor step.
import { loginWithPasskey, loginWithTrust } from "postern-client";
import { deviceName, trustForLogin } from "./device.js";
import { h, showCard, toast } from "./dom.js";
import { button, fields, form } from "./forms.js";
import { client, failedWith } from "./hub.js";

/** A login that waits for its second factor. It is kept in the tab's history entry, so that it outlasts a reload. */
interface PendingLogin {
  ticket: string;
  options: string[];
  device: string;
}

export function showLogin(note?: string): void {
  const pending = (history.state as { login?: PendingLogin } | null)?.login;
  if (pending) showSecondFactor(pending);
  else showForm(note);
}

function showForm(note?: string): void {
  history.replaceState(null, "");
  const inputs = {
    username: fields.username("Username, email or phone"),
    password: fields.password(),
    device: { ...fields.name("Device name", deviceName()), optional: true, hint: "Shown in your list of sessions." },
  };
  const element = form(inputs, "Log in", async ({ username, password, device }) => {
    try {
      await logIn(username.trim(), password, device);
    } catch (error) {
      if (!failedWith(error, "SECOND_FACTOR_REQUIRED") || !error.body?.ticket) throw error;
      showSecondFactor({ ticket: error.body.ticket, options: error.body.options ?? [], device });
    }
  });
  showCard(
    "Log in",
    note && h("p", { class: "note", role: "status" }, note),
    element,
    button("Log in with a passkey", () => loginWithPasskey(client, { device: String(new FormData(element).get("device")) })),
    h("p", { class: "links" }, h("a", { href: "#sign-up" }, "Create an account"), h("a", { href: "#forgot" }, "Forgot password?")),
  );
}

async function logIn(username: string, password: string, device: string): Promise<unknown> {
  const trust = trustForLogin(username);
  try {
    if (trust) return await loginWithTrust(client, { username, password, trust });
  } catch (error) {
    // PROOF_INVALID means that another device has since been trusted under the same name, so log in without the
    // proof.
    if (!failedWith(error, "PROOF_INVALID")) throw error;
  }
  return client.call("account.login", { username, password, device });
}

const CODE_SOURCES: Record<string, string> = {
  totp: "your authenticator app",
  email: "your email",
  phone: "a text message",
  recovery: "your recovery codes",
};

function showSecondFactor(login: PendingLogin): void {
  history.replaceState({ login }, "");
  const { ticket, options, device } = login;
  const sources = options.flatMap((option) => CODE_SOURCES[option] ?? []);
  const sender = (deliveryMethod: "email" | "phone", label: string) =>
    options.includes(deliveryMethod) &&
    button(label, async () => {
      await client.call("account.resendCode", { ticket, deliveryMethod });
      toast("The code is on its way.");
    });
  const hasPasskey = options.includes("device");
  const list = new Intl.ListFormat("en", { type: "disjunction" }).format(sources);
  showCard(
    "Confirm that it is you",
    hasPasskey && button("Use a passkey", () => loginWithPasskey(client, { ticket, device })),
    sources.length > 0 && h("p", { class: "muted" }, `${hasPasskey ? "Or enter" : "Enter"} a code from ${list}.`),
    sources.length > 0 && form({ code: fields.code() }, "Continue", ({ code }) => client.call("account.loginWithCode", { ticket, code })),
    sender("email", "Email me a code"),
    sender("phone", "Text me a code"),
    button("Start again", () => showForm()),
  );
}
