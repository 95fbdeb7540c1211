// Writes dist/, which is checked in so that building the hub needs no Node. With --check, fails if that would change it.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

const BUNDLED = ["preact", "linkify-it", "uc.micro", "uqr"];
const MAX_SCRIPT_BYTES = 80_000;

function licenceOf(name) {
  const directory = new URL(`../../../node_modules/${name}/`, import.meta.url);
  const file = readdirSync(directory).find((entry) => entry.startsWith("LICENSE"));
  return `${name}:\n\n${readFileSync(new URL(file, directory), "utf8")}`;
}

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
const SOURCES = new URL("../src/", import.meta.url);

/** Leaves the sentences that only the console uses out of the messenger's script. */
const withoutConsoleSentences = {
  name: "catalogue",
  setup(bundler) {
    const files = readdirSync(SOURCES, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
    const codeOf = (isConsole) =>
      files
        .flatMap((file) => (file.startsWith("admin") === isConsole ? readFileSync(new URL(file, SOURCES), "utf8") : []))
        .join();
    const consoleCode = codeOf(true);
    const otherCode = codeOf(false);
    const isConsoles = (key) =>
      key.startsWith("audit.") || (consoleCode.includes(`"${key}"`) && !key.startsWith("error."));
    const isNeeded = ([key]) => otherCode.includes(`"${key}"`) || !isConsoles(key);
    bundler.onLoad({ filter: /en\.json$/ }, ({ path }) => {
      const entries = Object.entries(JSON.parse(readFileSync(path, "utf8")));
      return { loader: "json", contents: JSON.stringify(Object.fromEntries(entries.filter(isNeeded))) };
    });
  },
};

const forPages = {
  ...shared,
  loader: { ".html": "copy", ".svg": "copy", ".png": "copy" },
  banner: {
    js: `/*! Built from clients/web/src. It may include these, under their licences.\n\n${BUNDLED.map(licenceOf).join("\n")}*/`,
  },
  // The client's hooks are written for React.
  alias: { react: "preact/compat" },
};
const pages = await build({
  ...forPages,
  entryPoints: [
    ...["src/app.tsx", "static/app.css", "static/index.html"],
    ...["static/icon.svg", "static/icon-192.png", "static/icon-512.png"],
  ],
  plugins: [withoutConsoleSentences],
});
const admin = await build({ ...forPages, entryPoints: ["src/admin.tsx", "static/admin.css", "static/admin.html"] });
const worker = await build({ ...shared, entryPoints: ["worker/service-worker.ts"], format: "iife" });

for (const { path, contents } of [...pages.outputFiles, ...admin.outputFiles, ...worker.outputFiles]) {
  if (!process.argv.includes("--check")) {
    writeFileSync(path, contents);
  } else if (!readFileSync(path).equals(contents)) {
    console.error(`clients/web/dist/${basename(path)} is stale. Run \`npm run build\`.`);
    process.exitCode = 1;
  }
}

const scriptBytes = gzipSync(pages.outputFiles.find(({ path }) => basename(path) === "app.js").contents).length;
console.log(`The messenger's script is ${scriptBytes} bytes gzipped, of at most ${MAX_SCRIPT_BYTES}.`);
if (scriptBytes > MAX_SCRIPT_BYTES) process.exitCode = 1;
