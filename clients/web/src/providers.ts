// The buttons that leave for a provider.
import { redirectToProvider, type Result } from "postern-client";
import { h } from "./dom.js";
import { button } from "./forms.js";
import { BASE, client, IS_CONSOLE } from "./hub.js";

export type Offer = Result<"account.getProviders">;
export type Purpose = "login" | "link" | "confirm";

let offer: Offer | undefined;

/** What the hub offers a browser beside a password. It changes only with the hub's settings, so it is asked for once. */
export async function getOffer(): Promise<Offer> {
  offer ??= await client.call("account.getProviders");
  return { ...offer, providers: offer.providers.filter(({ isNativeOnly }) => !isNativeOnly) };
}

export function leaveFor(provider: string, purpose: Purpose): Promise<void> {
  return redirectToProvider(client, provider, { returnUrl: `${location.origin}${BASE}/${IS_CONSOLE ? "admin" : ""}`, purpose });
}

/** The login screens' other ways in. They appear once the hub has answered, so that the form does not wait for it. */
export function otherWaysIn(): HTMLElement {
  const element = h("div", { class: "stack ways" });
  const fill = ({ providers, hasCodeLogin }: Offer) => {
    element.append(...providers.map(({ name, label }) => button(`Continue with ${label}`, () => leaveFor(name, "login"))));
    if (hasCodeLogin) element.append(button("Continue with a code", () => (location.hash = "#code")));
  };
  // The form reports a hub that cannot be reached.
  getOffer().then(fill, () => undefined);
  return element;
}
