// The account page's rows for the picture and for the files that the account has sent.
import type { Result } from "postern-client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { Avatar } from "../ui/avatar.js";
import { Button } from "../ui/button.js";
import { openDialog } from "../ui/dialogs.js";
import { FileLink } from "../ui/files.js";
import { Dialog } from "../ui/modal.js";
import { Row } from "../ui/section.js";
import { chooseAvatar, useFilesAreOn } from "../uploads.js";
import { Action, type View } from "./view.js";

type Page = Result<"account.exportFiles">;

export function PictureRow({ view }: { view: View }): VNode | null {
  const { id, username, displayName, avatarUrl, isProfileLocked } = view.account.profile;
  const filesAreOn = useFilesAreOn();
  const setAvatar = (avatar: string) => client.call("account.setProfile", { avatar });
  if (!filesAreOn && !avatarUrl) return null;
  return (
    <Row title={t("avatar.title")} detail={<Avatar id={id} name={displayName || username} url={avatarUrl} />}>
      {filesAreOn && !isProfileLocked && (
        <Action view={view} label={t("change")} name={t("avatar.change")} change={() => chooseAvatar(setAvatar)} />
      )}
      {avatarUrl && !isProfileLocked && (
        <Action view={view} label={t("remove")} name={t("avatar.remove")} change={() => setAvatar("")} />
      )}
    </Row>
  );
}

export function FilesRow({ view }: { view: View }): VNode | null {
  const { files = [], nextFiles } = view.account;
  const show = () => openDialog((close) => <OwnFiles first={{ files, next: nextFiles }} close={close} />);
  if (files.length === 0) return null;
  return (
    <Row title={t("data.files")} detail={t("data.filesDetail")}>
      <Action view={view} label={t("data.showFilesShort")} name={t("data.showFiles")} change={show} />
    </Row>
  );
}

function OwnFiles({ first, close }: { first: Page; close(): void }): VNode {
  const [{ files, next }, setShown] = useState(first);
  async function showMore(): Promise<void> {
    const page = await client.call("account.exportFiles", { after: next });
    setShown({ files: [...files, ...page.files], next: page.next });
  }
  return (
    <Dialog title={t("data.files")} dismissLabel={t("done")} onDismiss={close}>
      {files.map(({ file, url }) => (
        <FileLink key={file.id} file={file} urls={{ url: client.reachableUrl(url) }} />
      ))}
      {next && <Button onPress={showMore}>{t("data.moreFiles")}</Button>}
    </Dialog>
  );
}
