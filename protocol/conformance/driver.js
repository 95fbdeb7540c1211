// The runner's side of a driver: a process that takes commands and reports what its client sees, in lines of JSON.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { isDeepStrictEqual } from "node:util";
import { until } from "../../clients/typescript/test/support/hub.js";

export function startDriver(t, [program, ...args]) {
  const child = spawn(program, args, { stdio: ["pipe", "pipe", "inherit"] });
  const outcomes = new Map();
  let lastId = 0;
  let failure;
  let unfinished = 0;
  const driver = {
    seen: {
      messages: [],
      signedOut: 0,
      conversations: [],
      arrived: [],
      newEpochs: 0,
      timeline: undefined,
      mentions: [],
      presence: [],
    },
    tell(command) {
      unfinished++;
      child.stdin.write(`${JSON.stringify(command)}\n`);
    },
    /** Gives a command, and waits until the driver has passed it to its client. */
    async command(command) {
      driver.tell(command);
      await driver.eventually(() => unfinished, 0);
    },
    async eventually(read, expected) {
      await until(() => driver.checkAlive() ?? isDeepStrictEqual(read(), expected), 2000).catch(() => {
        driver.checkAlive();
        assert.fail(
          `Expected ${JSON.stringify(expected)}, and still have ${JSON.stringify(read())}.`.replace(
            /x{100,}/g,
            "$padding",
          ),
        );
      });
    },
    /** Starts a call. The function that it gives returns the outcome, once there is one. */
    call(method, params = {}) {
      const id = ++lastId;
      driver.tell({ do: "call", id, method, params });
      return () => outcomes.get(id);
    },
    checkAlive() {
      if (failure) throw new Error(failure);
    },
  };

  function take(line) {
    const report = JSON.parse(line);
    if (report.report === "outcome") outcomes.set(report.id, report.outcome);
    else if (report.report === "message") driver.seen.messages.push(report.data);
    else if (report.report === "gap") driver.seen.messages.push("(gap)");
    else if (report.report === "signedOut") driver.seen.signedOut++;
    else if (report.report === "conversations") driver.seen.conversations = report.list;
    else if (report.report === "mentions") driver.seen.mentions = report.list;
    else if (report.report === "presence") driver.seen.presence = report.list;
    else if (report.report === "timeline") driver.seen.timeline = report.state;
    else if (report.report === "arrived") driver.seen.arrived.push(report.text);
    else if (report.report === "newEpoch") driver.seen.newEpochs++;
    else if (report.report === "done") unfinished--;
    else throw new Error("it is no known report");
  }

  createInterface({ input: child.stdout }).on("line", (line) => {
    try {
      take(line);
    } catch (error) {
      failure ??= `The driver printed ${line}: ${error.message}`;
    }
  });
  child.on("error", (error) => (failure ??= `The driver could not start: ${error.message}`));
  child.on("exit", (code) => (failure ??= `The driver exited with code ${code}.`));
  child.stdin.on("error", () => (failure ??= "The driver has closed its input."));
  t.after(() => child.kill("SIGKILL"));
  return driver;
}
