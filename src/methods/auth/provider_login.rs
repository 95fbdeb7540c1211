//! Logging in through a provider.

use crate::{
    auth::{Attempt, Evidence, ProviderProof, ProviderTicket, login, provider_email, provider_proof},
    error::{Error, ErrorKind, Result},
    model::{
        Account, Contact, Device, LoginCodes, PasswordRecord, Timestamp, Username, VerifiedIdentity,
        parse_display_name, parse_optional_display_name,
    },
    providers::Provider,
    rpc::{Call, Registry},
    secret::Secret,
    wire::login::{
        BeginProviderLogin, GetProviders, LoginWithProvider, ProviderInfo, ProviderList, ProviderLogin,
        ProviderSession,
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_providers).add(begin).add(login_with_provider);
}

async fn get_providers(call: Call, _: GetProviders) -> Result<ProviderList> {
    let describe = |provider: &Provider| ProviderInfo {
        name: provider.name.clone(),
        label: provider.label.clone(),
        is_native_only: provider.browser_client_id().is_none(),
    };
    let providers = call.hub.providers.all().map(describe).collect();
    Ok(ProviderList { providers, has_code_login: call.hub.settings.login.by_code })
}

async fn begin(call: Call, params: BeginProviderLogin) -> Result<ProviderLogin> {
    let provider = call.hub.providers.get(&params.provider)?;
    provider_proof::begin(&call.hub, provider, params.return_url.as_deref()).await
}

async fn login_with_provider(call: Call, params: LoginWithProvider) -> Result<ProviderSession> {
    let hub = &call.hub;
    let device = Device::parse(params.device.as_deref())?;
    let display_name = parse_optional_display_name(params.display_name.as_deref())?;
    let evidence = Evidence {
        id_token: params.id_token,
        code: params.code,
        authorization_code: params.authorization_code,
    };
    let proof = ProviderTicket::open(hub, &params.ticket)?.prove(hub, evidence).await?;
    let account = match proof.find_account(hub).await? {
        Some(account) => account,
        None => match Box::pin(sign_up(&call, &proof, display_name, device.clone())).await {
            Ok(token) => return Ok(ProviderSession { token, is_new: true }),
            // Another first login of the same identity may have got in first.
            Err(refusal) => proof.find_account(hub).await?.ok_or(refusal)?,
        },
    };
    let token =
        login::complete_login(&call, account, Attempt::Provider { proof: proof.into(), device }).await?;
    Ok(ProviderSession { token, is_new: false })
}

async fn sign_up(
    call: &Call,
    proof: &ProviderProof,
    display_name: Option<String>,
    device: Device,
) -> Result<Secret> {
    let hub = &call.hub;
    let identity = &proof.identity;
    login::check_sign_up_is_open(hub)?;
    let email = identity.provider_email().filter(|email| email.is_verified);
    if let Some(email) = &email {
        provider_email::take_from_former_owner(hub, email).await?;
    }
    let as_display_name = |name: &Option<String>| parse_display_name(name.as_ref()?).ok()?;
    let display_name = display_name.or_else(|| as_display_name(&identity.name));
    let create = async |username, display_name| {
        let account = new_account(identity, username, display_name, hub.clock.now());
        login::complete_sign_up(call, account, device.clone(), Some(proof.spend.clone())).await
    };
    let under_own_name = async {
        let preferred = identity.username.as_deref().and_then(|name| Username::parse(name).ok());
        // A name that is missing or invalid gives way to a generated one, as a taken one does.
        let username = preferred.ok_or(ErrorKind::USERNAME_ALREADY_TAKEN)?;
        hub.accounts.check_name_is_free(&username, None).await?;
        create(username, display_name.clone()).await
    };
    let outcome = match under_own_name.await {
        Err(error) if error.is(ErrorKind::USERNAME_ALREADY_TAKEN) => {
            create(Username::generate()?, display_name.or_else(|| as_display_name(&identity.username))).await
        }
        outcome => outcome,
    };
    let token = match outcome {
        Err(error) if error.is(ErrorKind::ADDRESS_IN_USE) => {
            let detail =
                "An account has this address already. Log in to that account, and link this provider to it.";
            return Err(Error::new(ErrorKind::ADDRESS_IN_USE, detail).because("notLinked"));
        }
        outcome => outcome?,
    };
    if let Some(email) = email {
        // If this fails, the address still leads only to the new account.
        let _ = provider_email::take_from_unverified_holder(hub, &email.address).await;
    }
    Ok(token)
}

fn new_account(
    identity: &VerifiedIdentity,
    username: Username,
    display_name: Option<String>,
    now: Timestamp,
) -> Account {
    let mut account = Account::new(username, PasswordRecord::none(), now);
    let link = identity.to_link(now);
    if let Some(address) = identity.email.clone().filter(|_| identity.is_email_verified) {
        let contact = Contact::new(address, LoginCodes::NeverOn);
        account.factors.contacts.push(Contact { vouched_by: Some(link.digest()), ..contact });
    }
    account.identities.push(link);
    account.set_display_name(display_name);
    account
}
