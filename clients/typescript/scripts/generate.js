// Writes src/generated.ts from the protocol's schema. With --check, fails if that would change it.
import { readFileSync, writeFileSync } from "node:fs";

const api = JSON.parse(readFileSync(new URL("../../../protocol/asyncapi.json", import.meta.url), "utf8"));
const target = new URL("../src/generated.ts", import.meta.url);
const ENVELOPE = ["type", "requestId", "token"];

const comment = (text, indent) =>
  text ? `${indent}/** ${text.replace(/\s+/g, " ").replaceAll("*/", "*\\/")} */\n` : "";
const payload = (name) => api.channels.hub.messages[name].payload;
const union = (types) => [...new Set(types)].join(" | ");

function typeOf(schema, indent) {
  if (schema.$ref || schema.allOf) throw new Error(`Unsupported schema: ${JSON.stringify(schema)}`);
  if (schema.const !== undefined) return JSON.stringify(schema.const);
  if (schema.enum) return union(schema.enum.map((value) => JSON.stringify(value)));
  const choices =
    schema.oneOf ?? schema.anyOf ?? (Array.isArray(schema.type) && schema.type.map((type) => ({ ...schema, type })));
  if (choices) return union(choices.map((choice) => typeOf(choice, indent)));
  if (schema.type === "object") return objectOf(schema, indent);
  if (schema.type === "array") return `Array<${typeOf(schema.items ?? {}, indent)}>`;
  return schema.type === "integer" ? "number" : (schema.type ?? "unknown");
}

function objectOf({ properties = {}, required = [], additionalProperties }, indent) {
  const inner = `${indent}  `;
  const fields = Object.entries(properties).map(
    ([name, schema]) =>
      `${comment(schema.description, inner)}${inner}${name}${required.includes(name) ? "" : "?"}: ${typeOf(schema, inner)};\n`,
  );
  if (fields.length > 0) return `{\n${fields.join("")}${indent}}`;
  return `Record<string, ${additionalProperties ? typeOf(additionalProperties, indent) : "never"}>`;
}

function method([name, { description }]) {
  const request = payload(name);
  // A `clientId` belongs to the envelope unless the method demands one.
  const isParameter = ([field]) =>
    !ENVELOPE.includes(field) && (field !== "clientId" || request.required.includes(field));
  const params = objectOf(
    { ...request, properties: Object.fromEntries(Object.entries(request.properties).filter(isParameter)) },
    "    ",
  );
  const result = typeOf(payload(`${name}.ok`).properties.data, "    ");
  return `${comment(description, "  ")}  "${name}": {\n    params: ${params};\n    result: ${result};\n  };\n`;
}

const event = ([name, { description }]) =>
  `${comment(description, "  ")}  "${payload(name).properties.event.const}": ${typeOf(payload(name).properties.data, "  ")};\n`;
const traits = ([name, { "x-open": open, "x-login": login, "x-read-only": readOnly }]) =>
  `  ["${name}", { open: ${open}, login: ${login}, readOnly: ${readOnly} }],\n`;

const operations = (action) => Object.entries(api.operations).filter(([, operation]) => operation.action === action);
const source = `// Generated from protocol/asyncapi.json by \`npm run generate\`. Do not edit.

/** Each built-in method's parameters and result. */
export interface Methods {
${operations("receive").map(method).join("")}}

/** Each event's data. */
export interface HubEvents {
${operations("send").map(event).join("")}}

/** Why a request failed. */
export interface ErrorBody ${typeOf(payload("error").properties.error, "")}

/** The errors that the hub itself gives. */
export const HUB_ERROR_NAMES = [
${Object.keys(api["x-error-codes"])
  .map((name) => `  "${name}",`)
  .join("\n")}
] as const;

export type HubErrorName = (typeof HUB_ERROR_NAMES)[number];

export const TRAITS = new Map<string, { open: boolean; login: boolean; readOnly: boolean }>([
${operations("receive").map(traits).join("")}]);
`;

if (!process.argv.includes("--check")) {
  writeFileSync(target, source);
} else if (readFileSync(target, "utf8") !== source) {
  console.error("clients/typescript/src/generated.ts is stale. Run `npm run build`.");
  process.exitCode = 1;
}
