// Hooks for React, published as `postern-client/react`.
export { useChannel, type ChannelOptions, type ChannelState } from "./react/channel.js";
export { PosternProvider, useClient, useStore } from "./react/context.js";
export { useSession, type SessionState } from "./react/session.js";
export {
  useConversation,
  useConversations,
  useFileUrl,
  useStoreValue,
  useTimeline,
  useUser,
  type TimelineHook,
} from "./react/store.js";
