// Writes dist/, which is checked in so that building the hub needs no Node. With --check, fails if that would change it.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

const BUNDLED = ["preact", "linkify-it", "uc.micro", "uqr", "marked", "unicode-emoji-json"];
const NEWEST_EMOJI = 14;
const MAX_SCRIPT_BYTES = 80_000;

function licenceOf(name) {
  const directory = new URL(`../../../node_modules/${name}/`, import.meta.url);
  const file = readdirSync(directory).find((entry) => entry.startsWith("LICENSE"));
  return `${name}:\n\n${readFileSync(new URL(file, directory), "utf8")}`;
}

const NOTICE = `/*! Built from clients/web/src. It and its chunks may include these, under their licences.\n\n${BUNDLED.map(licenceOf).join("\n")}*/\n`;
const DIST = new URL("../dist/", import.meta.url);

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

/** Leaves each emoji only what the picker shows. Newer ones would be empty boxes on many devices. */
const compactEmoji = {
  name: "emoji",
  setup(bundler) {
    bundler.onLoad({ filter: /data-by-group\.json$/ }, ({ path }) => {
      const groups = JSON.parse(readFileSync(path, "utf8")).map(({ slug, emojis }) => ({
        slug,
        emojis: emojis
          .filter((it) => Number(it.emoji_version) <= NEWEST_EMOJI)
          .map(({ emoji, name }) => ({ emoji, name })),
      }));
      return { loader: "json", contents: JSON.stringify(groups) };
    });
  },
};

const forPages = {
  ...shared,
  loader: { ".html": "copy", ".svg": "copy", ".png": "copy" },
  // The client's hooks are written for React.
  alias: { react: "preact/compat" },
};
const pages = await build({
  ...forPages,
  entryPoints: [
    ...["src/app.tsx", "static/app.css", "static/index.html"],
    ...["static/icon.svg", "static/icon-192.png", "static/icon-512.png"],
  ],
  plugins: [withoutConsoleSentences, compactEmoji],
  // What few visits need is fetched when it is first used.
  splitting: true,
  chunkNames: "chunk-[hash]",
  metafile: true,
});
const admin = await build({ ...forPages, entryPoints: ["src/admin.tsx", "static/admin.css", "static/admin.html"] });
const worker = await build({ ...shared, entryPoints: ["worker/service-worker.ts"], format: "iife" });

const files = new Map();
for (const { path, contents } of [...pages.outputFiles, ...admin.outputFiles, ...worker.outputFiles]) {
  const isPage = ["app.js", "admin.js"].includes(basename(path));
  files.set(basename(path), isPage ? Buffer.concat([Buffer.from(NOTICE), contents]) : contents);
}
for (const name of new Set([...files.keys(), ...readdirSync(DIST)])) {
  const target = new URL(name, DIST);
  const contents = files.get(name);
  if (contents && existsSync(target) && readFileSync(target).equals(contents)) continue;
  if (process.argv.includes("--check")) {
    console.error(`clients/web/dist/${name} is stale. Run \`npm run build\`.`);
    process.exitCode = 1;
  } else if (contents) {
    writeFileSync(target, contents);
  } else {
    rmSync(target);
  }
}

const imported = pages.metafile.outputs["dist/app.js"].imports.filter(({ kind }) => kind === "import-statement");
const atFirstLoad = ["app.js", ...imported.map(({ path }) => basename(path))];
const scriptBytes = atFirstLoad.reduce((sum, name) => sum + gzipSync(files.get(name)).length, 0);
console.log(`The messenger starts with ${scriptBytes} bytes of script, gzipped, of at most ${MAX_SCRIPT_BYTES}.`);
if (scriptBytes > MAX_SCRIPT_BYTES) process.exitCode = 1;
