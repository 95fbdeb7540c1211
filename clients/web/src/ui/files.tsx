// A message's files: thumbnails, players and links. Each takes its room before it loads, so nothing shifts.
import type { FileInfo, FileUrl } from "postern-client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { formatBytes, t } from "../i18n/index.js";
import { IconButton } from "./button.js";
import { openDialog } from "./dialogs.js";
import { Icon } from "./icon.js";
import { Modal } from "./modal.js";
import { clean, isolate, Line } from "./text.js";

const MAX_SIDE_PX = 320;
const MIN_SIDE_PX = 72;

interface Props {
  file: FileInfo;
  /** Null if the file is gone, and `undefined` while it is looked up. */
  urls: Pick<FileUrl, "url" | "thumbnailUrl"> | null | undefined;
}

export function kindOf({ mediaType }: { mediaType?: string | null }): string | undefined {
  return mediaType?.split("/")[0];
}

export function SharedFile({ file, urls }: Props): VNode {
  const [hasFailed, setHasFailed] = useState(false);
  const kind = kindOf(file);
  if (file.hasThumbnail && urls !== null) return <Thumbnail file={file} urls={urls} />;
  if ((kind !== "audio" && kind !== "video") || urls === null || hasFailed) return <FileLink file={file} urls={urls} />;
  // A browser cannot play every format, and the link is then all that is left.
  const player = { controls: true, src: urls?.url, "aria-label": clean(file.name), onError: () => setHasFailed(true) };
  return (
    <div class="player">
      {kind === "video" ? <video {...player} preload="metadata" playsInline /> : <audio {...player} preload="none" />}
      <FileLink file={file} urls={urls} />
    </div>
  );
}

function Thumbnail({ file, urls }: Props): VNode {
  const sides = [file.width ?? 1, file.height ?? 1];
  const scale = Math.min(1, MAX_SIDE_PX / Math.max(...sides));
  const [width, height] = sides.map((side) => Math.max(Math.round(side * scale), MIN_SIDE_PX));
  return (
    <button
      type="button"
      class="thumbnail"
      style={{ width: `${width}px`, aspectRatio: `${width} / ${height}` }}
      aria-haspopup="dialog"
      aria-label={t("files.view", { name: isolate(file.name) })}
      onClick={() => urls && void openDialog((close) => <Viewer file={file} urls={urls} close={close} />)}
    >
      {urls?.thumbnailUrl && <img src={urls.thumbnailUrl} alt="" loading="lazy" />}
    </button>
  );
}

function Viewer({ file, urls, close }: Props & { close(): void }): VNode {
  return (
    <Modal class="viewer" aria-label={clean(file.name)} onDismiss={close}>
      <div>
        <FileLink file={file} urls={urls} />
        <IconButton icon="close" label={t("close")} autofocus onPress={() => close()} />
      </div>
      <img src={urls?.url} alt={clean(file.name)} onClick={() => close()} />
    </Modal>
  );
}

export function FileLink({ file, urls }: Props): VNode {
  return (
    <a class="file" href={urls?.url} download={file.name}>
      <Icon name="file" />
      <span>
        <Line text={file.name} />
        <small>{urls === null ? t("files.gone") : formatBytes(file.size)}</small>
      </span>
    </a>
  );
}
