// The panel that shows one conversation, with its members and what an admin can do to it.
import { Fragment, type VNode } from "preact";
import { useEffect } from "preact/hooks";
import { client } from "../hub.js";
import { describeError } from "../i18n/errors.js";
import { rich, t } from "../i18n/index.js";
import { useAtom } from "../ui/atom.js";
import { Button } from "../ui/button.js";
import { ask } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { useLoaded } from "../ui/loaded.js";
import { Dialog } from "../ui/modal.js";
import { replaceRoute } from "../ui/route.js";
import { Row, Section } from "../ui/section.js";
import { UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { toast } from "../ui/toast.js";
import { noticeRefusal } from "./access.js";
import { Members } from "./conversation-members.js";
import { Messages } from "./conversation-messages.js";
import { kindOf, titleOf, type Listed } from "./conversations.js";
import { askFirst, changeCount } from "./layout.js";
import { refreshLists } from "./pager.js";

/** The list is in order of id, so a page of one that begins just below this id holds it. */
async function loadConversation(id: string): Promise<{ listed?: Listed; title?: string }> {
  if (!/^[0-7][0-9a-f]{15}$/.test(id) || /^0+$/.test(id)) return {};
  const after = (BigInt(`0x${id}`) - 1n).toString(16).padStart(id.length, "0");
  try {
    const { conversations, users } = await client.call("admin.getConversations", { after, limit: 1 });
    const listed = conversations.find((found) => found.id === id);
    return { listed, title: listed && titleOf(listed, users) };
  } catch (error) {
    noticeRefusal(error);
    throw error;
  }
}

export function ConversationPanel({ id, screenHash }: { id: string; screenHash: string }): VNode {
  const { value, error, reload } = useLoaded(() => loadConversation(id), String(useAtom(changeCount)));
  const { listed, title = t("conversations.conversation") } = value ?? {};
  const close = () => replaceRoute(screenHash);
  useEffect(() => {
    if (!value || listed) return;
    toast(t("conversations.gone"));
    close();
  }, [value]);
  return (
    <Dialog class="panel" title={<UserText text={title} />} dismissLabel={t("close")} onDismiss={close}>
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
        {listed && (
          <Fragment>
            <Facts listed={listed} />
            <Manage listed={listed} title={title} />
            <Messages id={id} />
            <Members listed={listed} />
          </Fragment>
        )}
      </div>
    </Dialog>
  );
}

function Facts({ listed }: { listed: Listed }): VNode {
  return (
    <dl>
      <dt>{t("user.id")}</dt>
      <dd>
        <code>{listed.id}</code>
      </dd>
      <dt>{t("conversations.kind")}</dt>
      <dd>{kindOf(listed)}</dd>
      <dt>{t("users.created")}</dt>
      <dd>
        <Time millis={listed.conversation.createdTime} />
      </dd>
    </dl>
  );
}

function Manage({ listed: { id, conversation }, title }: { listed: Listed; title: string }): VNode {
  async function rename(): Promise<void> {
    const renamed = await ask({
      title: t("conversations.rename"),
      inputs: { title: fields.text(t("conversations.name"), conversation.title ?? "") },
      submitLabel: t("save"),
      submit: ({ title }) => client.call("admin.updateConversation", { id, title }),
    });
    if (renamed) refreshLists();
  }
  const remove = () =>
    askFirst({
      question: rich("user.deleteQuestion", { name: <UserText text={title} /> }),
      consequence: t("conversations.deleteConsequence"),
      label: t("deleteForGood"),
      make: () => client.call("admin.deleteConversation", { id }),
    });
  return (
    <Section title={t("user.manage")} summary={t("user.manageSummary")}>
      {conversation.kind === "group" && (
        <Row title={t("conversations.name")} detail={<UserText text={title} />}>
          <Button onPress={rename}>{t("conversations.rename")}</Button>
        </Row>
      )}
      <Row title={t("conversations.conversation")} detail={t("user.deleteDetail")}>
        <Button class="danger" onPress={remove}>
          {t("delete")}
        </Button>
      </Row>
    </Section>
  );
}
