//! Generates the documents in `protocol/` from the method declarations.

mod asyncapi;
mod naming;
mod openapi;
mod page;

use serde_json::Value;

pub(crate) use self::asyncapi::asyncapi_of;
pub use self::{
    asyncapi::asyncapi,
    openapi::{openapi, routes_page},
    page::reference_page,
};
use crate::{
    error::ErrorKind,
    wire::{
        ChannelJoined, ChannelLeft, ChannelMessage, ChannelUnsubscribed, EventData, SessionCreated,
        SessionEnded,
        conversation::{
            BlockChanged, ConversationChanged, ConversationGone, ConversationState, Signal, Streamed,
            SyncNeeded,
        },
        people::ProfileChanged,
        presence::UserPresence,
        schema_of,
    },
};

/// Errors that are not tied to a method, and so are not declared by one.
const COMMON_ERRORS: &[ErrorKind] = &[
    ErrorKind::INVALID_REQUEST,
    ErrorKind::INVALID_REQUEST_JSON,
    ErrorKind::INVALID_REQUEST_TYPE,
    ErrorKind::MISSING_PARAMETER,
    ErrorKind::INVALID_PARAMETER,
    ErrorKind::PARAMETER_OUT_OF_RANGE,
    ErrorKind::TOKEN_INVALID,
    ErrorKind::TOKEN_EXPIRED,
    ErrorKind::PROOF_INVALID,
    ErrorKind::FORBIDDEN,
    ErrorKind::SECOND_FACTOR_NOT_SET,
    ErrorKind::CONFIRMATION_REQUIRED,
    ErrorKind::REQUEST_TOO_LARGE,
    ErrorKind::TOO_MANY_REQUESTS,
    ErrorKind::INTERNAL_SERVER_ERROR,
    ErrorKind::UNAVAILABLE,
];

/// Each event's name and the schema of its data.
fn events() -> Vec<(&'static str, Value)> {
    fn describe<E: EventData>() -> (&'static str, Value) {
        (E::NAME, schema_of::<E>())
    }
    vec![
        describe::<SessionCreated>(),
        describe::<SessionEnded>(),
        describe::<ProfileChanged>(),
        describe::<UserPresence>(),
        describe::<ChannelMessage>(),
        describe::<ChannelJoined>(),
        describe::<ChannelLeft>(),
        describe::<ChannelUnsubscribed>(),
        describe::<ConversationChanged>(),
        describe::<ConversationGone>(),
        describe::<ConversationState>(),
        describe::<Signal>(),
        describe::<Streamed>(),
        describe::<BlockChanged>(),
        describe::<SyncNeeded>(),
    ]
}

fn description(schema: &Value) -> String {
    schema["description"].as_str().unwrap_or_default().replace('\n', " ")
}
