// The login screen, and its second-factor step.
import { loginWithPasskey, loginWithTrust } from "postern-client";
import { challengeOf, secondFactors, type Challenge } from "./codes.js";
import { deviceName, trustForLogin } from "./device.js";
import { h, showCard } from "./dom.js";
import { button, fields, form } from "./forms.js";
import { client, failedWith, IS_CONSOLE } from "./hub.js";
import { otherWaysIn } from "./providers.js";

/** A login that waits for its second factor. It is kept in the tab's history entry, so that it outlasts a reload. */
interface PendingLogin extends Challenge {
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
  const element = form(inputs, "Log in", ({ username, password, device }) => finishLogin(logIn(username.trim(), password, device), device));
  showCard(
    "Log in",
    note && h("p", { class: "note", role: "status" }, note),
    element,
    button("Log in with a passkey", () => loginWithPasskey(client, { device: String(new FormData(element).get("device")) })),
    otherWaysIn(),
    !IS_CONSOLE && h("p", { class: "links" }, h("a", { href: "#sign-up" }, "Create an account"), h("a", { href: "#forgot" }, "Forgot password?")),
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

/** Follows any first factor with the screen for the second, if the hub asks for one. */
export async function finishLogin(attempt: Promise<unknown>, device: string): Promise<void> {
  const challenge = await challengeOf(attempt);
  if (challenge) showSecondFactor({ ...challenge, device });
}

function showSecondFactor(login: PendingLogin): void {
  // A reload must come back to this screen, and any other fragment says where to go after the login.
  history.replaceState({ login }, "", location.hash === "#code" ? "#login" : undefined);
  const { ticket, device } = login;
  const codeForm = form({ code: fields.code() }, "Continue", ({ code }) => client.call("account.loginWithCode", { ticket, code }));
  const ways = secondFactors(login, () => loginWithPasskey(client, { ticket, device }), codeForm);
  showCard("Confirm that it is you", ...ways, button("Start again", () => showForm()));
}
