//! Authenticator apps, and the recovery codes that stand in for them.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{codes, guard::factor_changed};
use crate::{
    delivery::Template,
    error::{Error, ErrorKind, Result},
    hub::Edit,
    model::{ActivityKind, Code, Purpose, Secret, Totp, TotpSecret},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

const IN_NOTICES: &str = "an authenticator app";

pub(super) fn register(registry: &mut Registry) {
    registry.add(create_totp).add(enable_totp).add(disable_totp).add(create_recovery_codes);
}

fn require_off(edit: &Edit) -> Result<()> {
    edit.account.factors.totp.as_ref().map_or(Ok(()), |_| Err(ErrorKind::TOTP_ALREADY_ENABLED.into()))
}

/// Makes a TOTP secret, which this session may turn on within 10 minutes.
#[apply(params)]
pub struct CreateTotp {
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

/// What an authenticator app needs: SHA-1, 6 digits, 30 seconds.
#[apply(wire)]
pub struct TotpEnrolment {
    /// An `otpauth://` URI, to show as a QR code.
    pub uri: Secret,
    /// The secret in base32, to type in.
    pub secret: Secret,
}

impl Method for CreateTotp {
    const SPEC: Spec = Spec::new("account.createTotp", Access::Session)
        .confirmed()
        .errors(&[ErrorKind::TOTP_ALREADY_ENABLED]);
    type Output = TotpEnrolment;
}

async fn create_totp(call: Call, _: CreateTotp) -> Result<TotpEnrolment> {
    let secret = TotpSecret(rand::random());
    let creating = call.edit(|edit| {
        require_off(edit)?;
        let purpose = Purpose::Totp { secret: call.hub.keys()?.seal(&secret)? };
        Ok(edit.begin_step(purpose, Some(call.session()?.id)))
    });
    creating.await?;
    let secret = secret.to_base32();
    let issuer = utf8_percent_encode(&call.hub.settings.server.name, NON_ALPHANUMERIC).to_string();
    let name = utf8_percent_encode(call.caller()?.account.username.as_str(), NON_ALPHANUMERIC);
    let uri = format!(
        "otpauth://totp/{issuer}:{name}?secret={}&issuer={issuer}&algorithm=SHA1&digits=6&period=30",
        secret.expose()
    );
    Ok(TotpEnrolment { uri: uri.into(), secret })
}

/// Codes that each stand in for TOTP once.
#[apply(wire)]
pub struct RecoveryCodes {
    /// Ten of them. They are not shown again.
    pub recovery_codes: Vec<Secret>,
}

impl RecoveryCodes {
    fn replace(edit: &mut Edit) -> Self {
        let (recovery_codes, digests) = Code::generate_recovery();
        edit.account.factors.recovery_codes = digests;
        Self { recovery_codes }
    }
}

/// Turns on the secret that this session last made, and replaces the recovery codes.
#[apply(params)]
pub struct EnableTotp {
    /// The app's current code. It is spent, so the next login needs a later one.
    #[new(into)]
    pub code: Secret,
}

impl Method for EnableTotp {
    const SPEC: Spec = Spec::new("account.enableTotp", Access::Session).guarded().errors(&[
        ErrorKind::CODE_INVALID,
        ErrorKind::TOTP_ALREADY_ENABLED,
        ErrorKind::TOTP_NOT_ENABLED,
    ]);
    type Output = RecoveryCodes;
}

async fn enable_totp(call: Call, params: EnableTotp) -> Result<RecoveryCodes> {
    let (code, session) = (Code::parse(&params.code)?, call.session()?.id);
    let enabling = call.edit(|edit| {
        require_off(edit)?;
        let secret = edit.account.steps.iter().find_map(|step| match &step.purpose {
            Purpose::Totp { secret } if step.session == Some(session) => Some(secret.clone()),
            _ => None,
        });
        let no_secret = || {
            Error::new(
                ErrorKind::TOTP_NOT_ENABLED,
                "This session has made no TOTP secret in the last 10 minutes.",
            )
        };
        let mut totp = Totp::new(secret.ok_or_else(no_secret)?);
        // Wrong tries need no count: the caller was given the secret.
        if !totp.spend(call.hub.keys()?, &code, edit.now) {
            return Err(ErrorKind::CODE_INVALID.into());
        }
        edit.account.factors.totp = Some(totp);
        edit.account.steps.drop_where(|step| matches!(step.purpose, Purpose::Totp { .. }));
        factor_changed(&call, edit, ActivityKind::TotpEnabled, Template::FactorAdded, IN_NOTICES)?;
        Ok(RecoveryCodes::replace(edit))
    });
    enabling.await
}

/// Turns TOTP off. With the last passkey or TOTP gone, addresses that the owner had disabled come back on.
#[apply(params)]
pub struct DisableTotp {
    /// A TOTP or recovery code.
    #[new(into)]
    pub code: Secret,
}

impl Method for DisableTotp {
    const SPEC: Spec = Spec::new("account.disableTotp", Access::Session)
        .guarded()
        .errors(&[ErrorKind::CODE_INVALID, ErrorKind::TOTP_NOT_ENABLED]);
    type Output = Nothing;
}

async fn disable_totp(call: Call, params: DisableTotp) -> Result<Nothing> {
    let code = Code::parse(&params.code)?;
    let disabling = call.edit(|edit| {
        edit.account.factors.totp.as_ref().ok_or(ErrorKind::TOTP_NOT_ENABLED)?;
        codes::spend_authenticator_code(&call.hub, edit, &code, &call.session()?.device)?;
        let factors = &mut edit.account.factors;
        factors.totp = None;
        if factors.passkeys.is_empty() {
            factors.recovery_codes.clear();
        }
        factors.fall_back_on_addresses();
        factor_changed(&call, edit, ActivityKind::TotpDisabled, Template::FactorRemoved, IN_NOTICES)
    });
    disabling.await.map(|()| Nothing {})
}

/// Replaces the recovery codes. They are no second factor by themselves.
#[apply(params)]
pub struct CreateRecoveryCodes {
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for CreateRecoveryCodes {
    const SPEC: Spec = Spec::new("account.createRecoveryCodes", Access::Session).confirmed();
    type Output = RecoveryCodes;
}

async fn create_recovery_codes(call: Call, _: CreateRecoveryCodes) -> Result<RecoveryCodes> {
    let creating = call.edit(|edit| {
        factor_changed(
            &call,
            edit,
            ActivityKind::RecoveryCodesCreated,
            Template::FactorAdded,
            "new recovery codes",
        )?;
        Ok(RecoveryCodes::replace(edit))
    });
    creating.await
}
