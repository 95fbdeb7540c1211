// Hooks for React, published as `postern-client/react`.
export { useChannel, type ChannelOptions, type ChannelState } from "./react/channel.js";
export { PosternProvider, useClient, useStore } from "./react/context.js";
export { usePresence } from "./react/presence.js";
export { useSession, type SessionState } from "./react/session.js";
export {
  useConversation,
  useConversations,
  useFileUrl,
  useMessage,
  useStoreValue,
  useTimeline,
  useUser,
  type TimelineHook,
} from "./react/store.js";
