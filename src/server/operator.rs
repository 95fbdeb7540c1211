use futures_util::{SinkExt, StreamExt};
use serde::Deserialize;

use super::data_directory::{self, Opened};
use crate::{
    Clock, Settings,
    error::{Error, Result, SetupError},
    rpc::{Method, Peer},
};

/// Calls the `admin.*` methods as the data directory's owner: through the control socket
/// if a hub is running there, or else on the store itself.
pub struct Operator(Opened);

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "camelCase")]
enum Answer<T> {
    Ok { data: T },
    Error { error: Error },
}

impl Operator {
    /// Reaches the hub whose data directory the settings name. It fails if there is none.
    pub async fn open(settings: Settings) -> Result<Self, SetupError> {
        if !data_directory::exists(&settings) {
            return Err(SetupError(format!(
                "{} holds no hub's data; name the right directory with --data.",
                settings.server.data.display()
            )));
        }
        Self::open_or_create(settings).await
    }

    /// As [`open`](Self::open), but it makes a new data directory if there is none.
    pub async fn open_or_create(settings: Settings) -> Result<Self, SetupError> {
        let opened = data_directory::open(settings, Clock::system(), crate::methods::registry()).await?;
        if let Opened::Here(service) = &opened {
            super::secret_key::load_if_established(&service.hub).await;
        }
        Ok(Self(opened))
    }

    /// Whether a hub is running on the directory.
    pub fn is_hub_running(&self) -> bool {
        matches!(self.0, Opened::Elsewhere(_))
    }

    /// Calls one method.
    pub async fn call<M: Method>(&mut self, params: &M) -> Result<M::Output, Error> {
        let request = encode_request(params)?;
        let reply = match &mut self.0 {
            Opened::Here(service) => service.dispatch(&request, Peer::Operator).await.json,
            Opened::Elsewhere(lines) => {
                let lost = || {
                    Error::unavailable(
                        "The hub stopped before it answered. Check whether the change was made.",
                    )
                };
                lines.send(request).await.map_err(|_| lost())?;
                lines.next().await.and_then(Result::ok).ok_or_else(lost)?
            }
        };
        decode_reply::<M>(&reply)
    }

    /// Lets go of the store, so that a hub can start on it at once.
    pub async fn close(self) {
        if let Opened::Here(service) = self.0 {
            service.hub.store.close().await;
        }
    }
}

pub(crate) fn encode_request<M: Method>(params: &M) -> Result<String> {
    let mut request = serde_json::to_value(params).map_err(Error::internal)?;
    request["type"] = M::SPEC.name().into();
    Ok(request.to_string())
}

pub(crate) fn decode_reply<M: Method>(reply: &str) -> Result<M::Output> {
    match serde_json::from_str(reply).map_err(Error::internal)? {
        Answer::Ok { data } => Ok(data),
        Answer::Error { error } => Err(error),
    }
}
