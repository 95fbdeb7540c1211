// Writes dist/, which is checked in so that building the hub needs no Node. With --check, fails if that would change it.
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const licence = readFileSync(new URL("../LICENSE", import.meta.resolve("uqr")), "utf8");
const { outputFiles } = await build({
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryPoints: ["src/app.ts", "static/app.css", "static/index.html", "static/icon.svg"],
  entryNames: "[name]",
  outdir: "dist",
  loader: { ".html": "copy", ".svg": "copy" },
  banner: { js: `/*! Built from clients/web/src. It includes uqr, under this licence:\n\n${licence}*/` },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  write: false,
});

for (const { path, contents } of outputFiles) {
  if (!process.argv.includes("--check")) {
    writeFileSync(path, contents);
  } else if (!readFileSync(path).equals(contents)) {
    console.error(`clients/web/dist/${basename(path)} is stale. Run \`npm run build\`.`);
    process.exitCode = 1;
  }
}
