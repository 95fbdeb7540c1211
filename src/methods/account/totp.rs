//! Authenticator apps, and the recovery codes that stand in for them.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{
    auth::{codes, factor_changed},
    delivery::Template,
    error::{Error, ErrorKind, Result},
    hub::Edit,
    model::{ActivityKind, Code, FlowKind, Totp, TotpSecret},
    rpc::{Call, Registry},
    wire::{CreateRecoveryCodes, CreateTotp, DisableTotp, EnableTotp, Nothing, RecoveryCodes, TotpEnrolment},
};

const IN_NOTICES: &str = "an authenticator app";

pub(super) fn register(registry: &mut Registry) {
    registry.add(create_totp).add(enable_totp).add(disable_totp).add(create_recovery_codes);
}

fn require_off(edit: &Edit) -> Result<()> {
    edit.account.factors.totp.as_ref().map_or(Ok(()), |_| Err(ErrorKind::TOTP_ALREADY_ENABLED.into()))
}

async fn create_totp(call: Call, _: CreateTotp) -> Result<TotpEnrolment> {
    let secret = TotpSecret(rand::random());
    let creating = call.edit(|edit| {
        require_off(edit)?;
        let kind = FlowKind::Totp { secret: call.hub.keys()?.seal(&secret)? };
        Ok(edit.begin_flow(kind, Some(call.session()?.id)))
    });
    creating.await?;
    let secret = secret.to_base32();
    // Apps split the label at its first colon, even an encoded one.
    let issuer = call.hub.settings.server.name.replace(": ", " ").replace(':', " ");
    let issuer = utf8_percent_encode(issuer.trim(), NON_ALPHANUMERIC).to_string();
    let name = utf8_percent_encode(call.caller()?.account.username.as_str(), NON_ALPHANUMERIC);
    let uri = format!(
        "otpauth://totp/{issuer}:{name}?secret={}&issuer={issuer}&algorithm=SHA1&digits=6&period=30",
        secret.expose()
    );
    Ok(TotpEnrolment { uri: uri.into(), secret })
}

impl RecoveryCodes {
    fn replace(edit: &mut Edit) -> Self {
        let (recovery_codes, digests) = Code::generate_recovery();
        edit.account.factors.recovery_codes = digests;
        Self { recovery_codes }
    }
}

async fn enable_totp(call: Call, params: EnableTotp) -> Result<RecoveryCodes> {
    let (code, session) = (Code::parse(&params.code)?, call.session()?.id);
    let enabling = call.edit(|edit| {
        require_off(edit)?;
        let secret = edit.account.pending_flows.iter().find_map(|flow| match &flow.kind {
            FlowKind::Totp { secret } if flow.session == Some(session) => Some(secret.clone()),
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
        edit.account.pending_flows.drop_where(|flow| matches!(flow.kind, FlowKind::Totp { .. }));
        factor_changed(&call, edit, ActivityKind::TotpEnabled, Template::FactorAdded, IN_NOTICES)?;
        Ok(RecoveryCodes::replace(edit))
    });
    enabling.await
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
