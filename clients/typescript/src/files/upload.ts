// Uploads a file, and after a lost link goes on from the last byte that the hub has.
import type { Client } from "../client.js";
import { retryWaitMs } from "../conversations/requests.js";
import { isTransient, PosternError } from "../error.js";
import type { Params, Result } from "../types.js";
import { requestOffset } from "./tus.js";

/** A hub that is killed loses the request that it was in, so a large file goes in several. */
const MIN_REQUEST_BYTES = 8 << 20;
/** Half of the parts that the hub allows. */
const MAX_REQUESTS = 500;
/** `uploadFile` gives up after this many failures in a row that have moved no byte, which take about a minute. */
const MAX_FAILURES = 10;

// These merge with the platform's types, and let a program with neither the DOM's nor Node's still compile.
/* eslint-disable @typescript-eslint/no-empty-object-type */
declare global {
  interface AbortSignal {}
  interface Blob {}
}
/* eslint-enable @typescript-eslint/no-empty-object-type */

/** A `File`, or any `Blob` with a name. */
export type NamedBlob = Blob & { readonly name: string };
export type Upload = Result<"account.beginUpload">;

export interface UploadOptions {
  /** Leaves the place where a photo was taken in the file. */
  keepsMetadata?: boolean;
  /** Gets the bytes sent so far. It can fall after a lost link. */
  onProgress?(sent: number): void;
  /** Cancels the upload, which then rejects with `CLOSED`. */
  signal?: AbortSignal;
}

/** One file's way to the hub. */
export interface UploadJob {
  readonly description: Params<"account.beginUpload">;
  readonly signal: AbortSignal | undefined;
  readonly maxFailures: number;
  /** What an earlier try has begun. The job replaces it if the hub no longer has that. */
  upload: Upload | undefined;
  read(): Promise<Blob | undefined>;
  begin(): Promise<Upload>;
  cancel(upload: Upload): void;
  reachableUrl(url: string): string;
  /** `upload` or the bytes sent have changed. */
  progressed(sent: number): void;
}

/** Uploads a file outside the outbox, as for an avatar, and gives its id. */
export async function uploadFile(client: Client, file: NamedBlob, options: UploadOptions = {}): Promise<string> {
  const description = describe(file, options.keepsMetadata);
  const job: UploadJob = {
    description,
    signal: options.signal,
    maxFailures: MAX_FAILURES,
    upload: undefined,
    read: async () => file,
    begin: () => client.call("account.beginUpload", description),
    cancel: ({ id }) => void client.call("account.cancelUpload", { id }).catch(() => undefined),
    reachableUrl: (url) => client.reachableUrl(url),
    progressed: (sent) => options.onProgress?.(sent),
  };
  try {
    return await runUpload(job);
  } catch (error) {
    if (job.upload) job.cancel(job.upload);
    throw error;
  }
}

export function describe(file: NamedBlob, keepsMetadata: boolean | undefined): Params<"account.beginUpload"> {
  if (typeof file?.name !== "string" || typeof file.size !== "number")
    throw new PosternError("INVALID_CALL", "A file must be a File, or a Blob with a name.");
  return { name: file.name, size: file.size, mediaType: file.type, keepsMetadata };
}

/** Gives the file's id. */
export async function runUpload(job: UploadJob): Promise<string> {
  let failures = 0;
  let best = 0;
  const stored = (offset: number) => {
    if (offset > best) failures = 0;
    best = Math.max(best, offset);
    job.progressed(offset);
  };
  while (true) {
    try {
      return await tryUpload(job, stored);
    } catch (error) {
      checkWanted(job);
      if (!(error instanceof PosternError) || !mayGoOn(error) || ++failures >= job.maxFailures) throw error;
      await pause(retryWaitMs(error, failures - 1), job.signal);
    }
  }
}

/** After a 404, the next try begins afresh. */
function mayGoOn(error: PosternError): boolean {
  return isTransient(error) || ["UNREACHABLE", "UPLOAD_CONFLICT", "NOT_FOUND"].includes(error.kind);
}

function checkWanted({ signal }: UploadJob): void {
  if (signal?.aborted) throw new PosternError("CLOSED", "The upload was cancelled.");
}

function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener("abort", end);
  });
}

async function tryUpload(job: UploadJob, stored: (offset: number) => void): Promise<string> {
  const { size } = job.description;
  checkWanted(job);
  let offset = await findOffset(job);
  if (offset === undefined || !job.upload) {
    job.upload = await job.begin();
    offset = 0;
  }
  stored(offset);
  const url = job.reachableUrl(job.upload.url);
  const partBytes = Math.max(MIN_REQUEST_BYTES, Math.ceil(size / MAX_REQUESTS));
  while (offset < size) {
    const bytes = await readPart(job, offset, partBytes);
    checkWanted(job);
    offset = await requestOffset({ url, signal: job.signal, part: { offset, bytes, onProgress: job.progressed } });
    stored(offset);
  }
  return job.upload.id;
}

/** Gives nothing if there is no upload to go on with: it has expired, or was begun by another session. */
async function findOffset(job: UploadJob): Promise<number | undefined> {
  if (!job.upload) return undefined;
  try {
    return await requestOffset({ url: job.reachableUrl(job.upload.url), signal: job.signal });
  } catch (error) {
    if ((error as PosternError).kind !== "NOT_FOUND") throw error;
    job.cancel(job.upload);
    job.upload = undefined;
    return undefined;
  }
}

/** A browser reports a file that has changed on disk as a network failure, so its first byte is read here. */
async function readPart(job: UploadJob, offset: number, length: number): Promise<Blob> {
  const part = (await job.read())?.slice(offset, offset + length);
  const isReadable = await Promise.resolve(part?.slice(0, 1).arrayBuffer?.()).then(
    () => Boolean(part?.size),
    () => false,
  );
  if (!part || !isReadable) throw new PosternError("FILE_UNREADABLE", `${job.description.name} can no longer be read.`);
  return part;
}
