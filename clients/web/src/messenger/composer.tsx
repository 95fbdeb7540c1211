// The field in which a message is written or edited.
import type { ConversationMessage } from "postern-client";
import { createContext, type RefObject, type VNode } from "preact";
import { useImperativeHandle, useLayoutEffect, useRef, useState } from "preact/hooks";
import { t } from "../i18n/index.js";
import { Saved } from "../saved.js";
import { Alert, ErrorScope, useAction, useErrors } from "../ui/action.js";
import { IconButton } from "../ui/button.js";
import { Icon } from "../ui/icon.js";
import { isTouchScreen } from "../ui/media.js";
import { Line, shorten } from "../ui/text.js";
import { pickFiles } from "../uploads.js";
import { ChosenFiles, useChosenFiles } from "./attachments.js";
import { useCompletion } from "./mentions.js";
import { Excerpt } from "./quote.js";
import { textOf } from "./wording.js";

/** What was typed and not sent, by conversation. */
export const drafts = new Saved<string>("draft", "localStorage");

/** The `seq` that a draft answers, by conversation. */
const replies = new Saved<number>("reply", "localStorage");

/** An edit that has been begun in this tab, by conversation. */
export const edits = new Saved<{ message: ConversationMessage; text: string }>("edit", "sessionStorage");

export interface ComposerHandle {
  isShown(): boolean;
  edit(message: ConversationMessage): void;
  reply(seq: number): void;
  /** Adds text to the draft. Returns false if it cannot just now. */
  append(text: string): boolean;
  attach(files: readonly File[]): void;
}

/** Lets a row of the log reach the composer below it. */
export const ComposerContext = createContext<RefObject<ComposerHandle | null> | undefined>(undefined);

interface Props {
  handle: RefObject<ComposerHandle | null>;
  draftKey: string;
  /** The conversation, whose messages can be answered and whose members can be mentioned. */
  id?: string;
  placeholder: string;
  isHidden?: boolean;
  takesFiles?: boolean;
  onSend(text: string, files: readonly File[], replyTo: number | undefined): unknown;
  onTyping?(isTyping: boolean): void;
  editor?: {
    findLast(): ConversationMessage | undefined;
    save(message: ConversationMessage, text: string): Promise<void>;
  };
}

export function Composer(props: Props): VNode {
  return (
    <ErrorScope>
      <ComposerForm {...props} />
    </ErrorScope>
  );
}

