// The files of a reported message, or of one that the app may read.
import type { FileInfo } from "postern-client";
import type { VNode } from "preact";
import { client } from "../hub.js";
import { SharedFile } from "../ui/files.js";
import { useLoaded } from "../ui/loaded.js";

export function ReviewedFiles({ files }: { files: readonly FileInfo[] }): VNode {
  const ids = files.map(({ id }) => id);
  const { value } = useLoaded(() => client.call("admin.getFileUrls", { files: ids }), ids.join());
  function urlsOf({ id }: FileInfo): { url: string; thumbnailUrl?: string } | null | undefined {
    const found = value?.urls.find((url) => url.id === id);
    if (!found) return value && null;
    const thumbnailUrl = found.thumbnailUrl ? client.reachableUrl(found.thumbnailUrl) : undefined;
    return { url: client.reachableUrl(found.url), thumbnailUrl };
  }
  return (
    <div class="files">
      {files.map((file) => (
        <SharedFile key={file.id} file={file} urls={urlsOf(file)} />
      ))}
    </div>
  );
}
