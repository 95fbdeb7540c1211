//! The protocol's methods, replies and events as Rust types.
//!
//! Each method is the struct of its parameters: `new` takes the required ones, and the
//! rest are public fields. Times are Unix milliseconds.

#[cfg(feature = "server")]
pub use crate::reference::{asyncapi, openapi, reference_page, routes_page};
pub use crate::wire::{
    AccountExport, ActivityEntry, ActivityList, AddAddress, AddPasskey, ApiKeyInfo, ApiKeyList, AuditEntry,
    AuditLog, Availability, Challenge, ChangeEmail, ChangePassword, ChangeUsername, ChannelJoined,
    ChannelLeft, ChannelMessage, ChannelUnsubscribed, CheckUsernameAvailable, ConfirmEmail, CreateApiKey,
    CreatePasskey, CreateRecoveryCodes, CreateTotp, CreateUser, DamagedRecord, DamagedRecordList,
    DeleteAccount, DeleteApiKey, DeleteUser, DeliveryMethod, DisableAddress, DisableTotp, EmailChange, Empty,
    EnableAddress, EnableTotp, EndUserSessions, Event, EventData, Export, ExportUsers, ExportedUsers,
    GetActivity, GetApiKeys, GetAuditLog, GetChallenge, GetDamagedRecords, GetHistory, GetPasskeyChallenge,
    GetPasskeys, GetPresence, GetProfile, GetSessions, GetSessionsCount, GetStats, GetTime,
    GetTrustedDevices, GetUserActivity, GetUserSessions, GetUsers, GetVersion, GrantChannel, Identity,
    ImportResult, ImportResults, ImportUsers, IssueTokens, KeyLoginTerms, Login, LoginWithCode, LoginWithKey,
    LoginWithPasskey, Logout, LogoutOtherSessions, LogoutSession, Member, MessageList, Method, MethodInfo,
    NewApiKey, NewPasskey, NewSigningKey, NewTicket, NewToken, NewTrust, Nothing, PasskeyInfo, PasskeyList,
    PasskeyOptions, PendingFlowInfo, PortableUser, Position, Presence, Profile, ProvisionedUser, Publish,
    PublishAsApp, Published, RecoveryCodes, RefreshTokens, RemoveAddress, RemoveDamagedRecords, RemoveKey,
    RemovePasskey, RequestPasswordReset, ResendCode, ResetPassword, ResetSecondFactors, RestoreUser,
    RevokeChannel, Role, RotateKeys, SessionCount, SessionCreated, SessionEnded, SessionInfo, SessionList,
    SetKey, SetPassword, SetRole, SignUp, SignUpStarted, SigningAlgorithm, Spec, Stats, Subscribe,
    Subscribed, SuspendUser, Time, Tokens, TotpEnrolment, TrustDevice, TrustedDevice, TrustedDeviceList,
    Unsubscribe, UntrustDevice, User, UserList, Verified, VerifyAddress, VerifySignUp, VerifyToken, Version,
    catalog,
};
