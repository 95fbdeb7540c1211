// The entry point of the messenger and the account pages: picks the screen from the URL and the session.
import { PosternProvider, useSession } from "postern-client/react";
import { Fragment, render, type VNode } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { BASE, client, followBrowser } from "./hub.js";
import { t } from "./i18n/index.js";
import { CodeLogin } from "./login/code-login.js";
import { ConfirmAddress, Forgot, Reset, takeToken } from "./login/email-links.js";
import { FirstSteps } from "./login/first-steps.js";
import { Login } from "./login/login.js";
import { followProviderReturn, isReturning } from "./login/provider-return.js";
import { SignUp } from "./login/sign-up.js";
import { followTicketLink } from "./login/ticket-link.js";
import { logOut } from "./messenger/log-out.js";
import { isChatRoute, Messenger } from "./messenger/screen.js";
import { followNotifications } from "./notifications.js";
import { store } from "./store.js";
import { useAtom } from "./ui/atom.js";
import { Button } from "./ui/button.js";
import { keepFocusOnPage } from "./ui/focus.js";
import { lazy } from "./ui/lazy.js";
import { replaceRoute, useHash } from "./ui/route.js";
import { Frame } from "./ui/screen.js";
import { toast } from "./ui/toast.js";

const AccountPage = lazy(async () => (await import("./account/page.js")).AccountPage);

const WAYS_IN: Record<string, () => VNode> = { "#sign-up": SignUp, "#forgot": Forgot, "#code": CodeLogin };

function App(): VNode {
  const { status } = useSession();
  const hash = useHash();
  const route = hash === "#account" || isChatRoute(hash) ? hash : "#chat";
  useLayoutEffect(() => {
    if (status === "signedIn") replaceRoute(route);
  }, [status, hash]);
  if (useAtom(isReturning) || status === "loading") return <Frame />;
  if (status === "signedOut") {
    const WayIn = WAYS_IN[hash] ?? Login;
    return (
      <Frame>
        <WayIn />
      </Frame>
    );
  }
  const isAccount = route === "#account";
  const nav = (
    <Fragment>
      <a href="#chat" aria-current={isAccount ? undefined : "page"}>
        {t("nav.chat")}
      </a>
      <a href="#account" aria-current={isAccount ? "page" : undefined}>
        {t("account.title")}
      </a>
      <Button onPress={logOut}>{t("logOut")}</Button>
    </Fragment>
  );
  // The chats may have been refused until the step was taken.
  const resync = () => store.sync().catch(() => undefined);
  return (
    <Frame nav={nav}>
      <FirstSteps onTaken={resync}>{isAccount ? <AccountPage /> : <Messenger route={route} />}</FirstSteps>
    </Frame>
  );
}

function start(): VNode {
  const isAt = (path: string) => [`${BASE}${path}`, path].includes(location.pathname.replace(/\/$/, ""));
  if (isAt("/reset")) return <Frame children={<Reset resetToken={takeToken("reset_token")} />} />;
  if (isAt("/confirm")) return <Frame children={<ConfirmAddress confirmToken={takeToken("confirm_token")} />} />;
  followBrowser();
  store.setAway(document.hidden);
  document.addEventListener("visibilitychange", () => store.setAway(document.hidden));
  // Said once, since every later write is likely to fail too.
  const stopWarning = store.on("storageFailed", () => {
    stopWarning();
    toast(t("chat.notSaving"));
  });
  void client.ready.then(followNotifications);
  void followTicketLink(location.href).then(followProviderReturn);
  // By now the app may have replaced a route that it does not know.
  addEventListener("hashchange", (event) => void followTicketLink(event.newURL));
  return <App />;
}

keepFocusOnPage();
render(
  <PosternProvider client={client} store={store}>
    {start()}
  </PosternProvider>,
  document.body,
);
