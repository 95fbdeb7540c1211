// A conversation's messages, in its panel. They are fetched only when asked for, since each reading is audited.
import type { ConversationMessage } from "postern-client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { client, failedWith } from "../hub.js";
import { t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { Section } from "../ui/section.js";
import { clean, UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { usernameIn } from "./conversations.js";
import { ReviewedFiles } from "./files.js";
import { askFirst } from "./layout.js";
import { PAGE_SIZE, Pager, type Page } from "./pager.js";
import { contentOf } from "./reports.js";

export function Messages({ id }: { id: string }): VNode {
  const [isShown, setIsShown] = useState(false);
  const toggle = (
    <Button aria-expanded={isShown} onPress={() => setIsShown(!isShown)}>
      {isShown ? t("conversations.hideMessages") : t("conversations.showMessages")}
    </Button>
  );
  return (
    <Section title={t("conversations.messages")} summary={t("conversations.messagesSummary")} action={toggle}>
      {isShown && (
        <li>
          <Pager
            fetchPage={(before) => fetchMessages(id, before)}
            empty={<p class="muted">{t("list.noMessages")}</p>}
          />
        </li>
      )}
    </Section>
  );
}

async function fetchMessages(id: string, cursor: string | undefined): Promise<Page> {
  try {
    const before = cursor === undefined ? undefined : Number(cursor);
    const { messages, users, hasMore } = await client.call("admin.getHistory", { id, before, limit: PAGE_SIZE });
    if (messages.length === 0) return {};
    const senderOf = ({ from }: ConversationMessage) => (from ? usernameIn(users, from) : t("chat.theApp"));
    const content = (
      <ul class="stack">
        {messages.toReversed().map((message) => (
          <MessageRow key={message.seq} id={id} message={message} sender={senderOf(message)} />
        ))}
      </ul>
    );
    return { content, next: hasMore ? String(messages[0]?.seq) : undefined };
  } catch (error) {
    if (!failedWith(error, "FORBIDDEN") || error.body?.cause !== "appMayNotRead") throw error;
    return { content: <p class="muted">{t("conversations.mayNotRead")}</p> };
  }
}

function MessageRow({ id, message, sender }: { id: string; message: ConversationMessage; sender: string }): VNode {
  const { seq, time, data, files, isDeleted, editedTime } = message;
  const remove = () =>
    askFirst({
      question: t("conversations.deleteMessageQuestion"),
      consequence: t("conversations.deleteMessageConsequence"),
      label: t("reports.deleteSubmit"),
      make: () => client.call("admin.deleteMessage", { id, seq }),
    });
  return (
    <li class="report">
      <small>
        <UserText text={sender} /> · <Time millis={time} />
        {editedTime ? ` · ${t("message.edited")}` : undefined}
        {!isDeleted && [
          " · ",
          <Button class="link" onPress={remove}>
            {t("reports.delete")}
          </Button>,
        ]}
      </small>
      {files && <ReviewedFiles files={files} />}
      {isDeleted ? (
        <p class="muted">{t("message.deleted")}</p>
      ) : (
        <blockquote tabIndex={0}>{clean(contentOf(data))}</blockquote>
      )}
    </li>
  );
}
