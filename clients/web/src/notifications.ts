// Notifications: the offer to turn them on, and keeping the browser's subscription and its tray in step with the session.
import { disablePush, enablePush, isPushSupported, resumePush } from "postern-client";
import { appName, h, toast } from "./dom.js";
import { button } from "./forms.js";
import { BASE, client } from "./hub.js";
import { store } from "./store.js";

const WORKER = `${BASE}/service-worker.js?${new URLSearchParams({ app: appName })}`;
const DECLINED_KEY = "postern.notifications-declined";

/** Stands above the list of chats. It is shown until notifications are turned on, or declined. */
export const notificationOffer = h(
  "div",
  { class: "offer", hidden: true },
  h("p", {}, "Get a notification when a message comes while you are away."),
  button("Turn on", turnOnNotifications, { "aria-label": "Turn on notifications" }),
  button("Not now", decline),
);

export function followNotifications(): void {
  if (!isPushSupported()) return;
  navigator.serviceWorker.addEventListener("message", ({ data }: MessageEvent<{ open?: string }>) => {
    if (data.open) location.hash = data.open;
  });
  navigator.serviceWorker.startMessages();
  client.on("signedIn", followSession);
  client.on("signedOut", followSession);
  store.on("changed", () => void clearWhatIsRead());
  followSession();
}

export async function turnOnNotifications(): Promise<void> {
  const isOn = await enablePush(client, { serviceWorker: WORKER });
  notificationOffer.hidden = isOn || Notification.permission === "denied";
  toast(isOn ? "Notifications are on." : "This browser is blocking notifications. Allow them in its settings for this site.");
}

export async function turnOffNotifications(): Promise<void> {
  decline();
  await disablePush(client, { serviceWorker: WORKER });
}

/** Whoever uses this browser next must get none of the last user's notifications. */
function followSession(): void {
  const following = client.token
    ? resumePush(client, { serviceWorker: WORKER }).then((isOn) => void (notificationOffer.hidden = isOn || Notification.permission === "denied" || hasDeclined()))
    : Promise.all([disablePush(client, { serviceWorker: WORKER }), clearWhatIsRead()]);
  // The next start tries again.
  following.catch(() => undefined);
}

let isClearing = false;

/** Closes the notifications of conversations that have been read, here or elsewhere, and sets the app's badge. */
async function clearWhatIsRead(): Promise<void> {
  if (client.token && (isClearing || store.status !== "live")) return;
  isClearing = true;
  try {
    const shown = (await (await navigator.serviceWorker.getRegistration(WORKER))?.getNotifications()) ?? [];
    const isRead = ({ tag }: Notification) => store.get(tag)?.unread === 0;
    shown.filter((notification) => !client.token || isRead(notification)).forEach((notification) => notification.close());
    await navigator.setAppBadge?.(store.list().reduce((sum, { isMuted, unread }) => sum + (isMuted ? 0 : unread), 0));
  } catch {
    // A tray that cannot be tidied does no harm.
  } finally {
    isClearing = false;
  }
}

function hasDeclined(): boolean {
  return localStorage.getItem(DECLINED_KEY) !== null;
}

function decline(): void {
  notificationOffer.hidden = true;
  localStorage.setItem(DECLINED_KEY, "");
}
