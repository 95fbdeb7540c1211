import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";

/** Its quarters, row by row. */
export const QUARTERS = [
  [255, 0, 0],
  [0, 255, 0],
  [0, 0, 255],
  [255, 255, 0],
];

export function photo(width, height) {
  const raw = { width: 2, height: 2, channels: 3 };
  return sharp(Buffer.from(QUARTERS.flat()), { raw }).resize(width, height, { kernel: "nearest", fit: "fill" });
}

/** The paths of all that is under `files/` in a directory. */
export function storedFiles(directory) {
  const root = join(directory, "files");
  const paths = existsSync(root) ? readdirSync(root, { recursive: true }).map((path) => join(root, path)) : [];
  return paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}
