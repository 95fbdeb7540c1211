//! `trust`: devices that log in without a second factor, and the proof that they give.

use postern::ErrorKind;
use postern::api::{GetProfile, GetSessions, GetTime, GetTrustedDevices, Login, TrustDevice, UntrustDevice};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::args::{DEFAULT_DEVICE, Options, TrustAction};
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::output::{self, cell};
use crate::trust_files::{Trust, TrustFiles, account_id};

pub async fn execute(options: &Options, action: Option<TrustAction>) -> Result<(), Failure> {
    let mut hub = Connection::open(options, SavedToken::Required).await?;
    let files = TrustFiles::beside(&hub.file);
    let profile = hub.call(GetProfile::new()).await?;
    let own = files.for_account(account_id(&profile)).map(|trust| trust.device);
    match action {
        None => {
            let listing = hub.call(GetTrustedDevices::new()).await?;
            output::listing(options, &listing, "devices", ["DEVICE", "TRUSTED", "UNTIL", ""], |trust| {
                let is_own = own.is_some() && trust["device"].as_str() == own.as_deref();
                [
                    cell(&trust["device"]),
                    output::time(&trust["createdTime"]),
                    output::time(&trust["expiryTime"]),
                    if is_own { "this device" } else { "" }.into(),
                ]
            })
        }
        Some(TrustAction::Add { device, asking }) => {
            let mut secrets = asking.secrets()?;
            files.check_writable()?;
            let device = match device {
                Some(device) => device,
                None => default_name(&hub.call(GetSessions::new()).await?, own),
            };
            let granted = hub.call(TrustDevice::new(&*device, secrets.ask("password").await?)).await?;
            let token = granted["id"].as_str().unwrap_or_default().into();
            files.save(&Trust::new(&profile, device.clone(), token))?;
            let sentence = format!("This device is trusted as {device}. Its logins need no second factor.");
            output::result(options, &json!({"device": device}), &sentence)
        }
        Some(TrustAction::Remove { device }) => {
            let device = device.or(own.clone()).ok_or_else(|| {
                Failure::Input("this device is not trusted; name one that `postern-cli trust` lists".into())
            })?;
            let is_own = own.as_ref() == Some(&device);
            match hub.call(UntrustDevice::new(&*device)).await {
                Err(failure) if !(is_own && failure.is(ErrorKind::NOT_FOUND)) => return Err(failure),
                _ if is_own => files.forget(account_id(&profile))?,
                _ => {}
            }
            output::result(options, &json!({"device": device}), &format!("{device} is no longer trusted."))
        }
    }
}

/// The hub keeps one trust for each name, so machines must not share the default one.
fn default_name(listing: &Value, own: Option<String>) -> String {
    let current = listing["sessions"][0]["device"].as_str();
    let chosen = current.filter(|name| !["", DEFAULT_DEVICE].contains(name)).map(String::from);
    chosen.or(own).unwrap_or_else(|| format!("{DEFAULT_DEVICE}-{}", hex::encode(rand::random::<[u8; 3]>())))
}

/// Adds a proof to the login. It goes by the hub's time, since this machine's may be off.
pub async fn prove(hub: &mut Connection, trust: &Trust, mut login: Login) -> Result<Login, Failure> {
    let time = hub.call(GetTime::new()).await?["time"].take();
    let salt = format!("{time}-{}", hex::encode(rand::random::<[u8; 16]>()));
    login.trust_hash = Some(hex::encode(Sha256::digest(format!("{salt}-{}", trust.token.expose()))).into());
    login.trust_salt = Some(salt);
    login.device = Some(trust.device.clone());
    Ok(login)
}
