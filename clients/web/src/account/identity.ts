// The account page's sections on the profile, addresses, export and deletion.
import { resendButton } from "../codes.js";
import { h, saveFile, time, toast, userText } from "../dom.js";
import { ask, fields, type Field } from "../forms.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { showBlocked } from "../messenger/blocking.js";
import { withReauth } from "../reauth.js";
import { badge, row, section, type View } from "./layout.js";

type Kind = "email" | "phone";
const KINDS = { email: "email address", phone: "phone number" };
const note = (text: string) => [h("p", { class: "muted" }, text)];

export function profile({ account: { profile }, action }: View): HTMLElement {
  return section(
    "Profile",
    "How others see you, and how you log in.",
    undefined,
    row(["Display name"], [profile.displayName ? userText(profile.displayName) : "None. Others see your username."], action("Change", () => changeDisplayName(profile.displayName ?? ""), { subject: "display name" })),
    row([userText(profile.username)], ["Joined ", time(profile.createdTime, { dateStyle: "long" })], action("Change", changeUsername, { subject: "username" })),
    profile.hasPassword
      ? row(["Password"], ["Changing it logs out your other devices."], action("Change", changePassword, { subject: "password" }))
      : row(["Password"], ["None. With one, a sent code no longer logs you in by itself."], action("Set", setPassword, { subject: "password" })),
    store.status !== "disabled" && row(["Blocked people"], ["They cannot message you or add you to groups."], action("Manage", showBlocked, { subject: "blocked people" })),
  );
}

function changeDisplayName(current: string) {
  return ask({
    title: "Change display name",
    inputs: { displayName: { ...fields.name("Display name", current), optional: true, hint: "Shown in chats, beside your username." } },
    submitLabel: "Save",
    submit: ({ displayName }) => client.call("account.setProfile", { displayName: displayName.trim() }),
  });
}

function changeUsername() {
  return ask({
    title: "Change username",
    intro: note("Your other devices will be logged out."),
    inputs: { username: fields.username("New username") },
    submitLabel: "Change username",
    submit: ({ username }) => withReauth(() => client.call("account.changeUsername", { username: username.trim() })),
  });
}

async function changePassword() {
  const changed = await ask({
    title: "Change password",
    inputs: { oldPassword: fields.password("Current password"), newPassword: fields.newPassword() },
    submitLabel: "Change password",
    submit: (values) => withReauth(() => client.call("account.changePassword", values)),
  });
  if (changed) toast("Your password has been changed.");
}

async function setPassword() {
  const set = await ask({
    title: "Set a password",
    inputs: { newPassword: fields.newPassword() },
    submitLabel: "Set password",
    submit: (values) => withReauth(() => client.call("account.setPassword", values)),
  });
  if (set) toast("Your password has been set.");
}

export function addresses(view: View): HTMLElement {
  return section("Addresses", "For login codes and notices. Only email can reset a password. A phone number can be hijacked, so prefer a passkey or an authenticator app to SMS.", undefined, address(view, "email"), address(view, "phone"));
}

function address({ account: { profile }, action }: View, kind: Kind): HTMLElement {
  const [value, subject, label] = [profile[kind], KINDS[kind], kind === "email" ? "Email" : "Phone"];
  const change = (method: "account.enableAddress" | "account.disableAddress" | "account.removeAddress") => () =>
    withReauth((password) => client.call(method, { deliveryMethod: kind, password }));
  const remove = action("Remove", change("account.removeAddress"), { subject, danger: true });
  const unverified = kind === "email" ? profile.unverifiedEmail : profile.unverifiedPhone;
  if (unverified) {
    const detail = [userText(unverified), ". Nothing is sent here until you confirm it."];
    return row([label, badge("Not confirmed")], detail, action("Confirm", () => setAddress(kind, unverified), { subject }), remove);
  }
  if (!value) return row([label], ["None"], action("Add", () => setAddress(kind), { subject }));
  const getsCodes = profile.secondFactors.includes(kind);
  // The hub refuses to take away an account's only second factor.
  const isOnlyFactor = getsCodes && profile.secondFactors.length === 1;
  return row(
    [label, getsCodes && badge("Login codes")],
    [userText(value), isOnlyFactor && ". To stop its codes, first add a passkey or an authenticator app."],
    !isOnlyFactor && action(getsCodes ? "Stop codes" : "Send codes", change(getsCodes ? "account.disableAddress" : "account.enableAddress"), { subject: `to ${subject}` }),
    action("Change", () => setAddress(kind), { subject }),
    !isOnlyFactor && remove,
  );
}

async function setAddress(kind: Kind, value?: string) {
  const field = fields[kind]();
  const sent = await ask({
    title: value ? `Confirm your ${KINDS[kind]}` : `New ${KINDS[kind]}`,
    inputs: { address: { ...field, attributes: { ...field.attributes, value: value ?? "" } } },
    submitLabel: "Send a code",
    submit: ({ address }) => withReauth((password) => client.call("account.addAddress", { deliveryMethod: kind, address: address.trim(), password })),
  });
  if (!sent) return;
  await ask({
    title: "Enter your code",
    intro: note(`We sent a message to that ${KINDS[kind]}. Its code lasts 10 minutes.`),
    inputs: { code: fields.digits() },
    submitLabel: "Continue",
    submit: ({ code }) => withReauth(() => client.call("account.verifyAddress", { ticket: sent.ticket, code })),
    extra: resendButton(sent.ticket),
  });
}

export function exportAndDelete({ account, action }: View): HTMLElement {
  return section(
    "Your data",
    "Take it with you, or leave for good.",
    undefined,
    row(["Export"], ["All that is held on your account, less its secrets."], action("Download", download)),
    row(["Delete account"], ["This cannot be undone."], action("Delete", () => deleteAccount(account.profile.hasPassword), { subject: "account", danger: true })),
  );
}

async function download() {
  saveFile("account.json", JSON.stringify(await client.call("account.export"), null, 2), "application/json");
}

function deleteAccount(hasPassword?: boolean) {
  const inputs: Record<string, Field> = hasPassword ? { password: fields.password() } : {};
  return ask({
    title: "Delete your account",
    intro: note("This cannot be undone, and anyone may then take your username."),
    inputs,
    submitLabel: "Delete for good",
    danger: true,
    submit: ({ password = "" }) => withReauth(() => client.call("account.delete", { password })),
  });
}
