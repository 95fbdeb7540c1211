// What the hub does with images, as seen by libvips and exifr, and uploads by tus-js-client and curl.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import exifr from "exifr";
import sharp from "sharp";
import { Upload } from "tus-js-client";
import { photo, QUARTERS } from "./support/files.js";
import { startHub } from "./support/hub.js";

const PLACE = {
  IFD0: { Make: "Lumen" },
  IFD3: {
    GPSLatitudeRef: "N",
    GPSLatitude: "51/1 30/1 3230/100",
    GPSLongitudeRef: "W",
    GPSLongitude: "0/1 7/1 4366/100",
  },
};
const XMP = `<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:exif="http://ns.adobe.com/exif/1.0/" exif:GPSLatitude="51,30.5383N"/></rdf:RDF></x:xmpmeta>`;

async function start(t, settings) {
  const hub = await startHub(t, settings);
  const ada = await hub.signUp("ada");
  const { id } = await ada.call("conversation.createGroup", { title: "Photos" });
  const bytesAt = async (url) => url && Buffer.from(await (await fetch(ada.reachableUrl(url))).arrayBuffer());
  async function begin(size, more) {
    const upload = await ada.call("account.beginUpload", { name: "photo", size, ...more });
    return { ...upload, url: ada.reachableUrl(upload.url) };
  }
  async function send(file) {
    await ada.call("conversation.send", { id, data: {}, files: [file.id] });
    const [{ url, thumbnailUrl }] = (await ada.call("conversation.getFileUrls", { id, files: [file.id] })).urls;
    return {
      ...file,
      url: ada.reachableUrl(url),
      original: await bytesAt(url),
      thumbnail: await bytesAt(thumbnailUrl),
    };
  }
  async function share(body, more) {
    const { url } = await begin(body.length, more);
    return send(await (await fetch(url, { method: "PUT", body })).json());
  }
  return { hub, begin, send, share };
}

async function sizeOf(image) {
  const { width, height } = await sharp(image).metadata();
  return [width, height];
}

/** The colour in the middle of each quarter, with each channel rounded to off or on. */
async function quartersOf(image) {
  const pixels = await sharp(image).toColourspace("srgb").removeAlpha().resize(8, 8, { fit: "fill" }).raw().toBuffer();
  const at = ([x, y]) =>
    [...pixels.subarray((y * 8 + x) * 3, (y * 8 + x + 1) * 3)].map((level) => (level > 127 ? 255 : 0));
  return [
    [1, 1],
    [6, 1],
    [1, 6],
    [6, 6],
  ].map(at);
}

test("a photo in each of the eight orientations gets an upright thumbnail", async (t) => {
  const { share } = await start(t);
  for (let orientation = 1; orientation <= 8; orientation++) {
    const stored = await photo(700, 350).withMetadata({ orientation }).jpeg().toBuffer();
    const shown = await sharp(stored).autoOrient().toBuffer();
    const { width, height, thumbnail } = await share(stored);
    assert.deepEqual([width, height], await sizeOf(shown));
    assert.deepEqual(await sizeOf(thumbnail), orientation < 5 ? [640, 320] : [320, 640]);
    assert.deepEqual(await quartersOf(thumbnail), await quartersOf(shown), `orientation ${orientation}`);
    assert.equal((await sharp(thumbnail).metadata()).exif, undefined);
  }
});

test("progressive and CMYK JPEGs, deep PNGs, animations and panoramas get thumbnails", async (t) => {
  const { share } = await start(t);
  const frames = [await photo(64, 64).png().toBuffer(), await photo(64, 64).flip().png().toBuffer()];
  const animation = () => sharp(frames, { join: { animated: true } });
  const cases = {
    progressive: [photo(64, 64).jpeg({ progressive: true }), [64, 64]],
    cmyk: [photo(64, 64).toColourspace("cmyk").jpeg(), [64, 64]],
    deep: [photo(64, 64).toColourspace("rgb16").png({ progressive: true }), [64, 64]],
    gif: [animation().gif(), [64, 64]],
    webp: [animation().webp(), [64, 64]],
    panorama: [photo(20_000, 250).jpeg(), [640, 8]],
  };
  for (const [name, [image, size]] of Object.entries(cases)) {
    const bytes = await image.toBuffer();
    const { original, thumbnail } = await share(bytes);
    assert.ok(original.equals(bytes) && thumbnail, name);
    assert.deepEqual(await sizeOf(thumbnail), size, name);
    // The hub takes inks as they are, without their profile, and this profile's green has little cyan.
    const expected = name === "cmyk" ? QUARTERS.with(1, [255, 255, 0]) : QUARTERS;
    assert.deepEqual(await quartersOf(thumbnail), expected, name);
  }
  const { thumbnail } = await share(await photo(64, 64).ensureAlpha(0.5).png().toBuffer());
  assert.equal((await sharp(thumbnail).stats()).isOpaque, false);
  assert.deepEqual(await sizeOf((await share(await photo(30_000, 2).png().toBuffer())).thumbnail), [640, 1]);
});

test("the place where a photo was taken goes, and its pixels and other metadata stay", async (t) => {
  const { share } = await start(t);
  const exifOf = async (image) => {
    const { exif } = await sharp(image).metadata();
    return exifr.parse(exif.subarray(exif.includes("Exif\0\0") ? 6 : 0));
  };
  for (const format of ["jpeg", "png", "webp"]) {
    const bytes = await photo(64, 64).withExif(PLACE).withXmp(XMP).toFormat(format).toBuffer();
    assert.ok((await exifOf(bytes)).latitude > 51 && (await sharp(bytes).metadata()).xmp.includes("GPS"));
    const { original } = await share(bytes);
    const { Make, latitude, GPSLatitude } = await exifOf(original);
    assert.deepEqual([Make, latitude, GPSLatitude], ["Lumen", undefined, undefined], format);
    assert.ok(!(await sharp(original).metadata()).xmp?.includes("GPS"), format);
    assert.deepEqual(await sharp(original).raw().toBuffer(), await sharp(bytes).raw().toBuffer());
    assert.ok((await share(bytes, { keepsMetadata: true })).original.equals(bytes));
  }
});

