//! Authenticator apps, and the recovery codes that stand in for them.

use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, Method, Nothing, Spec, apply, params, wire},
};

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
        .reauthenticated()
        .errors(&[ErrorKind::TOTP_ALREADY_ENABLED]);
    type Output = TotpEnrolment;
}

/// Codes that each stand in for TOTP once.
#[apply(wire)]
pub struct RecoveryCodes {
    /// Ten of them. They are not shown again.
    pub recovery_codes: Vec<Secret>,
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

/// Replaces the recovery codes. They are no second factor by themselves.
#[apply(params)]
pub struct CreateRecoveryCodes {
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for CreateRecoveryCodes {
    const SPEC: Spec = Spec::new("account.createRecoveryCodes", Access::Session).reauthenticated();
    type Output = RecoveryCodes;
}
