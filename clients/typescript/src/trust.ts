// Trusted devices, which log in without a second factor.
import type { Client } from "./client.js";
import type { Result } from "./types.js";

/** What a trusted device keeps. It is a secret, and survives `JSON.stringify`. */
export interface Trust {
  device: string;
  token: string;
}

/** Lets this device skip the second factor. Keep the result for `loginWithTrust`. */
export async function trustDevice(client: Client, params: { device: string; password: string }): Promise<Trust> {
  return { device: params.device, token: (await client.call("account.trustDevice", params)).id };
}

/** Logs in with a proof of trust, timed by the hub's clock. Once the trust has ended, it fails as a plain login would. */
export async function loginWithTrust(
  client: Client,
  { username, password, trust }: { username: string; password: string; trust: Trust },
): Promise<Result<"account.login">> {
  const trustSalt = `${(await client.call("getTime")).time}-${crypto.randomUUID()}`;
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(`${trustSalt}-${trust.token}`));
  const trustHash = Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
  return client.call("account.login", { username, password, device: trust.device, trustSalt, trustHash });
}
