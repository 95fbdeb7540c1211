// Messages that are wanted by `seq`, such as a reply's target or a pin, and may lie anywhere in a conversation.
import type { Replica } from "./replica.js";
import type { Requests } from "./requests.js";
import type { ConversationMessage } from "./types.js";

const SEQS_PER_LOOKUP = 100;
const MAX_KEPT_PER_CONVERSATION = 500;

interface Owner {
  replica(): Replica | undefined;
  /** Absent until a sync has finished on this connection. */
  requests(): Requests | undefined;
  changed(): void;
}

export class SingleMessages {
  /** By conversation and seq. Null stands for a message that the hub does not have. */
  private readonly held = new Map<string, Map<number, ConversationMessage | null>>();
  private readonly wanted = new Map<string, Set<number>>();
  private readonly lookingUp = new Set<string>();

  constructor(private readonly owner: Owner) {}

  get(id: string, seq: number): ConversationMessage | null | undefined {
    const copy = this.owner.replica()?.copies.get(id)?.data;
    if (!copy) return undefined;
    if (seq < (copy.row.firstSeq ?? 0)) return null;
    const found = copy.messages.find((message) => message.seq === seq);
    // It is kept, for when the copy has let go of it.
    if (found) this.keep(id, seq, found);
    const held = this.held.get(id)?.get(seq);
    if (held === undefined) this.want(id, seq);
    return held;
  }

  apply(id: string, rows: readonly ConversationMessage[]): void {
    for (const row of rows) if (this.held.get(id)?.has(row.seq)) this.keep(id, row.seq, row);
  }

  /** For when a conversation's rows can no longer be trusted. */
  forget(id: string): void {
    this.held.delete(id);
  }

  private keep(id: string, seq: number, message: ConversationMessage | null): void {
    const held = this.held.get(id) ?? new Map<number, ConversationMessage | null>();
    this.held.set(id, held);
    if ((message?.version ?? 0) >= (held.get(seq)?.version ?? 0)) held.set(seq, message);
    const [oldest] = held.keys();
    if (held.size > MAX_KEPT_PER_CONVERSATION && oldest !== undefined) held.delete(oldest);
  }

  private want(id: string, seq: number): void {
    if (!this.owner.requests()) return;
    this.wanted.set(id, (this.wanted.get(id) ?? new Set<number>()).add(seq));
    if (this.lookingUp.has(id)) return;
    this.lookingUp.add(id);
    // The lookup waits for the caller to finish, so that one request serves a whole screen.
    void Promise.resolve().then(() => this.lookUp(id));
  }

  /** Whatever is still missing afterwards is wanted again by the next drawing. */
  private lookUp(id: string): void {
    const seqs = [...(this.wanted.get(id) ?? [])].slice(0, SEQS_PER_LOOKUP);
    const finish = (messages: readonly ConversationMessage[], reached: number) => {
      this.lookingUp.delete(id);
      this.wanted.delete(id);
      for (const seq of seqs.filter((seq) => seq <= reached))
        this.keep(id, seq, messages.find((message) => message.seq === seq) ?? null);
      this.owner.changed();
    };
    const requests = this.owner.requests();
    if (!requests) return finish([], 0);
    requests.send(
      "conversation.getMessages",
      { id, seqs },
      {
        done: ({ messages, users, hasMore }) => {
          this.owner.replica()?.people.learn(users);
          finish(messages, hasMore ? (messages.at(-1)?.seq ?? 0) : Infinity);
        },
        failed: ({ kind }) => finish([], kind === "UNREACHABLE" ? 0 : Infinity),
      },
    );
  }
}
