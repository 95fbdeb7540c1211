// The account page's section on export and deletion.
import type { VNode } from "preact";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { withReauth } from "../login/reauth.js";
import { peerOf, titleOf } from "../messenger/wording.js";
import { store } from "../store.js";
import { ask } from "../ui/dialogs.js";
import { fields, type Field } from "../ui/fields.js";
import { saveFile } from "../ui/save-file.js";
import { Row, Section } from "../ui/section.js";
import { FilesRow } from "./files.js";
import { Action, type View } from "./view.js";

export function YourData({ view }: { view: View }): VNode {
  return (
    <Section title={t("data.title")} summary={t("data.summary")}>
      <Row title={t("data.export")} detail={t("data.exportDetail")}>
        <Action view={view} label={t("download")} change={download} />
      </Row>
      <FilesRow view={view} />
      <Row title={t("data.delete")} detail={t("data.deleteDetail")}>
        <Action
          view={view}
          label={t("delete")}
          name={t("data.delete")}
          isDangerous
          waitsFor="deletionMs"
          change={() => askToDelete(view.account.profile.hasPassword)}
        />
      </Row>
    </Section>
  );
}

/** If any page fails, there is an error and no file. */
async function download(): Promise<void> {
  const {
    messages = [],
    conversations = [],
    nextMessages,
    files = [],
    nextFiles,
    ...account
  } = await client.call("account.export");
  let after = nextMessages;
  while (after) {
    const page = await client.call("conversation.exportMessages", { after });
    messages.push(...page.messages);
    after = page.next;
  }
  after = nextFiles;
  while (after) {
    const page = await client.call("account.exportFiles", { after });
    files.push(...page.files);
    after = page.next;
  }
  // Their URLs are left out, since anyone who had the export could use them.
  const listed = files.map(({ file }) => file);
  if (conversations.length > 0 && store.status !== "disabled") await store.sync();
  const titled = conversations.map((membership) => ({ ...membership, ...describe(membership.id) }));
  saveFile(
    "account.json",
    JSON.stringify({ ...account, conversations: titled, messages, files: listed }, null, 2),
    "application/json",
  );
}

function describe(id: string): object | undefined {
  const conversation = store.get(id);
  return conversation && { kind: conversation.kind, title: titleOf(conversation), with: peerOf(conversation) };
}

function askToDelete(hasPassword: boolean | undefined): Promise<unknown> {
  const inputs: Record<string, Field> = hasPassword ? { password: fields.password() } : {};
  return ask({
    title: t("data.deleteTitle"),
    intro: t("data.deleteConsequence"),
    inputs,
    submitLabel: t("deleteForGood"),
    isDangerous: true,
    submit: ({ password = "" }) => withReauth(() => client.call("account.delete", { password })),
  });
}