function ComposerForm({
  handle,
  draftKey,
  id,
  placeholder,
  isHidden,
  takesFiles,
  onSend,
  onTyping,
  editor,
}: Props): VNode {
  const input = useRef<HTMLTextAreaElement>(null);
  const draft = useRef("");
  const [editing, setEditing] = useState<ConversationMessage>();
  const [replyTo, setReplyTo] = useState(() => replies.get(draftKey));
  const completion = useCompletion(id, input);
  const errors = useErrors();
  const chosen = useChosenFiles(draftKey);
  const mayAttach = takesFiles && !isHidden && !editing;
  const { isBusy: isSaving, run } = useAction();

  function show(text: string, takesFocus = true): void {
    if (!input.current) return;
    input.current.value = text;
    if (takesFocus) input.current.focus();
    fit(input.current);
    completion.update();
    errors.clear();
  }

  function keepReply(seq?: number): void {
    setReplyTo(seq);
    replies.set(draftKey, seq);
  }

  /** An edit that is under way goes on, and the reply waits behind it with the draft. */
  function reply(seq?: number): void {
    keepReply(seq);
    input.current?.focus();
  }

  function keepDraft(text: string): void {
    draft.current = text;
    drafts.set(draftKey, text.trim() ? text : undefined);
  }

  /** With no message, it goes back to the draft. An edit that is on its way cannot be taken back. */
  function edit(message?: ConversationMessage): void {
    if (isSaving) return;
    setEditing(message);
    edits.set(draftKey, undefined);
    show(message ? textOf(message.data) : draft.current);
  }

  function append(text: string): boolean {
    if (isSaving) return false;
    keepDraft([draft.current, text].filter(Boolean).join("\n"));
    if (!editing) show(draft.current);
    return true;
  }

  function attach(files: readonly File[]): void {
    if (!mayAttach) return;
    errors.clear();
    try {
      chosen.add(files);
      input.current?.focus();
    } catch (error) {
      errors.report(error);
    }
  }

  /** Copied cells of a spreadsheet come as a picture too, and their text is what is meant. */
  function handlePaste(event: ClipboardEvent): void {
    const { files = [], types = [] } = event.clipboardData ?? {};
    if (!mayAttach || files.length === 0 || (types.includes("text/html") && types.includes("text/plain"))) return;
    event.preventDefault();
    attach([...files]);
  }

  async function submit(): Promise<void> {
    const text = input.current?.value.trim() ?? "";
    const { files } = chosen;
    const hasFiles = editing ? Boolean(editing.files?.length) : files.length > 0;
    if (!text && !hasFiles) return;
    if (editing) {
      return run(async () => {
        if (text !== textOf(editing.data)) await editor?.save(editing, text);
        edit();
      });
    }
    keepDraft("");
    show("");
    chosen.set([]);
    keepReply();
    try {
      await onSend(text, files, replyTo);
    } catch (error) {
      // The session has ended, and a draft must not outlast it.
      show(text);
      errors.report(error);
    }
  }

  function handleKey(event: KeyboardEvent): void {
    // Safari reports the Enter that ends an input method's composition only by this key code.
    if (event.isComposing || event.keyCode === 229) return;
    if (completion.handleKey(event)) return event.preventDefault();
    // A touch keyboard has no Shift for a new line, and the button for sending is at hand.
    const sends = event.key === "Enter" && (event.ctrlKey || event.metaKey || (!event.shiftKey && !isTouchScreen()));
    const lastOwn = event.key === "ArrowUp" && !editing && input.current?.value === "" && editor?.findLast();
    if (sends) void submit();
    else if (event.key === "Escape" && editing) edit();
    else if (event.key === "Escape" && replyTo) reply();
    else if (lastOwn) edit(lastOwn);
    else return;
    event.preventDefault();
  }

  function handleInput(field: HTMLTextAreaElement): void {
    fit(field);
    completion.update();
    errors.clear();
    if (editing) return void edits.set(draftKey, { message: editing, text: field.value });
    keepDraft(field.value);
    onTyping?.(field.value !== "");
  }

  useImperativeHandle(handle, () => ({ isShown: () => !isHidden, edit, reply, append, attach }));
  useLayoutEffect(() => {
    draft.current = drafts.get(draftKey) ?? "";
    const begun = edits.get(draftKey);
    setEditing(begun?.message);
    show(begun?.text ?? draft.current, false);
  }, []);
  // Tabs share one draft, so that neither overwrites the other's, or sends it again.
  useLayoutEffect(
    () =>
      drafts.watch((key) => {
        if (key !== draftKey) return;
        draft.current = drafts.get(key) ?? "";
        setReplyTo(replies.get(key));
        if (!editing) show(draft.current, false);
      }),
    [editing],
  );

  return (
    <form
      class="composer"
      hidden={isHidden}
      aria-busy={isSaving}
      onSubmit={(event) => {
        event.preventDefault();
        void submit();
      }}
    >
      <Alert />
      <div class="editing" role="status">
        {editing && (
          <div>
            <strong>{isSaving ? t("composer.saving") : t("composer.editing")}</strong>
            <Line class="muted" text={shorten(textOf(editing.data), 200)} />
          </div>
        )}
        {editing && (
          <IconButton icon="close" label={t("composer.cancelEdit")} aria-disabled={isSaving} onPress={() => edit()} />
        )}
      </div>
      {id && replyTo && !editing && (
        <div class="replying">
          <div>
            <span class="visually-hidden">{t("composer.replying")}</span>
            <Excerpt id={id} seq={replyTo} />
          </div>
          <IconButton icon="close" label={t("composer.cancelReply")} onPress={() => reply()} />
        </div>
      )}
      {completion.list}
      {chosen.files.length > 0 && !editing && <ChosenFiles chosen={chosen} />}
      {mayAttach && (
        <IconButton
          icon="attach"
          label={t("files.attach")}
          onPress={() => void pickFiles({ multiple: true }).then(attach)}
        />
      )}
      <textarea
        ref={input}
        rows={1}
        dir="auto"
        aria-label={t("composer.label")}
        placeholder={chosen.files.length > 0 ? t("files.caption") : placeholder}
        readOnly={isSaving}
        onKeyDown={handleKey}
        onPaste={handlePaste}
        onClick={completion.update}
        onKeyUp={({ key }) => /^(Arrow(Left|Right)|Home|End)$/.test(key) && completion.update()}
        {...completion.attributes}
        onInput={(event) => handleInput(event.currentTarget)}
      />
      {/* The focus stays in the field, or a phone would close its keyboard after each message. */}
      <button
        type="submit"
        class="icon"
        aria-label={t("composer.send")}
        onMouseDown={(event) => event.preventDefault()}
      >
        <Icon name="send" />
      </button>
    </form>
  );
}

function fit(field: HTMLTextAreaElement): void {
  const { form } = field;
  if (!form) return;
  // The form holds its height while the field is measured, or the log above would lose its place.
  form.style.minHeight = `${form.offsetHeight}px`;
  field.style.height = "0";
  field.style.height =
    field.scrollHeight > 0 ? `${field.scrollHeight + field.offsetHeight - field.clientHeight}px` : "";
  form.style.minHeight = "";
}
