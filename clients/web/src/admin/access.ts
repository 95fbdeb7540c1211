// Whether the session may use the console. The hub checks every call itself; this only picks the screen to show.
import { h, showCard, userText } from "../dom.js";
import { button } from "../forms.js";
import { client, describeError, failedWith } from "../hub.js";
import { findHoldUp } from "../second-factor-rule.js";

interface Access {
  id?: string;
  username?: string;
  /** The screen that stands in for the console, if the session cannot use it. */
  showObstacle?: () => void;
}

let access: Access | undefined;
let changed: () => void = () => undefined;

/** Nothing until the hub has answered. */
export function currentAccess(): Access | undefined {
  return access;
}

export function forgetAccess(): void {
  access = undefined;
}

export function onAccessChange(listener: () => void): void {
  changed = listener;
}

export async function checkAccess(): Promise<void> {
  const token = client.token;
  const found = await findAccess().catch((error: unknown): Access => ({ showObstacle: () => showFailure(error) }));
  const wasAndIsAllowed = access && !access.showObstacle && !found.showObstacle;
  if (client.token !== token || wasAndIsAllowed) return;
  access = found;
  changed();
}

/** Checks again if a read's error suggests that the session has lost its rights. */
export function noticeRefusal(error: unknown): void {
  const refusals = ["FORBIDDEN", "SECOND_FACTOR_NOT_SET", "CONFIRMATION_REQUIRED"] as const;
  if (refusals.some((kind) => failedWith(error, kind))) void checkAccess();
}

async function findAccess(): Promise<Access> {
  const { id, username, role } = await client.call("account.getProfile");
  return { id, username, showObstacle: role === "admin" ? await findHoldUp() : () => showNotAdmin(username) };
}

function showNotAdmin(username: string): void {
  showCard(
    "This console is for admins",
    h("p", { class: "muted" }, "You are logged in as ", userText(username), ", who is not an admin. An admin can give the account that role."),
    button("Try again", checkAccess),
    button("Use another account", () => client.call("account.logout")),
  );
}

function showFailure(error: unknown): void {
  showCard("The console cannot open", h("p", { class: "error", role: "alert" }, describeError(error)), button("Try again", checkAccess));
}
