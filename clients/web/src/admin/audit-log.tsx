// The audit log: who did what to whom, with its filters.
import type { Params } from "postern-client";
import { Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { Screen } from "../ui/screen.js";
import { Time } from "../ui/time.js";
import { caveatOf, sentenceOf } from "./audit-sentence.js";
import { EmptyState, Table } from "./layout.js";
import { Pager, refreshLists, type Page } from "./pager.js";
import { SearchField } from "./search-field.js";

const ENTRIES_PER_PAGE = 100;
const KINDS = [
  "createUser",
  "suspendUser",
  "restoreUser",
  "setRole",
  "setPassword",
  "resetSecondFactors",
  "createBot",
  "getHistory",
  "endSessions",
  "deleteUser",
  "deleteMessage",
  "resolveReport",
] as const;

export function AuditLog(): VNode {
  const [actor, setActor] = useState("");
  const [subject, setSubject] = useState(() => new URLSearchParams(location.hash.split("?")[1]).get("user") ?? "");
  const [action, setAction] = useState("");
  // Routine entries are hidden at first, since the console's own reads would bury the changes.
  const [skipRoutine, setSkipRoutine] = useState(true);
  const filter = { actor, subject, action: action || undefined, skipRoutine };
  const tools = (
    <Fragment>
      <Button aria-pressed={!skipRoutine} title={t("audit.routineHint")} onPress={() => setSkipRoutine(!skipRoutine)}>
        {t("audit.routine")}
      </Button>
      <Button onPress={refreshLists}>{t("refresh")}</Button>
    </Fragment>
  );
  const detail = actor || subject || action ? t("audit.noMatch") : t("audit.noneDetail");
  return (
    <Screen title={t("audit.title")} tools={tools}>
      <div class="filters">
        <SearchField label={t("audit.byAdmin")} placeholder={t("audit.byAdmin")} value={actor} onSearch={setActor} />
        <SearchField label={t("audit.toUser")} placeholder={t("audit.toUser")} value={subject} onSearch={setSubject} />
        <select aria-label={t("audit.kind")} onInput={(event) => setAction(event.currentTarget.value)}>
          <option value="">{t("audit.allKinds")}</option>
          {KINDS.map((kind) => (
            <option value={`admin.${kind}`}>{t(`audit.kinds.${kind}`)}</option>
          ))}
        </select>
      </div>
      <Pager
        query={JSON.stringify(filter)}
        fetchPage={(before) => fetchEntries({ ...filter, before })}
        empty={<EmptyState title={t("audit.none")} detail={detail} />}
      />
    </Screen>
  );
}

async function fetchEntries(filter: Params<"admin.getAuditLog">): Promise<Page> {
  const { entries, next } = await client.call("admin.getAuditLog", { ...filter, limit: ENTRIES_PER_PAGE });
  if (entries.length === 0) return { next };
  const content = (
    <Table name="audit" columns={[t("audit.time"), t("audit.what"), t("audit.ip")]}>
      {entries.map((entry) => (
        <tr key={entry.id}>
          <td>
            <Time millis={entry.time} format="exact" />
          </td>
          <td>
            <p>{sentenceOf(entry)}</p>
            <small>{caveatOf(entry)}</small>
          </td>
          <td>{entry.ip}</td>
        </tr>
      ))}
    </Table>
  );
  return { content, next };
}
