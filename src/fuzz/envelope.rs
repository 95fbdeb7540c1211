//! A request's text: its envelope, and the fields that end up in a record.

use serde_json::{Value, json, value::RawValue};

use super::{Target, account_with, assert_survives, bytes_of, now};
use crate::{
    error::ErrorKind,
    model::{Address, AuthLevel, ChannelName, Contact, Device, LoginCodes, LoginName, Session, Username},
    rpc::{Envelope, Reply, check_shape},
    store::Record,
    wire::DeliveryMethod,
};

pub const TARGET: Target = Target { name: "envelope", run, seeds };

fn seeds() -> Vec<Vec<u8>> {
    bytes_of(&[
        r#"{"type":"account.signUp","requestId":"r\u00e9","username":"Jürgen","address":"j@example.com","device":"a\u0000"}"#,
        r#"{"type":"channel.publish","requestId":-7,"token":"a:\n","channel":"private:x","data":[[{"$":[1e15,null]}]]}"#,
        r#"{"type":"account.login","clientId":"c","username":"user-0012025550143","address":"+1 (202) 555-0143"}"#,
    ])
}

fn run(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let Ok(envelope) = Envelope::parse(text) else { return false };
    let reply = Reply::error(envelope.request_id(), ErrorKind::FORBIDDEN.into());
    serde_json::from_str::<&RawValue>(&reply.json).unwrap();
    if check_shape(text).and(envelope.method()).and(envelope.token()).is_err() {
        return false;
    }
    let Ok(request) = serde_json::from_str::<Value>(text) else { return false };
    // As deep as a channel's history puts a message's data.
    let history = json!({ "data": { "messages": [{ "data": request }] } });
    assert_eq!(serde_json::from_str::<Value>(&history.to_string()).unwrap(), history);

    let (field, mut account) = (|name| request[name].as_str().unwrap_or_default(), account_with("!"));
    if let Ok(username) = Username::parse(field("username")) {
        assert!(LoginName::parse(field("username")).handles().eq([username.handle()]));
        account.username = username;
    }
    for method in DeliveryMethod::ALL {
        if let Ok(address) = Address::parse(method, "address", field("address")) {
            assert!(LoginName::parse(field("address")).handles().any(|handle| handle == address.handle()));
            account.factors.contacts.push(Contact::new(address, LoginCodes::On));
        }
    }
    account.channel_grants.extend(ChannelName::parse(field("channel")));
    if let Ok(device) = Device::parse(Some(field("device"))) {
        let (session, _) =
            Session::open(&account.username, device, [127, 0, 0, 1].into(), AuthLevel::FirstFactor, now());
        assert_survives(Record::Session(account.id, session));
    }
    assert_survives(Record::Account(account.into()));
    true
}
