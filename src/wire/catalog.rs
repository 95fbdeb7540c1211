//! The list of built-in methods, from which the reference, the clients and the CLI's help are made.

use schemars::{JsonSchema, SchemaGenerator, generate::SchemaSettings};
use serde_json::Value;

use super::{
    conversation, files, login,
    method::{Method, Spec},
    people, presence, push,
};
use crate::wire;

/// A method's declaration, for help texts and generators.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MethodInfo {
    /// Its name, and who may call it.
    pub spec: Spec,
    /// What it does.
    pub summary: String,
    /// The JSON Schema of its parameters. Secret ones have `"format": "password"`.
    pub params: Value,
    /// The JSON Schema of its reply's `data`.
    pub result: Value,
}

impl MethodInfo {
    pub(crate) fn of<M: Method>() -> Self {
        Self::new(M::SPEC, schema_of::<M>(), schema_of::<M::Output>())
    }

    // This and `generator` are kept out of the generic code, which is compiled for each method.
    #[inline(never)]
    fn new(spec: Spec, params: Value, result: Value) -> Self {
        let summary = params["description"].as_str().unwrap_or_default().replace('\n', " ");
        Self { spec, summary, params, result }
    }
}

/// A self-contained schema in draft 7, which AsyncAPI extends.
pub(crate) fn schema_of<T: JsonSchema>() -> Value {
    generator().into_root_schema_for::<T>().to_value()
}

#[inline(never)]
fn generator() -> SchemaGenerator {
    let settings = SchemaSettings::draft07().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    settings.into_generator()
}

macro_rules! describe {
    ($family:ident: $($method:ident),* $(,)?) => { vec![$(MethodInfo::of::<$family::$method>()),*] };
}

/// Every method that a client can call, in order of name.
pub fn catalog() -> Vec<MethodInfo> {
    let mut methods = describe![
        wire:
        AddAddress,
        AddPasskey,
        ChangeEmail,
        ChangePassword,
        ChangeUsername,
        CheckResetToken,
        CheckUsernameAvailable,
        ConfirmEmail,
        CreateBot,
        CreatePasskey,
        CreateRecoveryCodes,
        CreateTotp,
        CreateUser,
        DeleteAccount,
        DeleteUser,
        DisableAddress,
        DisableTotp,
        Empty,
        EnableAddress,
        EnableTotp,
        EndUserSessions,
        Export,
        GetActivity,
        GetAuditLog,
        GetBots,
        GetChallenge,
        GetHistory,
        GetPasskeyChallenge,
        GetPasskeys,
        GetPresence,
        GetProfile,
        GetSessions,
        GetSessionsCount,
        GetTime,
        GetTraffic,
        GetTrustedDevices,
        GetUserActivity,
        GetUserSessions,
        GetUsers,
        GetVersion,
        GetWaits,
        GrantChannel,
        IssueTokens,
        Login,
        LoginWithCode,
        LoginWithKey,
        LoginWithPasskey,
        Logout,
        LogoutOtherSessions,
        LogoutSession,
        Publish,
        PublishAsApp,
        RefreshTokens,
        RemoveAddress,
        RemoveKey,
        RemovePasskey,
        ReplaceBotToken,
        RequestPasswordReset,
        ResendCode,
        ResetPassword,
        ResetSecondFactors,
        RestoreUser,
        RevokeChannel,
        SearchUsers,
        SetKey,
        SetPassword,
        SetRole,
        SetUserProfile,
        SignUp,
        Subscribe,
        SuspendUser,
        TrustDevice,
        Unsubscribe,
        UntrustDevice,
        VerifyAddress,
        VerifySignUp,
        VerifyToken
    ];
    methods.extend(describe![
        people:
        BlockUser,
        FindUsers,
        GetBlockedUsers,
        GetPublicUsers,
        SetProfile,
        UnblockUser,
    ]);
    methods.extend(describe![
        conversation:
        AddMembers,
        CreateConversation,
        CreateGroup,
        DeleteAnyMessage,
        DeleteConversation,
        DeleteMessage,
        EditAsApp,
        EditMessage,
        ExportMessages,
        GetAnyHistory,
        GetAnyMembers,
        GetConversations,
        GetHistory,
        GetMembers,
        GetMessages,
        GetReports,
        GetUnread,
        Leave,
        Listen,
        MarkRead,
        Mute,
        OpenDirect,
        PinAsApp,
        PinMessage,
        React,
        RemoveMember,
        ReportMessage,
        ResolveReport,
        SearchMessages,
        SendAsApp,
        SendMessage,
        SendSignal,
        SetMember,
        SetMembers,
        SetMemberRole,
        StreamPiece,
        SyncConversations,
        Update,
        UpdateConversation,
    ]);
    methods.extend(describe![
        files:
        BeginUpload,
        BeginUploadAsApp,
        CancelUpload,
        ExportFiles,
        GetAnyFileUrls,
        GetFileLimits,
        GetFileUrls,
    ]);
    methods.extend(describe![
        login:
        AddPassword,
        BeginProviderLogin,
        ConfirmIdentity,
        CreateLoginTicket,
        GetLinkedProviders,
        GetProviders,
        LinkProvider,
        LoginWithProvider,
        LoginWithTicket,
        RequestLoginCode,
        UnlinkProvider,
    ]);
    methods.extend(describe![presence: SetAway, WatchPresence]);
    methods.extend(describe![push: GetPushKey, RemovePushTarget, SendPush, SetPushTarget]);
    methods.sort_by_key(|method| method.spec.name);
    methods
}
