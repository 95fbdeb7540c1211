// The admin console's entry point: picks the screen from the URL and the session's rights.
import { PosternProvider, useSession } from "postern-client/react";
import { Fragment, render, type VNode } from "preact";
import { useEffect, useLayoutEffect } from "preact/hooks";
import { AdminsOnly, ownProfile } from "./admin/access.js";
import { AuditLog } from "./admin/audit-log.js";
import { Bots } from "./admin/bots.js";
import { ConversationPanel } from "./admin/conversation-panel.js";
import { Conversations } from "./admin/conversations.js";
import { Reports } from "./admin/reports.js";
import { startSampling } from "./admin/samples.js";
import { Traffic } from "./admin/traffic.js";
import { UserPanel } from "./admin/user-panel.js";
import { Users } from "./admin/users.js";
import { client, followBrowser } from "./hub.js";
import { t } from "./i18n/index.js";
import { CodeLogin } from "./login/code-login.js";
import { FirstSteps } from "./login/first-steps.js";
import { Login } from "./login/login.js";
import { followProviderReturn, isReturning } from "./login/provider-return.js";
import { useAtom } from "./ui/atom.js";
import { Button } from "./ui/button.js";
import { keepFocusOnPage } from "./ui/focus.js";
import { Icon } from "./ui/icon.js";
import { replaceRoute, useHash } from "./ui/route.js";
import { Frame } from "./ui/screen.js";
import { UserText } from "./ui/text.js";

const SCREENS = [
  { hash: "#users", label: t("users.title"), icon: "group", Content: Users },
  { hash: "#conversations", label: t("conversations.title"), icon: "chat", Content: Conversations },
  { hash: "#bots", label: t("bots.title"), icon: "bot", Content: Bots },
  { hash: "#reports", label: t("reports.title"), icon: "flag", Content: Reports },
  { hash: "#audit", label: t("audit.title"), icon: "list", Content: AuditLog },
  { hash: "#traffic", label: t("traffic.title"), icon: "pulse", Content: Traffic },
] as const;

function Console(): VNode {
  const { status } = useSession();
  const profile = useAtom(ownProfile);
  const hash = useHash();
  // A panel has an address of its own, so that Back closes it and leaves the screen beneath as it was.
  const [, path, query = "", userId, conversationId] =
    /^([^/?]*)(\?[^/]*)?(?:\/(?:(\w{26})|(\w{16})))?/.exec(hash) ?? [];
  const screen = SCREENS.find((candidate) => candidate.hash === path) ?? SCREENS[0];
  useLayoutEffect(() => {
    if (status === "signedIn") replaceRoute(screen.hash === path ? undefined : screen.hash);
  }, [status, hash]);
  if (useAtom(isReturning) || status === "loading") return <Frame />;
  if (status === "signedOut") return <Frame>{hash === "#code" ? <CodeLogin /> : <Login />}</Frame>;

  const links = SCREENS.map(({ hash, label, icon }) => (
    <a href={hash} aria-current={hash === screen.hash ? "page" : undefined}>
      <Icon name={icon} />
      {label}
    </a>
  ));
  const who = (
    <div id="who">
      <span>{profile && <UserText text={profile.username} />}</span>
      <Button onPress={() => void client.logOut()}>{t("logOut")}</Button>
    </div>
  );
  return (
    <Frame nav={profile?.role === "admin" && links} aside={who}>
      <FirstSteps>
        <AdminsOnly>
          <Sampling />
          <screen.Content />
          {userId && <UserPanel key={userId} id={userId} screenHash={screen.hash + query} />}
          {conversationId && (
            <ConversationPanel key={conversationId} id={conversationId} screenHash={screen.hash + query} />
          )}
        </AdminsOnly>
      </FirstSteps>
    </Frame>
  );
}

function Sampling(): VNode {
  useEffect(startSampling, []);
  return <Fragment />;
}

followBrowser();
keepFocusOnPage();
void followProviderReturn();
render(
  <PosternProvider client={client}>
    <Console />
  </PosternProvider>,
  document.body,
);
