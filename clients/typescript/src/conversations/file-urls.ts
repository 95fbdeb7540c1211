// The URLs of files. They are looked up in batches when they are first wanted, and again long before they expire.
import type { Requests } from "./requests.js";
import type { FileUrl } from "./types.js";

/** The hub's URLs last a day or more. */
const FRESH_MS = 6 * 3_600_000;
const MAX_KEPT = 2000;
const IDS_PER_LOOKUP = 100;

interface Owner {
  requests(): Requests | undefined;
  reachableUrl(url: string): string;
  changed(): void;
}

export class FileUrls {
  private readonly known = new Map<string, { url: FileUrl | null; time: number }>();
  /** Each file's conversation. */
  private readonly wanted = new Map<string, string>();
  private isLookingUp = false;

  constructor(private readonly owner: Owner) {}

  get(id: string, file: string): FileUrl | null | undefined {
    const held = this.known.get(file);
    if (!held || Math.abs(Date.now() - held.time) > FRESH_MS) {
      this.wanted.set(file, id);
      void Promise.resolve().then(() => this.lookUp());
    }
    return held?.url;
  }

  /** Call it on each new connection too. */
  lookUp(): void {
    const requests = this.owner.requests();
    const [id] = this.wanted.values();
    if (id === undefined || !requests || this.isLookingUp) return;
    const files = [...this.wanted.keys()].filter((file) => this.wanted.get(file) === id).slice(0, IDS_PER_LOOKUP);
    const finish = (urls?: readonly FileUrl[]) => {
      this.isLookingUp = false;
      if (!urls) return;
      for (const file of files)
        this.learn(
          file,
          urls.find((url) => url.id === file),
        );
      this.owner.changed();
      this.lookUp();
    };
    this.isLookingUp = true;
    requests.send(
      "conversation.getFileUrls",
      { id, files },
      { done: ({ urls }) => finish(urls), failed: ({ kind }) => finish(kind === "UNREACHABLE" ? undefined : []) },
    );
  }

  private learn(file: string, found: FileUrl | undefined): void {
    const { reachableUrl } = this.owner;
    const thumbnailUrl = found?.thumbnailUrl && reachableUrl(found.thumbnailUrl);
    const url = found ? { ...found, url: reachableUrl(found.url), thumbnailUrl } : null;
    this.wanted.delete(file);
    this.known.delete(file);
    this.known.set(file, { url, time: Date.now() });
    const [oldest = ""] = this.known.keys();
    if (this.known.size > MAX_KEPT) this.known.delete(oldest);
  }
}
