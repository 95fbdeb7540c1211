//! The protocol's methods, replies and events as Rust types.
//!
//! Each method is the struct of its parameters: `new` takes the required ones, and the
//! rest are public fields. Times are Unix milliseconds.

#[cfg(feature = "server")]
pub use crate::reference::{asyncapi, openapi, reference_page, routes_page};
pub use crate::wire::{
    AccountExport, ActivityEntry, ActivityList, AddAddress, AddPasskey, ApiKeyInfo, ApiKeyList, AuditEntry,
    AuditLog, Availability, Challenge, ChangeEmail, ChangePassword, ChangeUsername, ChannelJoined,
    ChannelLeft, ChannelMessage, ChannelUnsubscribed, CheckResetToken, CheckUsernameAvailable, ConfirmEmail,
    CreateApiKey, CreateBot, CreatePasskey, CreateRecoveryCodes, CreateTotp, CreateUser, DamagedRecord,
    DamagedRecordList, DeleteAccount, DeleteApiKey, DeleteUser, DeliveryFailures, DeliveryMethod,
    DisableAddress, DisableTotp, EmailChange, Empty, EnableAddress, EnableTotp, EndUserSessions, Event,
    EventData, Export, ExportUsers, ExportedUsers, GetActivity, GetApiKeys, GetAuditLog, GetBots,
    GetChallenge, GetDamagedRecords, GetHistory, GetPasskeyChallenge, GetPasskeys, GetPresence, GetProfile,
    GetSessions, GetSessionsCount, GetStats, GetTime, GetTraffic, GetTrustedDevices, GetUserActivity,
    GetUserSessions, GetUsers, GetVersion, GetWaits, GrantChannel, Identity, ImportResult, ImportResults,
    ImportUsers, IssueTokens, KeyLoginTerms, Login, LoginWithCode, LoginWithKey, LoginWithPasskey, Logout,
    LogoutOtherSessions, LogoutSession, Member, MembershipInfo, MessageList, Method, MethodInfo, NewApiKey,
    NewBot, NewPasskey, NewSigningKey, NewTicket, NewToken, NewTrust, Nothing, OwnReport, PasskeyInfo,
    PasskeyList, PasskeyOptions, PendingFlowInfo, PortableUser, Position, Presence, Profile, ProvisionedUser,
    Publish, PublishAsApp, Published, RecoveryCodes, RefreshTokens, RemoveAddress, RemoveDamagedRecords,
    RemoveKey, RemovePasskey, ReplaceBotToken, RequestPasswordReset, ResendCode, ResetPassword,
    ResetSecondFactors, ResetTokenInfo, RestoreUser, RevokeChannel, Role, RotateKeys, SearchUsers,
    SessionCount, SessionCreated, SessionEnded, SessionInfo, SessionList, SetKey, SetPassword, SetRole,
    SetUserProfile, SignUp, SignUpStarted, SigningAlgorithm, Spec, Stats, Subscribe, Subscribed, SuspendUser,
    Time, Tokens, TotpEnrolment, Traffic, TrustDevice, TrustedDevice, TrustedDeviceList, Unsubscribe,
    UntrustDevice, User, UserList, Verified, VerifyAddress, VerifySignUp, VerifyToken, Version, Waits,
    catalog,
};

/// Stored conversations: the `conversation.*` methods and events, and the `admin.*` methods that manage them.
pub mod conversation {
    pub use crate::wire::conversation::{
        AddMembers, BlockChanged, Change, Conversation, ConversationChanged, ConversationGone,
        ConversationKind, ConversationMember, ConversationPage, ConversationState, CreateConversation,
        CreateGroup, DeleteAnyMessage, DeleteConversation, DeleteMessage, EditAsApp, EditMessage,
        ExportMessages, ExportedMessage, ExportedMessages, FoundMessages, GetAnyHistory, GetAnyMembers,
        GetConversations, GetHistory, GetMembers, GetMessages, GetReports, GetUnread, HistoryPage, Leave,
        ListedConversation, Listen, MarkRead, MemberPage, MemberRole, Message, Mute, NewMember, OpenDirect,
        Opened, PinAsApp, PinMessage, React, RemoveMember, Report, ReportMessage, ReportPage,
        ReportedMessage, ResolveReport, SearchMessages, SearchPage, SearchResult, SendAsApp, SendMessage,
        SendSignal, Sent, SetMember, SetMemberRole, SetMembers, Signal, StreamPiece, Streamed,
        SyncConversations, SyncNeeded, SyncPage, UnreadPage, Update, UpdateConversation,
    };
}

/// Files, photos and avatars.
pub mod files {
    pub use crate::wire::files::{
        BeginUpload, BeginUploadAsApp, CancelUpload, ExportFiles, ExportedFile, ExportedFiles, FileInfo,
        FileLimits, FileUrl, FileUrls, GetAnyFileUrls, GetFileLimits, GetFileUrls, Upload,
    };
}

/// Logging in without a password: through a provider, with a sent code, or with the app's ticket.
pub mod login {
    pub use crate::wire::login::{
        AddPassword, BeginProviderLogin, ConfirmIdentity, CreateLoginTicket, GetLinkedProviders,
        GetProviders, LinkProvider, LinkedProvider, LinkedProviderList, LoginWithProvider, LoginWithTicket,
        PortableIdentity, ProviderInfo, ProviderList, ProviderLogin, ProviderSession, RequestLoginCode,
        UnlinkProvider,
    };
}

/// Users as other users see them: profiles, finding people, and blocks.
pub mod people {
    pub use crate::wire::people::{
        BlockUser, BlockedUsers, FindUsers, GetBlockedUsers, GetPublicUsers, ProfileChanged, PublicUser,
        PublicUserList, SetProfile, UnblockUser,
    };
}

/// Who is online.
pub mod presence {
    pub use crate::wire::presence::{PresenceList, SetAway, UserPresence, WatchPresence};
}

/// Push notifications.
pub mod push {
    pub use crate::wire::push::{
        GetPushKey, PushKey, PushService, PushTargetInfo, PushTestResult, PushTestResults, RemovePushTarget,
        SendPush, SetPushTarget, TestPush, WebPushKeys, WebPushSubscription,
    };
}
