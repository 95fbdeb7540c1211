// The screen of reported messages, with one card for each.
import { Fragment, type ComponentChildren, type VNode } from "preact";
import { failedWith } from "../hub.js";
import { rich, t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { Screen } from "../ui/screen.js";
import { clean, UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { toast } from "../ui/toast.js";
import { ReviewedFiles } from "./files.js";
import { EmptyState } from "./layout.js";
import { Pager, refreshLists, type Page } from "./pager.js";
import { deleteMessage, dismiss, fetchCases, isStillThere, type Case, type ReportPage } from "./report-queue.js";
import { SuspendedBadge } from "./user-facts.js";
import { openUser } from "./user-panel.js";

export function Reports(): VNode {
  const empty = <EmptyState title={t("reports.none")} detail={t("reports.noneDetail")} />;
  return (
    <Screen title={t("reports.title")} tools={<Button onPress={refreshLists}>{t("refresh")}</Button>}>
      <Pager fetchPage={fetchReports} empty={empty} />
    </Screen>
  );
}

async function fetchReports(after: string | undefined): Promise<Page> {
  try {
    const { page, cases } = await fetchCases(after);
    if (cases.length === 0) return {};
    const content = (
      <ul class="stack">
        {cases.map((subject) => (
          <ReportCard key={subject.key} subject={subject} page={page} />
        ))}
      </ul>
    );
    return { content, next: page.hasMore ? page.reports.at(-1)?.id : undefined };
  } catch (error) {
    if (!failedWith(error, "INVALID_REQUEST_TYPE")) throw error;
    return { content: <EmptyState title={t("reports.off")} detail={t("reports.offDetail")} /> };
  }
}

function ReportCard({ subject, page }: { subject: Case; page: ReportPage }): VNode {
  const { reports, current } = subject;
  const [{ message }] = reports;
  // An erasure takes the sender out of the message, and not out of the report.
  const from = current ? current.message.from : message.from;
  const reported = [...new Set(reports.map((report) => contentOf(report.message.data)))];
  const now = isStillThere(subject) ? contentOf(current?.message.data) : undefined;
  const isEdited = now !== undefined && reported.some((text) => text !== now);
  const settle = (decide: (subject: Case) => Promise<string | undefined>) => async () => {
    const outcome = await decide(subject);
    if (outcome) toast(outcome);
  };
  return (
    <li class="card stack report">
      <div>
        <p>
          {from ? rich("reports.from", { sender: <Person id={from} page={page} /> }) : t("reports.fromApp")}
          {page.suspended?.includes(from ?? "") && <SuspendedBadge />}
          {now === undefined && <span class="badge quiet">{t("reports.isDeleted")}</span>}
          {isEdited && <span class="badge">{t("reports.isEdited")}</span>}
        </p>
        <small>
          {placeOf(subject)} · <Time millis={message.time} />
        </small>
      </div>
      {message.files && <ReviewedFiles files={message.files} />}
      {reported
        .filter((text) => text !== "" && (!isEdited || text !== now))
        .map((text) => (
          <Quote label={isEdited && t("reports.asReported")} text={text} />
        ))}
      {isEdited && <Quote label={t("reports.asNow")} text={now} />}
      {reports.map(({ id, reporter, time, reason }) => (
        <div key={id}>
          <small>
            {rich("reports.reportedBy", {
              reporter: <Person id={reporter} page={page} />,
              time: <Time millis={time} />,
            })}
          </small>
          <p class="reason">
            <UserText text={reason} />
          </p>
        </div>
      ))}
      <div class="actions">
        <Button onPress={settle(dismiss)}>{t("reports.dismiss")}</Button>
        {now !== undefined && (
          <Button class="danger" onPress={settle(deleteMessage)}>
            {t("reports.delete")}
          </Button>
        )}
      </div>
    </li>
  );
}

function Quote({ label, text }: { label: string | false; text: string }): VNode {
  return (
    <div>
      {label && <small>{label}</small>}
      <blockquote tabIndex={0}>{clean(text)}</blockquote>
    </div>
  );
}

function placeOf({ current }: Case): ComponentChildren {
  if (!current) return t("reports.notKept");
  const { kind, title, memberCount: count } = current.conversation;
  if (kind === "direct") return t("reports.inDirect");
  return rich("reports.inGroup", { title: <UserText text={title ?? t("chat.untitledGroup")} />, count });
}

function Person({ id, page }: { id: string; page: ReportPage }): VNode {
  // A deleted account's id is all zeros.
  if (/^0+$/.test(id)) return <Fragment>{t("deletedAccount")}</Fragment>;
  // The hub leaves out names that do not fit in its reply, as well as those of accounts that are gone.
  const name = page.users.find((user) => user.id === id)?.username ?? id;
  return (
    <Button class="link" onPress={() => openUser(id)}>
      <UserText text={name} />
    </Button>
  );
}

/** A message that holds anything beside `text` is shown whole, since that may be what was reported. */
export function contentOf(data: unknown): string {
  const [first, ...others] = Object.entries(data ?? {});
  return first?.[0] === "text" && typeof first[1] === "string" && others.length === 0
    ? first[1]
    : JSON.stringify(data ?? null);
}
