// A line that stands for another message. It holds no copy, so it follows that message's edits and deletion.
import { useMessage, useStoreValue } from "postern-client/react";
import { Fragment, type VNode } from "preact";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { Button } from "../ui/button.js";
import { Line, shorten } from "../ui/text.js";
import { useWithoutMarkup } from "./bubble.js";
import { showMessage } from "./jump.js";
import { nameOf, summaryOf } from "./wording.js";

interface Props {
  id: string;
  seq: number;
}

/** Its sender, and the start of its text. */
export function Excerpt({ id, seq }: Props): VNode {
  const message = useMessage(id, seq);
  const from = message?.from;
  const isHidden = useStoreValue(({ blocked }) => blocked.has(from ?? "") && store.get(id)?.kind === "group");
  const sender = useStoreValue(() => (from === store.account ? t("message.you") : nameOf(from)));
  const summary = useWithoutMarkup(message ? shorten(summaryOf(message), 200) : "…");
  let text = summary;
  if (message === null) text = t("quote.missing");
  else if (message?.isDeleted) text = t("message.deleted");
  else if (isHidden) text = t("quote.blocked");
  return (
    <Fragment>
      <Line class="quote-sender" text={message && !message.isDeleted && !isHidden ? sender : "\u00a0"} />
      <Line text={text} />
    </Fragment>
  );
}

export function Quote({ id, seq }: Props): VNode {
  const isThere = useMessage(id, seq) !== null;
  return (
    <Button class="quote" tabIndex={-1} aria-disabled={!isThere} onPress={() => isThere && showMessage(id, seq)}>
      <span class="visually-hidden">{t("quote.label")}</span>
      <Excerpt id={id} seq={seq} />
    </Button>
  );
}
