// Runs every scenario against one client: node protocol/conformance/run.js DRIVER [ARGUMENT…]
import { readdirSync, readFileSync } from "node:fs";
import { describe, it } from "node:test";
import { play } from "./steps.js";

const command = process.argv.slice(2);
if (command.length === 0) throw new Error("Name the driver's command, such as: node protocol/conformance/drivers/typescript.js");

const directory = new URL("scenarios/", import.meta.url);
for (const file of readdirSync(directory).sort()) {
  describe(file.replace(".json", ""), () => {
    for (const scenario of JSON.parse(readFileSync(new URL(file, directory), "utf8"))) {
      it(scenario.name, { timeout: 120_000 }, (t) => play(t, scenario, command));
    }
  });
}
