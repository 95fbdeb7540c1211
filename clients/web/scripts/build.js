// Writes dist/, which is checked in so that building the hub needs no Node. With --check, fails if that would change it.
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const licence = readFileSync(new URL("../LICENSE", import.meta.resolve("uqr")), "utf8");
const shared = {
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryNames: "[name]",
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  write: false,
};
const pages = await build({
  ...shared,
  entryPoints: [
    ...["src/app.ts", "static/app.css", "static/index.html"],
    ...["src/admin.ts", "static/admin.css", "static/admin.html"],
    ...["static/icon.svg", "static/icon-192.png", "static/icon-512.png"],
  ],
  loader: { ".html": "copy", ".svg": "copy", ".png": "copy" },
  banner: { js: `/*! Built from clients/web/src. It includes uqr, under this licence:\n\n${licence}*/` },
});
const worker = await build({ ...shared, entryPoints: ["worker/service-worker.ts"], format: "iife" });

for (const { path, contents } of [...pages.outputFiles, ...worker.outputFiles]) {
  if (!process.argv.includes("--check")) {
    writeFileSync(path, contents);
  } else if (!readFileSync(path).equals(contents)) {
    console.error(`clients/web/dist/${basename(path)} is stale. Run \`npm run build\`.`);
    process.exitCode = 1;
  }
}
