//! The WebAuthn ceremonies.
//!
//! This uses `webauthn-rs-core`, and not the safe `webauthn-rs` API on top of it. That API makes a credential
//! either a passkey, which must always verify its user, or a security key, which cannot log in alone. Here one
//! credential is both: a second factor with a touch, and a whole login when it verifies its user.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};
use webauthn_rs_core::{
    WebauthnCore,
    error::WebauthnError,
    proto::{
        AuthenticationState, Credential, PublicKeyCredential, RegisterPublicKeyCredential, RegistrationState,
        ResidentKeyRequirement, UserVerificationPolicy,
    },
};

use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{Account, AccountId, CounterIncrement, FlowId, Passkey, Sealable, TICKET_LIFETIME, Timestamp},
};

/// One of WebAuthn's JSON forms.
pub(super) type Object = Map<String, Value>;

/// The WebAuthn specification's limit.
const MAX_CREDENTIAL_ID_BYTES: usize = 1023;

fn relying_party(hub: &Hub) -> WebauthnCore {
    let (settings, own) = (&hub.settings, hub.settings.public_url());
    let origins =
        settings.passkeys.origins.iter().map(|origin| origin.0.clone()).chain([own.clone()]).collect();
    let id = own.host_str().unwrap_or_default();
    WebauthnCore::new_unsafe_experts_only(&settings.server.name, id, origins, TICKET_LIFETIME / 2, None, None)
}

fn refused(error: WebauthnError) -> Error {
    Error::new(ErrorKind::PROOF_INVALID, format!("The passkey's answer was refused: {error}."))
}

fn to_object(options: impl Serialize) -> Result<Object> {
    let mut object: Object =
        serde_json::to_value(options).and_then(serde_json::from_value).map_err(Error::internal)?;
    object.retain(|_, value| !value.is_null());
    Ok(object)
}

/// Hand-written clients use both base64 alphabets.
pub(crate) fn to_url_safe(base64: &str) -> String {
    base64.trim_end_matches('=').replace('+', "-").replace('/', "_")
}

fn parse<T: DeserializeOwned>(credential: &Object) -> Result<T> {
    fn normalise(value: &mut Value) {
        if let Value::String(text) = value {
            *text = to_url_safe(text);
        }
    }
    let mut credential = credential.clone();
    // The other fields are unsigned, and could only cause parse errors.
    credential.retain(|name, _| matches!(&**name, "id" | "rawId" | "type" | "response"));
    credential.get_mut("rawId").into_iter().for_each(normalise);
    credential
        .get_mut("response")
        .and_then(Value::as_object_mut)
        .into_iter()
        .flat_map(Map::values_mut)
        .for_each(normalise);
    serde_json::from_value(credential.into())
        .map_err(|error| Error::invalid("credential", format!("must be WebAuthn's JSON form ({error})")))
}

pub(crate) fn begin_registration(hub: &Hub, account: &Account) -> Result<(Object, RegistrationState)> {
    let (party, name) = (relying_party(hub), account.username.as_str());
    let known = account.factors.passkeys.iter().map(|passkey| passkey.credential.cred_id.clone()).collect();
    let builder = party.new_challenge_register_builder(&account.id.0, name, name).map_err(Error::internal)?;
    let builder =
        builder.user_verification_policy(UserVerificationPolicy::Preferred).exclude_credentials(Some(known));
    let (mut options, ceremony) = party.generate_challenge_register(builder).map_err(Error::internal)?;
    // A key that can hold the credential becomes a passkey; any other is still a second factor.
    if let Some(selection) = &mut options.public_key.authenticator_selection {
        selection.resident_key = Some(ResidentKeyRequirement::Preferred);
    }
    Ok((to_object(options.public_key)?, ceremony))
}

pub(crate) fn finish_registration(
    hub: &Hub,
    credential: &Object,
    ceremony: &RegistrationState,
) -> Result<Credential> {
    let response: RegisterPublicKeyCredential = parse(credential)?;
    let mut credential =
        relying_party(hub).register_credential(&response, ceremony, None).map_err(refused)?;
    if credential.cred_id.len() > MAX_CREDENTIAL_ID_BYTES {
        return Err(Error::out_of_range("credential", "has too long an id"));
    }
    // The hub does not judge attestation, so it does not store a client's chain of certificates.
    credential.attestation = Default::default();
    credential.transports.iter_mut().for_each(|transports| transports.truncate(8));
    Ok(credential)
}

/// With no passkeys named, the authenticator offers its own and must verify the user.
pub(crate) fn begin_authentication(hub: &Hub, passkeys: &[Passkey]) -> Result<(Object, AuthenticationState)> {
    let party = relying_party(hub);
    let policy = if passkeys.is_empty() {
        UserVerificationPolicy::Required
    } else {
        UserVerificationPolicy::Preferred
    };
    let credentials = passkeys.iter().map(|passkey| passkey.credential.clone()).collect();
    let builder =
        party.new_challenge_authenticate_builder(credentials, Some(policy)).map_err(Error::internal)?;
    let (options, mut ceremony) = party
        .generate_challenge_authenticate(builder.allow_backup_eligible_upgrade(true))
        .map_err(Error::internal)?;
    // `verify` uses the account's keys as they then stand, with their counters.
    ceremony.set_allowed_credentials(Vec::new());
    Ok((to_object(options.public_key)?, ceremony))
}

/// A passwordless login's ticket. It costs the hub nothing until it is answered.
#[derive(Serialize, Deserialize)]
pub(crate) struct PasskeyChallenge {
    pub id: FlowId,
    pub expiry_time: Timestamp,
    pub ceremony: AuthenticationState,
}

impl Sealable for PasskeyChallenge {
    const PURPOSE: &'static str = "passkey challenge";
}

impl PasskeyChallenge {
    pub fn increment(&self) -> CounterIncrement {
        CounterIncrement::new("passkey challenge", self.id.0, 1, self.expiry_time, ErrorKind::TICKET_INVALID)
    }
}

pub(crate) struct Assertion(PublicKeyCredential);

impl Assertion {
    pub fn parse(credential: &Object) -> Result<Self> {
        parse(credential).map(Self)
    }

    /// The account that it claims to be for.
    pub fn account(&self) -> Option<AccountId> {
        self.0.response.user_handle.as_deref()?.try_into().ok().map(AccountId)
    }
}

/// Checks the assertion, and returns the passkey that made it, brought up to date.
pub(super) fn verify<'a>(
    hub: &Hub,
    edit: &'a mut Edit,
    assertion: &Assertion,
    ceremony: &AuthenticationState,
) -> Result<&'a mut Passkey> {
    let passkeys = &mut edit.account.factors.passkeys;
    let passkey = passkeys
        .iter_mut()
        .find(|passkey| passkey.credential.cred_id == assertion.0.raw_id)
        .ok_or(ErrorKind::PROOF_INVALID)?;
    let result = relying_party(hub)
        .authenticate_single_credential(&assertion.0, ceremony, &passkey.credential)
        .map_err(refused)?;
    passkey.credential.counter = result.counter();
    passkey.credential.backup_eligible = result.backup_eligible();
    passkey.credential.backup_state = result.backup_state();
    passkey.last_used_time = Some(edit.now);
    Ok(passkey)
}
