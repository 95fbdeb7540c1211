// Logging out of the console, which must work while the hub is out of reach too.
import { h, requireElement, showCard } from "../dom.js";
import { button } from "../forms.js";
import { client, TOKEN_KEY } from "../hub.js";

/** How long the hub gets to end the session before the page gives it up. */
const WAIT_MS = 3000;

export async function logOut(): Promise<void> {
  const waited = new Promise((resolve) => setTimeout(resolve, WAIT_MS));
  await Promise.race([client.call("account.logout").catch(() => undefined), waited]);
  if (!client.token) return;
  await client.close();
  for (const selector of ["nav", "#who", "#connection"]) requireElement(selector).replaceChildren();
  const advice = "The hub could not be told, so the session goes on until it expires. Log in again and end it from your list of sessions.";
  showCard("Logged out of this browser", h("p", { class: "muted" }, advice), button("Reload", () => location.reload()));
  localStorage.removeItem(TOKEN_KEY);
}
