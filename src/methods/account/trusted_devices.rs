//! Trusting a device, so that its logins skip the second factor.

use super::passwords;
use crate::{
    error::{Error, ErrorKind, Result},
    model::{
        Account, ActivityKind, Device, Handle, Passed, Password, Secret, Timestamp, Trust, TrustToken,
        random_hex,
    },
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

const MAX_TRUSTED_DEVICES: usize = 20;

pub(super) fn register(registry: &mut Registry) {
    registry.add(trust_device).add(get_trusted_devices).add(untrust_device);
}

/// Lets a device log in with the password alone, for `trust.expiry` or until the password or a
/// factor changes. If the account has a second factor, this session must have passed it at
/// login. Past 20 devices, the oldest is no longer trusted.
#[apply(params)]
pub struct TrustDevice {
    /// The `device` that its logins will give.
    #[new(into)]
    #[schemars(length(max = Device::MAX_CHARS))]
    pub device: String,
    /// The account's password.
    #[new(into)]
    pub password: Secret,
    /// If given, it must be the caller's own username or address.
    #[new(default)]
    pub username: Option<String>,
}

/// A device's trust.
#[apply(wire)]
pub struct NewTrust {
    /// The trust token. Keep it on the device, and never send it.
    pub id: Secret,
}

impl Method for TrustDevice {
    const SPEC: Spec = Spec::new("account.trustDevice", Access::Session)
        .sensitive()
        .errors(&[ErrorKind::LOGIN_PASSWORD_INCORRECT]);
    type Output = NewTrust;
}

async fn trust_device(call: Call, params: TrustDevice) -> Result<NewTrust> {
    let device = Device::parse(Some(&params.device))?;
    if device == Device::default() {
        return Err(Error::out_of_range("device", "must not be empty"));
    }
    let own = call.caller()?.account.handles();
    if params
        .username
        .is_some_and(|name| !Handle::all_for_login_name(&name).iter().any(|handle| own.contains(handle)))
    {
        return Err(Error::invalid("username", "must name the account that is logged in"));
    }
    let proof = passwords::prove_own(&call, Password::parse("password", &params.password)?).await?;
    let token = TrustToken(random_hex().into());
    call.edit(|edit| {
        proof.check_still_holds(&edit.account)?;
        let factors = &mut edit.account.factors;
        if !factors.is_empty() && call.session()?.passed != Passed::SecondFactor {
            return Err(Error::new(
                ErrorKind::FORBIDDEN,
                "To trust a device, log in with a second factor first.",
            ));
        }
        factors.trusts.retain(|trust| trust.device != device);
        factors.trusts.truncate(MAX_TRUSTED_DEVICES - 1);
        let (token, expiry_time) =
            (call.hub.keys()?.seal(&token)?, edit.now + call.hub.settings.trust.expiry);
        factors.trusts.insert(
            0,
            Trust {
                device: device.clone(),
                token,
                created_time: edit.now,
                expiry_time,
                unknown: Default::default(),
            },
        );
        edit.record(ActivityKind::DeviceTrusted, &device);
        Ok(())
    })
    .await?;
    Ok(NewTrust { id: token.0 })
}

/// Lists the trusted devices.
#[apply(params)]
pub struct GetTrustedDevices {}

/// An account's trusted devices.
#[apply(wire)]
pub struct TrustedDeviceList {
    /// Newest first.
    pub devices: Vec<TrustedDevice>,
}

/// One trusted device.
#[apply(wire)]
pub struct TrustedDevice {
    /// Its name.
    pub device: String,
    /// When it was trusted.
    pub created_time: u64,
    /// When that ends.
    pub expiry_time: u64,
}

impl TrustedDeviceList {
    pub(super) fn of(account: &Account, now: Timestamp) -> Self {
        let describe = |trust: &Trust| TrustedDevice {
            device: trust.device.as_str().into(),
            created_time: trust.created_time.millis(),
            expiry_time: trust.expiry_time.millis(),
        };
        Self {
            devices: account
                .factors
                .trusts
                .iter()
                .filter(|trust| now < trust.expiry_time)
                .map(describe)
                .collect(),
        }
    }
}

impl Method for GetTrustedDevices {
    const SPEC: Spec = Spec::new("account.getTrustedDevices", Access::Session).read_only();
    type Output = TrustedDeviceList;
}

async fn get_trusted_devices(call: Call, _: GetTrustedDevices) -> Result<TrustedDeviceList> {
    Ok(TrustedDeviceList::of(&call.caller()?.account, call.hub.clock.now()))
}

/// Stops trusting a device. Its sessions stay.
#[apply(params)]
pub struct UntrustDevice {
    /// Its name.
    #[new(into)]
    pub device: String,
}

impl Method for UntrustDevice {
    const SPEC: Spec =
        Spec::new("account.untrustDevice", Access::Session).sensitive().errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn untrust_device(call: Call, params: UntrustDevice) -> Result<Nothing> {
    call.edit(|edit| {
        let trusts = &mut edit.account.factors.trusts;
        let index = trusts.iter().position(|trust| trust.device.as_str() == params.device);
        let ended = trusts.remove(index.ok_or_else(|| Error::not_found("device"))?);
        edit.record(ActivityKind::DeviceUntrusted, &ended.device);
        Ok(Nothing {})
    })
    .await
}
