// Files in the messenger: those chosen for the next message, those on their way, and those of a stored one.
import type { FileInfo, OutboxFile } from "postern-client";
import { useFileUrl } from "postern-client/react";
import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { client } from "../hub.js";
import { Problem } from "../i18n/errors.js";
import { formatBytes, t } from "../i18n/index.js";
import { IconButton } from "../ui/button.js";
import { SharedFile } from "../ui/files.js";
import { Icon } from "../ui/icon.js";
import { isolate, Line } from "../ui/text.js";
import { checkSize } from "../uploads.js";

const MAX_FILES = 10;

/** By conversation. Like a draft they outlast a look at another chat, though not a reload. */
const chosenFiles = new Map<string, readonly File[]>();
client.on("signedOut", () => chosenFiles.clear());

export interface Chosen {
  files: readonly File[];
  set(files: readonly File[]): void;
  /** Takes all of them, or throws. */
  add(files: readonly File[]): void;
}

export function useChosenFiles(id: string): Chosen {
  const [files, setFiles] = useState(chosenFiles.get(id) ?? []);
  function set(next: readonly File[]): void {
    chosenFiles.set(id, next);
    setFiles(next);
  }
  function add(more: readonly File[]): void {
    const all = [...(chosenFiles.get(id) ?? []), ...more];
    if (all.length > MAX_FILES) throw new Problem(t("files.tooMany", { limit: MAX_FILES }));
    more.forEach(checkSize);
    set(all);
  }
  return { files, set, add };
}

export function ChosenFiles({ chosen: { files, set } }: { chosen: Chosen }): VNode {
  return (
    <ul class="chosen" aria-label={t("files.chosen")}>
      {files.map((file, index) => (
        <li class="file">
          <Preview file={file} />
          <span>
            <Line text={file.name} />
            <small>{formatBytes(file.size)}</small>
          </span>
          <IconButton
            icon="close"
            label={t("files.remove", { name: isolate(file.name) })}
            onPress={() => set(files.filter((_, other) => other !== index))}
          />
        </li>
      ))}
    </ul>
  );
}

/** Never an SVG, which could run if it were opened from its address. */
function Preview({ file }: { file: File }): VNode {
  const url = useMemo(() => (/^image\/(jpeg|png|gif|webp)$/.test(file.type) ? URL.createObjectURL(file) : ""), [file]);
  useEffect(() => () => URL.revokeObjectURL(url), [url]);
  return url ? <img src={url} alt="" /> : <Icon name="file" />;
}

export function UnsentFiles({ files }: { files: readonly OutboxFile[] }): VNode {
  return (
    <div class="files">
      {files.map(({ name, size, sent }) => (
        <div class="file">
          <Icon name="file" />
          <span>
            <Line text={name} />
            <progress max={size || 1} value={sent} aria-label={t("files.uploading", { name: isolate(name) })} />
            <small>{t("files.progress", { sent: formatBytes(sent), size: formatBytes(size) })}</small>
          </span>
        </div>
      ))}
    </div>
  );
}

export function MessageFiles({ id, files }: { id: string; files: readonly FileInfo[] }): VNode {
  return (
    <div class="files">
      {files.map((file) => (
        <MessageFile key={file.id} id={id} file={file} />
      ))}
    </div>
  );
}

function MessageFile({ id, file }: { id: string; file: FileInfo }): VNode {
  return <SharedFile file={file} urls={useFileUrl(id, file.id)} />;
}