test("a place goes from a second picture, a long or copied EXIF block, named fields and a video", async (t) => {
  const { share } = await start(t);
  const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, "latin1")));
  const length16 = (length) => [length >> 8, length & 255];
  const segment = (marker, ...parts) => join([0xff, marker], length16(join(...parts).length + 2), ...parts);
  const box = (...parts) => join("\0\0", length16(join(...parts).length + 4), ...parts);
  const plain = await photo(64, 64).jpeg().toBuffer();
  const placed = await photo(64, 64).withExif(PLACE).jpeg().toBuffer();
  const tiff = (await sharp(placed).metadata()).exif.subarray(6);
  const inHead = (...segments) => join(plain.subarray(0, 2), ...segments, plain.subarray(2));
  const seconds = Buffer.of(0x9e, 0x0c);
  const cases = {
    second: [join(plain, placed), seconds],
    split: [
      inHead(segment(0xe1, "Exif\0\0", tiff.subarray(0, 20)), segment(0xe1, "Exif\0\0", tiff.subarray(20))),
      seconds,
    ],
    padded: [inHead(segment(0xe1, "Exif\0\xff", tiff)), seconds],
    copied: [inHead(segment(0xed, "Photoshop 3.0\0", "8BIM\x04\x22\0\0\0\0", length16(tiff.length), tiff)), seconds],
    iptc: [inHead(segment(0xed, "Photoshop 3.0\0", "8BIM\x04\x04\0\0\0\0\0\x0a\x1c\x02\x5f\0\x05Tyrol")), "Tyrol"],
    xmp: [inHead(segment(0xe1, "http://ns.adobe.com/xap/1.0/\0", '<a photoshop:State="Tyrol"/>')), "Tyrol"],
    android: [join(plain, box("\xa9xyz\0\x12\x15\xc7+51.5090-000.1288/")), "5090"],
    quickTime: [join(plain, box("data\0\0\0\x01\0\0\0\0+51.5090-000.1288/")), "5090"],
    threeGpp: [join(plain, box("loci\0\0\0\0\x15\xc7Tyrol\0")), "Tyrol"],
  };
  for (const [name, [bytes, place]] of Object.entries(cases)) {
    const { original, hasThumbnail } = await share(bytes);
    assert.deepEqual([bytes.includes(place), original.includes(place), hasThumbnail], [true, false, true], name);
  }
});

test("an image that would cost too much to decode gets no thumbnail", async (t) => {
  const { share } = await start(t, { "files.image_memory": "64MiB" });
  const flat = (side) => sharp({ create: { width: side, height: side, channels: 3, background: "red" } });
  const images = [
    photo(2500, 2500).jpeg({ progressive: true }),
    flat(2900).webp({ lossless: true, effort: 0 }),
    flat(4200).png({ colours: 2, effort: 1 }),
  ];
  for (const image of images) assert.equal((await share(await image.toBuffer())).hasThumbnail, undefined);
});

test("an image that is cut short, declares a huge size or has another format is a plain file", async (t) => {
  const { share } = await start(t);
  const jpeg = await photo(400, 400).withExif(PLACE).jpeg().toBuffer();
  const declaring = (side) => {
    const bytes = Buffer.from(jpeg);
    const frame = bytes.lastIndexOf(Buffer.of(0xff, 0xc0));
    [5, 7].forEach((offset) => bytes.writeUInt16BE(side, frame + offset));
    return bytes;
  };
  const others = await Promise.all([photo(64, 64).avif().toBuffer(), photo(64, 64).tiff().toBuffer()]);
  for (const bytes of [jpeg.subarray(0, jpeg.length - 200), declaring(9_900), declaring(65_000), ...others]) {
    const { mediaType, width, hasThumbnail, original, url } = await share(bytes);
    assert.match(mediaType, /^image\//);
    assert.deepEqual([width, hasThumbnail, original.length], [undefined, undefined, bytes.length]);
    assert.match((await fetch(url, { method: "HEAD" })).headers.get("content-disposition"), /^attachment/);
  }
});

test("tus-js-client uploads across a kill of the hub, and curl uploads and resumes a download", async (t) => {
  const { hub, begin, send } = await start(t);
  const bytes = randomBytes(3 << 20);
  for (const overridePatchMethod of [false, true]) {
    const upload = await begin(bytes.length);
    let restarting;
    await new Promise((onSuccess, onError) => {
      const onChunkComplete = () => (restarting ??= hub.restart());
      const options = { chunkSize: 1 << 20, retryDelays: Array(300).fill(100), overridePatchMethod };
      new Upload(bytes, { uploadUrl: upload.url, ...options, onChunkComplete, onSuccess, onError }).start();
    });
    await restarting;
    assert.ok((await send(upload)).original.equals(bytes));
  }

  const curl = (...args) => promisify(execFile)("curl", ["--silent", "--fail", ...args], { cwd: hub.directory });
  writeFileSync(join(hub.directory, "sent"), bytes);
  const { stdout } = await curl("--upload-file", "sent", (await begin(bytes.length)).url);
  const { url } = await send(JSON.parse(stdout));
  writeFileSync(join(hub.directory, "saved"), bytes.subarray(0, 1000));
  await curl("--continue-at", "-", "--output", "saved", url);
  assert.ok(readFileSync(join(hub.directory, "saved")).equals(bytes));
});
