// Logs in with the ticket that the app's own site has put in the page's address, as in /#ticket=….
import { deviceName } from "../device.js";
import { client, failedWith } from "../hub.js";
import { describeError } from "../i18n/errors.js";
import { t } from "../i18n/index.js";
import { keepStep, replaceRoute } from "../ui/route.js";
import { toast } from "../ui/toast.js";
import { finishLogin } from "./login.js";

/** A fragment reaches no server's log, and this one leaves the history. */
export async function followTicketLink(url: string): Promise<void> {
  const ticket = new URLSearchParams(new URL(url).hash.slice(1)).get("ticket");
  if (ticket === null) return;
  replaceRoute("#chat");
  // Anyone can send a link with a ticket of their own, so a link never replaces a session.
  if (await isLoggedIn()) return toast(t("login.ticketIgnored"));
  try {
    await finishLogin(client.call("account.loginWithTicket", { ticket, device: deviceName() }), deviceName());
  } catch (error) {
    const isSpent = failedWith(error, "TICKET_INVALID");
    keepStep({ note: isSpent ? t("login.ticketSpent") : describeError(error) });
  }
}

/** A saved token may be of a session that has ended. The client drops it when the hub says so. */
async function isLoggedIn(): Promise<boolean> {
  await client.ready;
  if (client.token) await client.call("empty").catch(() => undefined);
  return client.token !== undefined;
}
