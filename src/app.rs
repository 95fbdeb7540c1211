//! What an app that embeds the hub adds to it: its own methods, with
//! [`ServerBuilder::method`](crate::ServerBuilder::method), and hooks on the built-in ones, with
//! [`ServerBuilder::before`](crate::ServerBuilder::before).

use std::sync::Arc;

pub use crate::rpc::{Hookable, NewAccount};
use crate::{
    error::{Error, ErrorKind},
    rpc::{Call, Hook, Params, Peer, Question, Service, Verdict, decode_reply, encode_request, to_params},
    wire::{Identity, Method},
};

/// What an app's method or hook is given beside its parameters.
pub struct Context {
    call: Call,
    account: Option<Identity>,
}

impl Context {
    pub(crate) fn of(call: Call) -> Self {
        Self { account: call.caller.as_ref().map(|caller| Identity::of(&caller.account)), call }
    }

    /// Who is calling. For an open method with no valid token, or an API key, this is `TOKEN_INVALID`. In a sign-up, a
    /// hook gets the account that would be made.
    pub fn account(&self) -> Result<Identity, Error> {
        self.account.clone().ok_or_else(|| ErrorKind::TOKEN_INVALID.into())
    }

    /// The id of the caller's session.
    pub fn session_id(&self) -> Result<String, Error> {
        Ok(self.call.session()?.id.to_string())
    }

    /// The client's address.
    pub fn ip(&self) -> std::net::IpAddr {
        self.call.peer.ip()
    }

    /// The hub, with the app's own authority.
    pub fn hub(&self) -> Handle {
        Handle(self.call.service.clone())
    }
}

/// Calls a running hub's `admin.*` methods from inside its process, such as
/// [`PublishAsApp`](crate::api::PublishAsApp) and [`GrantChannel`](crate::api::GrantChannel).
#[derive(Clone)]
pub struct Handle(pub(crate) Arc<Service>);

impl Handle {
    /// Calls one method, with an operator's authority.
    pub async fn call<M: Method>(&self, params: M) -> Result<M::Output, Error> {
        let request = encode_request(&params)?;
        decode_reply::<M>(&Box::pin(self.0.dispatch(&request, Peer::Operator)).await.json)
    }
}

/// Makes a hook of an app's typed function.
pub(crate) fn typed_hook<M, F>(check: impl Fn(Context, M) -> F + Send + Sync + 'static) -> Arc<Hook>
where
    M: Hookable,
    F: Future<Output = Result<M, Error>> + Send + 'static,
{
    let check = Arc::new(check);
    Hook::new(move |Question { call, params, account, .. }| {
        let check = check.clone();
        let asking = async move {
            let typed: M = serde_json::from_value(params.into()).map_err(Error::internal)?;
            let before = to_params(&typed)?;
            let after = to_params(&check(Context { call, account: Some(account) }, typed).await?)?;
            Ok(differences(before, after))
        };
        async { asking.await.map_or_else(Verdict::Refuse, Verdict::Allow) }
    })
}

/// Only what the app has changed is replaced, since parsing has rounded the numbers of the rest.
fn differences(mut before: Params, mut after: Params) -> Params {
    after.retain(|name, value| before.shift_remove(name).as_ref() != Some(value));
    after.extend(before.into_iter().map(|(name, _)| (name, serde_json::Value::Null)));
    after
}
