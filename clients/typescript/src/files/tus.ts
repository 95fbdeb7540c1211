// The two requests of a tus upload. A browser's `fetch` reports no progress, so XMLHttpRequest is used where there is one.
import { PosternError } from "../error.js";
import type { ErrorBody } from "../generated.js";

/** A link that carries nothing for this long is taken for lost. The hub may need a while to look into an image. */
const STALL_MS = 120_000;
const NAMES_BY_STATUS: Record<number, string> = {
  404: "NOT_FOUND",
  413: "REQUEST_TOO_LARGE",
  429: "TOO_MANY_REQUESTS",
};

export interface TusRequest {
  url: string;
  signal: AbortSignal | undefined;
  /** Without it, the request only asks how far the upload has got. */
  part?: { offset: number; bytes: Blob; onProgress(sent: number): void };
}

interface Answer {
  status: number;
  offset: string | null;
  text: string;
}

/** Gives how many bytes the hub has afterwards. */
export async function requestOffset(request: TusRequest): Promise<number> {
  const headers: Record<string, string> = { "Tus-Resumable": "1.0.0" };
  if (request.part) {
    headers["Content-Type"] = "application/offset+octet-stream";
    headers["Upload-Offset"] = String(request.part.offset);
  }
  const send = typeof XMLHttpRequest === "undefined" ? byFetch : byXhr;
  const answer = await send(request.part ? "PATCH" : "HEAD", headers, request).catch(() => {
    throw new PosternError("UNREACHABLE", "The upload's connection was lost.");
  });
  if (answer.status < 300 && answer.offset !== null) return Number(answer.offset);
  const body = errorIn(answer);
  throw new PosternError(body.message, body.detail ?? body.message, body);
}

/** A proxy's refusal, and any answer to HEAD, has only its status. */
function errorIn({ status, text }: Answer): ErrorBody {
  try {
    const { error } = JSON.parse(text) as { error: ErrorBody };
    return { ...error, message: error.message };
  } catch {
    const message = NAMES_BY_STATUS[status] ?? (status >= 500 ? "UNAVAILABLE" : "INVALID_REQUEST");
    return { code: status, message, detail: `The upload's URL answered with HTTP status ${status}.` };
  }
}

async function byFetch(
  method: string,
  headers: Record<string, string>,
  { url, signal, part }: TusRequest,
): Promise<Answer> {
  const response = await fetch(url, { method, headers, signal, body: part?.bytes });
  return { status: response.status, offset: response.headers.get("Upload-Offset"), text: await response.text() };
}

function byXhr(method: string, headers: Record<string, string>, { url, signal, part }: TusRequest): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    let timer = setTimeout(abort, STALL_MS);
    request.open(method, url);
    Object.entries(headers).forEach(([name, value]) => request.setRequestHeader(name, value));
    request.upload.onprogress = ({ loaded }) => {
      clearTimeout(timer);
      timer = setTimeout(abort, STALL_MS);
      part?.onProgress(part.offset + loaded);
    };
    request.onloadend = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      const { status, responseText: text } = request;
      if (status === 0) reject(new Error("No answer came."));
      else resolve({ status, text, offset: request.getResponseHeader("Upload-Offset") });
    };
    signal?.addEventListener("abort", abort);
    request.send(part?.bytes);
  });
}
