//! Resetting a forgotten password by a mailed link.

use serde::{Deserialize, Serialize};

use super::{codes, passwords};
use crate::{
    delivery::{Budget, Letter, Template},
    error::{Error, ErrorKind, Result},
    model::{
        Account, AccountId, ActivityKind, Address, Code, DeliveryMethod, Device, EndReason, Password, Payer,
        Sealable, Secret, Timestamp,
    },
    rpc::{Access, Call, Holder, Method, Nothing, Registry, Spec},
    store::{Effects, StoreError},
    wire::{apply, params},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(request_password_reset).add_continuation(reset_password, |keys, params| {
        keys.open::<ResetToken>(&params.reset_token).map(|token| Holder(token.account.0))
    });
}

/// Nothing is stored: a change of password or address raises the version, which voids every link.
#[derive(Serialize, Deserialize)]
struct ResetToken {
    #[serde(rename = "a")]
    account: AccountId,
    #[serde(rename = "v")]
    reset_version: u64,
    #[serde(rename = "e")]
    expiry_time: Timestamp,
}

impl Sealable for ResetToken {
    const PURPOSE: &'static str = "reset token";
}

impl ResetToken {
    fn check(&self, account: &Account, now: Timestamp) -> Result<()> {
        let is_live = account.reset_version == self.reset_version && now < self.expiry_time;
        if is_live { Ok(()) } else { Err(ErrorKind::TICKET_INVALID.into()) }
    }
}

/// Mails a link that resets the password. The reply is the same whether or not the address is known.
#[apply(params)]
pub struct RequestPasswordReset {
    /// A signed-in caller may leave it out, to use their own.
    #[new(default)]
    pub email: Option<String>,
}

impl Method for RequestPasswordReset {
    const SPEC: Spec =
        Spec::new("account.requestPasswordReset", Access::Open).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn request_password_reset(call: Call, params: RequestPasswordReset) -> Result<Nothing> {
    let hub = &call.hub;
    let typed = match (&params.email, &call.caller) {
        (Some(email), _) => Address::parse_existing(DeliveryMethod::Email, "email", email)?,
        (None, Some(caller)) => caller
            .account
            .factors
            .address(DeliveryMethod::Email)
            .ok_or_else(|| Error::not_found("address"))?
            .clone(),
        (None, None) => return Err(Error::missing_of(&[("email", false)])),
    };
    // An unknown or suspended address takes the same steps, with a letter that has expired before it is queued.
    let now = hub.clock.now();
    let id = hub.store.holder(typed.handle()).await?.unwrap_or(AccountId::generate(now));
    let account = match hub.store.account(id).await {
        Err(StoreError::Damaged(_)) => None,
        found => found?.filter(|account| !account.is_suspended),
    };
    // To the address on file: another that merely compares equal may be someone else's mailbox.
    let known =
        account.as_ref().and_then(|account| Some((account, account.factors.address(DeliveryMethod::Email)?)));
    let (to, username, reset_version, expiry_time) =
        match known.filter(|(_, to)| to.handle() == typed.handle()) {
            Some((account, to)) => {
                (to, account.username.as_str(), account.reset_version, now + hub.settings.reset.expiry)
            }
            None => (&typed, "", 0, Timestamp::default()),
        };
    let token = hub.keys()?.seal(&ResetToken { account: id, reset_version, expiry_time })?.0;
    let link = hub.settings.public_link(&format!("/reset?reset_token={}", token.expose()));
    let letter = Letter::new(Template::PasswordReset, to).with("username", username).with("link", link);
    hub.post(Effects {
        outgoing: vec![letter.pack(
            hub,
            Budget::Resets,
            Payer { account: Some(id), ..call.payer() },
            expiry_time,
        )?],
        ..Effects::default()
    })
    .await?;
    Ok(Nothing {})
}

/// Sets a new password, and ends every session, trusted device, ticket and reset link. Second
/// factors stay. It does not log in.
#[apply(params)]
pub struct ResetPassword {
    /// The link's `reset_token`.
    #[new(into)]
    pub reset_token: Secret,
    /// At least `passwords.min_length` characters, and not a common password.
    #[new(into)]
    pub new_password: Secret,
    /// A TOTP or recovery code. If TOTP is on, leaving it out gets `MISSING_PARAMETER`.
    #[new(default)]
    pub code: Option<Secret>,
}

impl Method for ResetPassword {
    const SPEC: Spec = Spec::new("account.resetPassword", Access::Open).errors(&[
        ErrorKind::TICKET_INVALID,
        ErrorKind::CODE_INVALID,
        ErrorKind::PASSWORD_TOO_WEAK,
        ErrorKind::ACCOUNT_SUSPENDED,
    ]);
    type Output = Nothing;
}

async fn reset_password(call: Call, params: ResetPassword) -> Result<Nothing> {
    let hub = &call.hub;
    let token: ResetToken = hub.keys()?.open(&params.reset_token).ok_or(ErrorKind::TICKET_INVALID)?;
    let account = hub.account(token.account).await?.record().ok_or(ErrorKind::TICKET_INVALID)?;
    token.check(&account, hub.clock.now())?;
    let code = params.code.as_ref().filter(|code| !code.expose().is_empty()).map(Code::parse).transpose()?;
    let record =
        passwords::chosen(&call, Password::parse("newPassword", &params.new_password)?, &account.username)
            .await?;
    let resetting = codes::edit_by_ticket(&call, account.id, |edit| {
        token.check(&edit.account, edit.now)?;
        if edit.account.factors.totp.is_some() {
            let code = code.as_ref().ok_or_else(|| Error::missing_of(&[("code", false)]))?;
            codes::spend_authenticator_code(hub, edit, code, &Device::default())?;
        }
        edit.account.reset_password(record.clone());
        edit.account.remember_network(call.peer.ip().into());
        edit.end_sessions(EndReason::PasswordChanged, |_| true);
        edit.record(ActivityKind::PasswordReset, &Device::default());
        Letter::notify_owner(hub, edit, Template::PasswordChanged, &[]);
        Ok(())
    });
    resetting.await?;
    passwords::forgive_guesses(hub, &account).await;
    Ok(Nothing {})
}
