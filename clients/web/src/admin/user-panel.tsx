// The panel that shows one user, with their sessions and all that an admin can do to the account.
import { Fragment, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { deviceOf, SessionRow, showActivity, type Session } from "../account/rows.js";
import { client } from "../hub.js";
import { describeError } from "../i18n/errors.js";
import { rich, t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { useLoaded } from "../ui/loaded.js";
import { Dialog } from "../ui/modal.js";
import { replaceRoute } from "../ui/route.js";
import { Section } from "../ui/section.js";
import { isolate, UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { toast } from "../ui/toast.js";
import { noticeRefusal } from "./access.js";
import { endSessions } from "./user-changes.js";
import { AddressesOf, FactorsOf, Identity, type User } from "./user-facts.js";
import { Manage, type Action } from "./user-manage.js";

/** All that the hub keeps. */
const ACTIVITY_ENTRIES = 300;

export function openUser(id: string): void {
  location.hash = `${location.hash.split("/")[0]}/${id}`;
}

async function loadUser(id: string): Promise<{ user?: User; sessions?: Session[] }> {
  try {
    const user = (await client.call("admin.searchUsers", { prefix: id })).users.find((found) => found.id === id);
    return user ? { user, ...(await client.call("admin.getSessions", { account: id })) } : {};
  } catch (error) {
    noticeRefusal(error);
    throw error;
  }
}

export function UserPanel({ id, screenHash }: { id: string; screenHash: string }): VNode {
  const { value, error, isLoading, reload } = useLoaded(() => loadUser(id));
  const [done, setDone] = useState<string>();
  const { user, sessions = [] } = value ?? {};
  const close = () => replaceRoute(screenHash);
  useEffect(() => {
    if (!value || user) return;
    toast(done ?? t("error.NOT_FOUND.account"));
    close();
  }, [value]);

  const action: Action = ({ label, name, isDangerous, make, done }) => {
    async function press(): Promise<void> {
      setDone(undefined);
      if (!(await make())) return;
      setDone(done);
      if (client.token) await reload();
    }
    return (
      <Button aria-label={name} class={isDangerous ? "danger" : undefined} onPress={press}>
        {label}
      </Button>
    );
  };

  return (
    <Dialog
      class="panel"
      title={user ? <Identity user={user} /> : t("users.user")}
      dismissLabel={t("close")}
      onDismiss={close}
    >
      <div class="stack" tabIndex={-1}>
        {error !== undefined && (
          <Fragment>
            <p class="error" role="alert">
              {describeError(error)}
            </p>
            <Button onPress={reload}>{t("tryAgain")}</Button>
          </Fragment>
        )}
        {!value && error === undefined && <p class="state">{t("loading")}</p>}
        {user && <Facts user={user} />}
        {user && !user.isBot && <SessionList user={user} sessions={sessions} action={action} />}
        {user && <Manage user={user} action={action} />}
      </div>
      <p class="note" role="status">
        {!isLoading && user && done}
      </p>
    </Dialog>
  );
}

function Facts({ user }: { user: User }): VNode {
  async function showUserActivity(): Promise<void> {
    const { entries } = await client.call("admin.getActivity", { account: user.id, limit: ACTIVITY_ENTRIES });
    await showActivity(rich("user.activityOf", { name: <UserText text={user.username} /> }), entries);
  }
  return (
    <dl>
      <dt>{t("user.id")}</dt>
      <dd>
        <code>{user.id}</code>
      </dd>
      <dt>{t("users.address")}</dt>
      <dd>
        <AddressesOf user={user} />
      </dd>
      <dt>{t("users.secondFactor")}</dt>
      <dd>
        <FactorsOf user={user} />
      </dd>
      <dt>{t("users.created")}</dt>
      <dd>
        <Time millis={user.createdTime} />
      </dd>
      <dt>{t("activity.title")}</dt>
      <dd>
        <Button class="link" onPress={showUserActivity}>
          {t("user.showActivity")}
        </Button>
      </dd>
      <dt>{t("conversations.title")}</dt>
      <dd>
        <Button
          class="link"
          onPress={() => (location.hash = `#conversations?${new URLSearchParams({ user: user.username })}`)}
        >
          {t("user.showConversations")}
        </Button>
      </dd>
      <dt>{t("audit.title")}</dt>
      <dd>
        <Button class="link" onPress={() => (location.hash = `#audit?${new URLSearchParams({ user: user.username })}`)}>
          {t("user.showAudit")}
        </Button>
      </dd>
    </dl>
  );
}

function SessionList({ user, sessions, action }: { user: User; sessions: Session[]; action: Action }): VNode {
  const endAll =
    sessions.length > 1 &&
    action({
      label: t("user.endAll"),
      isDangerous: true,
      make: () => endSessions(user),
      done: t("user.sessionsEnded"),
    });
  return (
    <Section
      title={t("sessions.title")}
      summary={sessions.length > 0 ? t("user.sessions") : t("user.noSessions")}
      action={endAll}
    >
      {sessions.map((session) => (
        <SessionRow key={session.id} session={session}>
          {action({
            label: t("user.end"),
            name: t("user.endNamed", { device: isolate(deviceOf(session)) }),
            isDangerous: true,
            make: () => endSessions(user, session),
            done: t("user.sessionEnded"),
          })}
        </SessionRow>
      ))}
    </Section>
  );
}
