import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import WebSocket from "ws";
import { Client } from "postern-client";

export const PASSWORD = "plum-anchor-9-violet";
export const BINARY =
  process.env.POSTERN_BIN ?? fileURLToPath(new URL("../../../../target/debug/postern", import.meta.url));
const SETTINGS = {
  "signup.mode": "open",
  "sessions.min_age": "0s",
  "files.min_free_bytes": 0,
  "limits.requests_per_second": 1000,
};

/** Polls until `check` gives something truthy. */
export async function until(check, maxTries = 3000) {
  for (let tries = 0; tries < maxTries; tries++) {
    const result = await check();
    if (result) return result;
    await delay(10);
  }
  throw new Error(`Never came true: ${check}`);
}

export function next(emitter, name) {
  return new Promise((resolve) => {
    const stop = emitter.on(name, (data) => {
      stop();
      resolve(data);
    });
  });
}

/** A real hub on a loopback port, which ends with the test. */
export async function startHub(t, settings = {}) {
  const directory = mkdtempSync(join(tmpdir(), "postern-"));
  const sets = Object.entries({ ...SETTINGS, ...settings }).flatMap(([key, value]) => ["--set", `${key}=${value}`]);
  const clients = [];
  const readMail = new Set();
  let child, exited;

  async function start() {
    child = spawn(BINARY, ["serve", "--data", hub.data, "--listen", `127.0.0.1:${hub.port}`, ...sets]);
    exited = once(child, "close").catch((error) => error);
    let log = "";
    child.stderr.on("data", (chunk) => (log += chunk));
    if (child.pid === undefined) throw new Error(`Cannot run ${BINARY}. Run \`cargo build\`, or set POSTERN_BIN.`);
    for await (const line of createInterface({ input: child.stdout })) {
      hub.adminPassword ??= /only once: (\S+)/.exec(line)?.[1];
      const port = /^listening on .*:(\d+)$/.exec(line)?.[1];
      if (port) return void (hub.port = Number(port));
    }
    throw new Error(`The hub did not start: ${log}`);
  }

  async function stop() {
    child.kill("SIGKILL");
    await exited;
  }

  const hub = {
    port: 0,
    stop,
    start,
    restart: () => stop().then(start),
    /** Runs an operator's command on the hub's data directory. */
    operate: (...args) => promisify(execFile)(BINARY, [...args, "--data", hub.data]),
    directory,
    data: join(directory, "data"),
    client({ port = hub.port, ...options } = {}) {
      const client = new Client(`ws://127.0.0.1:${port}`, {
        WebSocket,
        firstBackoffMs: 10,
        longestBackoffMs: 50,
        requestsPerSecond: 0,
        ...options,
      });
      clients.push(client);
      return client;
    },
    async signUp(username, options) {
      const client = hub.client(options);
      await client.call("account.signUp", { username, password: PASSWORD });
      return client;
    },
    /** The first capture of `pattern` in a mail that has not been read yet. */
    mail(pattern) {
      const outbox = join(hub.data, "outbox");
      return until(() => {
        for (const name of existsSync(outbox)
          ? readdirSync(outbox).filter((file) => file.endsWith(".eml") && !readMail.has(file))
          : []) {
          const text = readFileSync(join(outbox, name), "utf8");
          const match = pattern.exec(
            text
              .slice(text.search(/\r?\n\r?\n/))
              .replace(/=\r?\n/g, "")
              .replaceAll("=3D", "="),
          );
          if (match && readMail.add(name)) return match[1];
        }
      });
    },
  };
  t.after(async () => {
    await Promise.all(clients.map((client) => client.close()));
    await stop();
    rmSync(directory, { recursive: true, force: true });
  });
  await start();
  return hub;
}
