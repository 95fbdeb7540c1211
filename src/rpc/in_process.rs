//! Encodes a typed call and decodes its reply, for callers that have no client: operators and embedding apps.

use serde::Deserialize;

use crate::{
    error::{Error, Result},
    wire::Method,
};

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "camelCase")]
enum ReplyFrame<T> {
    Ok { data: T },
    Error { error: Error },
}

pub(crate) fn encode_request<M: Method>(params: &M) -> Result<String> {
    let mut request = serde_json::to_value(params).map_err(Error::internal)?;
    request["type"] = M::SPEC.name().into();
    Ok(request.to_string())
}

pub(crate) fn decode_reply<M: Method>(reply: &str) -> Result<M::Output> {
    match serde_json::from_str(reply).map_err(Error::internal)? {
        ReplyFrame::Ok { data } => Ok(data),
        ReplyFrame::Error { error } => Err(error),
    }
}
