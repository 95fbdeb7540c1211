// The rows for a session and for an entry of activity, which the console shows too.
import type { ComponentChildren, VNode } from "preact";
import { isKey, rich, t } from "../i18n/index.js";
import { openDialog } from "../ui/dialogs.js";
import { Dialog } from "../ui/modal.js";
import { Row } from "../ui/section.js";
import { UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import type { Account } from "./view.js";

export type Session = Account["sessions"][number];

export function deviceOf({ device }: Session): string {
  return device || t("sessions.unnamed");
}

export function SessionRow({ session, children }: { session: Session; children?: ComponentChildren }): VNode {
  const detail = rich("sessions.lastUsed", { ip: session.ip, time: <Time millis={session.lastUsedTime} /> });
  return (
    <Row title={<UserText text={deviceOf(session)} />} badge={session.isCurrent && t("thisDevice")} detail={detail}>
      {children}
    </Row>
  );
}

export function ActivityRow({
  entry: { kind, time, ip, device, actor },
}: {
  entry: Account["activity"][number];
}): VNode {
  const kindKey = `activity.kind.${kind}`;
  const actorKey = `activity.by.${actor}`;
  const source = isKey(actorKey) ? t(actorKey) : undefined;
  const origin = [source, ip].filter(Boolean).join(" · ") || t("activity.byOperator");
  const detail = [<Time millis={time} />, ` · ${origin}`, device && " · ", <UserText text={device} />];
  return <Row title={t(isKey(kindKey) ? kindKey : "activity.other")} detail={detail} />;
}

export function showActivity(title: ComponentChildren, entries: Account["activity"]): Promise<unknown> {
  return openDialog((close) => (
    <Dialog title={title} dismissLabel={t("close")} onDismiss={close}>
      <ul tabIndex={-1}>
        {entries.map((entry) => (
          <ActivityRow key={entry.time} entry={entry} />
        ))}
      </ul>
    </Dialog>
  ));
}
