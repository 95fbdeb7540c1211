// Polls the hub's counts while the console is in view, so that the charts have a past when their screen opens.
import type { Result } from "postern-client";
import { client, describeError } from "../hub.js";
import { currentAccess, noticeRefusal } from "./access.js";

/** It takes a twentieth of a session's default rate limit. */
export const POLL_MS = 2000;
const KEPT_MS = 300_000;

export type Sample = Result<"admin.getTraffic">;

/** Oldest first, and all from one run of one node, since only then can two be subtracted. */
let samples: Sample[] = [];
let problem: string | undefined;
let isPolling = false;
let timer: number | undefined;
const updates = new EventTarget();

export function startSampling(): void {
  void poll();
  client.on("signedOut", () => (samples = []));
}

/** Calls `draw` now, and after every poll until `closed`. `problem` says why the last poll failed, if it did. */
export function followSamples(closed: AbortSignal, draw: (samples: Sample[], problem?: string) => void): void {
  updates.addEventListener("update", () => draw(samples, problem), { signal: closed });
  draw(samples, problem);
  if (samples.length === 0) void poll();
}

async function poll(): Promise<void> {
  // The timer starts again, since a rate from two samples that are moments apart would be mostly noise.
  clearTimeout(timer);
  timer = setTimeout(() => void poll(), POLL_MS);
  const access = currentAccess();
  if (isPolling || document.hidden || !access || access.showObstacle) return;
  isPolling = true;
  try {
    const sample = await client.call("admin.getTraffic");
    samples = [...samples.filter(({ instance, uptimeMs }) => instance === sample.instance && uptimeMs >= sample.uptimeMs - KEPT_MS), sample];
    problem = undefined;
  } catch (error) {
    noticeRefusal(error);
    problem = describeError(error);
  }
  isPolling = false;
  updates.dispatchEvent(new Event("update"));
}
