// The hooks that read a conversation store.
import { useCallback, useEffect, useMemo, useSyncExternalStore } from "react";
import type { ConversationStore } from "../conversations/store.js";
import { EMPTY_TIMELINE, type Timeline, type TimelineOptions, type TimelineState } from "../conversations/timeline.js";
import type { Conversation, ConversationMessage, FileUrl, User } from "../conversations/types.js";
import { useStore } from "./context.js";
import { Shared } from "./shared.js";

const RENEW_URLS_MS = 600_000;

/** Draws again when what `select` gives has changed. It must give the same object for the same state, as the store's getters do. */
export function useStoreValue<Value>(select: (store: ConversationStore) => Value): Value {
  const store = useStore();
  const subscribe = useCallback((listener: () => void) => store.on("changed", listener), [store]);
  const read = () => select(store);
  return useSyncExternalStore(subscribe, read, read);
}

/** Every conversation, the most recently active first. */
export function useConversations(): readonly Conversation[] {
  return useStoreValue((store) => store.list());
}

export function useConversation(id: string): Conversation | undefined {
  return useStoreValue((store) => store.get(id));
}

/** Gives a user, null for a deleted account, or `undefined` while they are looked up and when there is no id. */
export function useUser(id: string | null | undefined): User | null | undefined {
  return useStoreValue((store) => (id ? store.user(id) : undefined));
}

/** Gives the URLs of a file in conversation `id`, null if it is gone, or `undefined` while they are looked up. */
export function useFileUrl(id: string, file: string): FileUrl | null | undefined {
  const store = useStore();
  useEffect(() => {
    // Asking renews them, also on a page where nothing else happens for a day.
    const timer = setInterval(() => store.fileUrl(id, file), RENEW_URLS_MS);
    return () => clearInterval(timer);
  }, [store, id, file]);
  return useStoreValue(() => store.fileUrl(id, file));
}

/** Gives one message, null if the hub has none such, or `undefined` while it is looked up and when there is no `seq`. */
export function useMessage(id: string, seq: number | null | undefined): ConversationMessage | null | undefined {
  return useStoreValue((store) => (seq ? store.message(id, seq) : undefined));
}

export type TimelineHook = TimelineState & Pick<Timeline, "loadOlder" | "loadNewer" | "jumpTo" | "keepInView">;

const timelines = new Shared<{ state: TimelineState; timeline?: Timeline }>({ state: EMPTY_TIMELINE });

/** Components that give the same `id` and `name` share one timeline, which opens with the first one's options. */
export function useTimeline(
  id: string,
  { name = "", ...options }: TimelineOptions & { name?: string } = {},
): TimelineHook {
  const store = useStore();
  const key = `${id}/${name}`;
  const { state } = timelines.use(store, key, (set) => {
    const timeline = store.openTimeline(id, options);
    const publish = () => set({ state: timeline.state, timeline });
    timeline.on("changed", publish);
    publish();
    return () => timeline.close();
  });
  const actions = useMemo((): Omit<TimelineHook, keyof TimelineState> => {
    const current = () => timelines.peek(store, key)?.timeline;
    return {
      loadOlder: async () => current()?.loadOlder(),
      loadNewer: async () => current()?.loadNewer(),
      jumpTo: (position) => current()?.jumpTo(position),
      keepInView: (seq) => current()?.keepInView(seq),
    };
  }, [store, key]);
  return useMemo(() => ({ ...state, ...actions }), [state, actions]);
}
