// The picture, or the coloured initial, that stands for a person or a group.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { client } from "../hub.js";
import { clean, takeCharacters } from "./text.js";

const HUES = 8;

/** The class that gives an account or a group its own colour. */
export function hueOf(id: string): string {
  return `hue-${[...id].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 1009, 0) % HUES}`;
}

interface Props {
  id: string;
  name: string;
  url?: string | null;
  isGroup?: boolean;
}

export function Avatar({ id, name, url, isGroup = false }: Props): VNode {
  // A copy on this device may still name a picture that has been replaced.
  const [failedUrl, setFailedUrl] = useState<string>();
  return (
    <span class={`avatar ${hueOf(id)}${isGroup ? " square" : ""}`} aria-hidden="true">
      {url && url !== failedUrl ? (
        <img src={client.reachableUrl(url)} alt="" loading="lazy" onError={() => setFailedUrl(url)} />
      ) : (
        takeCharacters(clean(name).trim().toUpperCase(), 1)
      )}
    </span>
  );
}
