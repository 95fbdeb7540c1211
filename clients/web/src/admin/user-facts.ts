// How a user's standing, addresses and second factors are shown, in the list and in the panel.
import type { Result } from "postern-client";
import { badge } from "../account/layout.js";
import { h, userText, type Child } from "../dom.js";

export type User = Result<"admin.suspendUser">;

const FACTORS: Record<string, string> = { device: "Passkey", totp: "Authenticator app", email: "Email", phone: "Text message" };

export function badgesOf({ role, isSuspended }: User): Child[] {
  return [role === "admin" && badge("Admin"), isSuspended && h("span", { class: "badge alarm" }, "Suspended")];
}

export function addressesOf({ email, phone, unverifiedEmail, unverifiedPhone }: User): Child[] {
  const line = (address?: string | null, note?: string) => address && h("p", {}, userText(address), note && h("span", { class: "badge quiet" }, note));
  const lines = [line(email), line(phone), line(unverifiedEmail, "Unverified"), line(unverifiedPhone, "Unverified")];
  return lines.some(Boolean) ? lines : [none()];
}

export function factorsOf({ secondFactors }: User): Child {
  return secondFactors.map((factor) => FACTORS[factor] ?? factor).join(", ") || none();
}

function none(): HTMLElement {
  return h("span", { class: "none" }, "None");
}
