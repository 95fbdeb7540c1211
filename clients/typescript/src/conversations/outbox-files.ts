// The files of the outbox's messages: keeping their bytes, and uploading them before their message is sent.
import { describe, runUpload, type NamedBlob, type Upload, type UploadJob } from "../files/upload.js";
import type { Requests } from "./requests.js";
import type { AccountRecords } from "./storage.js";
import type { OutboxFile, OutboxMessage } from "./types.js";

const PREFIX = "file/";

interface Owner {
  reachableUrl(url: string): string;
  /** The message as it is now, which another tab may have changed. */
  find(key: string): OutboxMessage | undefined;
  fileChanged(key: string, index: number, file: OutboxFile, needsSaving: boolean): void;
}

export class OutboxFiles {
  private readonly held = new Map<string, Blob>();
  /** Uploads that the hub has yet to be told to drop. */
  private unwanted: Upload[] = [];

  constructor(
    private readonly records: AccountRecords,
    private readonly owner: Owner,
  ) {}

  keep(key: string, files: readonly NamedBlob[], keepsMetadata: boolean | undefined): OutboxFile[] {
    const described = files.map((file) => ({ ...describe(file, keepsMetadata), sent: 0 }));
    files.forEach((file, index) => {
      this.held.set(nameOf(key, index), file);
      this.records.saveBlob(nameOf(key, index), file);
    });
    return described;
  }

  /** Drops a message's bytes from memory, and with `isSaved` from the storage. */
  forget({ key, files = [] }: OutboxMessage, isSaved: boolean): void {
    files.forEach((_, index) => {
      this.held.delete(nameOf(key, index));
      if (isSaved) this.records.save(nameOf(key, index), () => undefined);
    });
  }

  /** Gives the room of these files back, now or on the next connection. */
  cancel(files: readonly OutboxFile[], requests: Requests | undefined): void {
    this.unwanted.push(...files.flatMap(({ upload }) => upload ?? []));
    if (requests) this.unwanted.splice(0).forEach(({ id }) => requests.notify("account.cancelUpload", { id }));
  }

  /** Gives the ids of a message's files. Where tabs can take turns, only one of them uploads at a time. */
  async upload(key: string, requests: Requests, signal: AbortSignal): Promise<string[]> {
    const uploadEach = async () => {
      const ids: string[] = [];
      for (const [index, file] of (this.owner.find(key)?.files ?? []).entries())
        ids.push(await runUpload(this.jobFor(key, index, file, requests, signal)));
      return ids;
    };
    const locks = typeof navigator === "undefined" ? undefined : navigator.locks;
    return locks ? locks.request(`postern-upload/${key}`, { signal }, uploadEach) : uploadEach();
  }

  private jobFor(key: string, index: number, file: OutboxFile, requests: Requests, signal: AbortSignal): UploadJob {
    const { name, size, mediaType, keepsMetadata } = file;
    const description = { name, size, mediaType, keepsMetadata };
    const cancel = ({ id }: Upload) => requests.notify("account.cancelUpload", { id });
    let saved = file.upload;
    const job: UploadJob = {
      description,
      signal,
      maxFailures: Infinity,
      upload: file.upload,
      read: async () => this.held.get(nameOf(key, index)) ?? this.records.readBlob(nameOf(key, index)),
      begin: () => new Promise((done, failed) => requests.send("account.beginUpload", description, { done, failed })),
      cancel,
      reachableUrl: this.owner.reachableUrl,
      progressed: (sent) => {
        const { upload } = job;
        const isNew = upload !== saved;
        saved = upload;
        if (this.owner.find(key)) this.owner.fileChanged(key, index, { ...file, upload, sent }, isNew);
        // The message was discarded while its upload was being begun.
        else if (upload && isNew) cancel(upload);
      },
    };
    return job;
  }
}

function nameOf(key: string, index: number): string {
  return `${PREFIX}${key}/${index}`;
}
