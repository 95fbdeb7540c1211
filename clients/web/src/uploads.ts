// Choosing files, and what the hub will take.
import { uploadFile, type Result } from "postern-client";
import { useEffect } from "preact/hooks";
import { client, failedWith } from "./hub.js";
import { Problem } from "./i18n/errors.js";
import { formatBytes, t } from "./i18n/index.js";
import { Saved } from "./saved.js";
import { Atom, useAtom } from "./ui/atom.js";
import { isolate } from "./ui/text.js";

const AVATAR_TYPES = "image/jpeg,image/png,image/gif,image/webp";

/** The size of the largest file, or 0 while files are off. It is kept, so that a page with no connection takes files too. */
const savedMaxBytes = new Saved<number>("maxFileBytes", "localStorage");
const maxBytes = new Atom(savedMaxBytes.get("") ?? 0);
let hasAsked = false;

client.on("signedOut", () => (hasAsked = false));

async function askHub(): Promise<void> {
  if (hasAsked) return;
  hasAsked = true;
  const learn = (limits?: Result<"account.getFileLimits">) => {
    maxBytes.set(limits?.maxBytes ?? 0);
    savedMaxBytes.set("", limits?.maxBytes);
  };
  try {
    learn(await client.call("account.getFileLimits"));
  } catch (error) {
    hasAsked = failedWith(error, "INVALID_REQUEST_TYPE");
    if (hasAsked) learn();
  }
}

export function useFilesAreOn(): boolean {
  useEffect(() => {
    if (client.isConnected) void askHub();
    return client.on("connected", askHub);
  }, []);
  return useAtom(maxBytes) > 0;
}

export function checkSize({ name, size }: File): void {
  if (size <= maxBytes.value) return;
  throw new Problem(t("files.tooLarge", { name: isolate(name), limit: formatBytes(maxBytes.value) }));
}

/** Call it from a click. It gives none if the user cancels. */
export function pickFiles(options: { accept?: string; multiple?: boolean }): Promise<File[]> {
  return new Promise((resolve) => {
    const input = Object.assign(document.createElement("input"), { type: "file", hidden: true, ...options });
    input.onchange = input.oncancel = () => {
      resolve([...(input.files ?? [])]);
      input.remove();
    };
    // Safari drops the events of an input that is not in the page.
    document.body.append(input);
    input.click();
  });
}

/** Has the user choose a picture, and gives its upload's id to `save`. */
export async function chooseAvatar(save: (avatar: string) => Promise<unknown>): Promise<void> {
  const [file] = await pickFiles({ accept: AVATAR_TYPES });
  if (!file) return;
  checkSize(file);
  const id = await uploadFile(client, file);
  await save(id).catch((error: unknown) => {
    void client.call("account.cancelUpload", { id }).catch(() => undefined);
    throw error;
  });
}
