//! A backend that is fed by webhooks alone keeps a true copy, through random changes and SIGKILL.

use std::{
    collections::{BTreeMap, BTreeSet},
    os::unix::process::ExitStatusExt,
};

use postern::api::{
    CreateApiKey, CreateBot,
    conversation::{GetAnyHistory, GetAnyMembers, GetConversations},
};
use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::Rig;
use crate::support::*;

const SETTINGS: &[(&str, &str)] = &[
    (
        "backend.events",
        "conversation.message, conversation.edited, conversation.reacted, conversation.messageDeleted, conversation.memberChanged",
    ),
    ("conversations.app_may_read", "true"),
    ("limits.requests_per_second", "100000"),
    ("bots.requests_per_second", "100000"),
    // What a killed hub was sending comes due again after twice this.
    ("delivery.timeout", "1s"),
];
const PEOPLE: usize = 8;
const KILLS: usize = 4;

/// Each message by its conversation and seq, and each member's role by its conversation and account.
#[derive(Debug, Default, PartialEq)]
struct Contents {
    messages: BTreeMap<(String, u64), Value>,
    members: BTreeMap<(String, String), Value>,
}

/// Follows the rules that docs/backend.md gives.
fn copy_from(webhooks: &[Value]) -> Contents {
    fn keep_newer(held: &mut Value, row: &Value) {
        if row["version"].as_u64() > held["version"].as_u64() {
            *held = row.clone();
        }
    }
    let mut copy = Contents::default();
    let mut first_seqs = BTreeMap::<String, u64>::new();
    let mut gone = BTreeSet::new();
    for data in webhooks.iter().map(|webhook| &webhook["data"]) {
        let id = text(&data["conversation"]);
        if let Some(seq) = data["message"]["seq"].as_u64() {
            keep_newer(copy.messages.entry((id, seq)).or_default(), &data["message"]);
        } else if let Some(account) = data["member"]["account"].as_str() {
            keep_newer(copy.members.entry((id, account.into())).or_default(), &data["member"]);
        } else if let Some(seq) = data["firstSeq"].as_u64() {
            let first = first_seqs.entry(id).or_default();
            *first = seq.max(*first);
        } else {
            assert_eq!(data["isGone"], true);
            gone.insert(id);
        }
    }
    copy.messages.retain(|(id, seq), _| !gone.contains(id) && Some(seq) >= first_seqs.get(id));
    copy.members.retain(|(id, _), member| !gone.contains(id) && member["hasLeft"] != true);
    copy.members.values_mut().for_each(|member| *member = member["role"].take());
    copy
}

async fn held_by(rig: &Rig) -> Contents {
    let mut held = Contents::default();
    for id in ids_in(rig).await {
        let mut params = GetAnyHistory::new(&id);
        params.limit = Some(200);
        let page = rig.operate(&params).await;
        assert!(!page.has_more);
        held.messages.extend(page.messages.iter().map(|message| ((id.clone(), message.seq), json!(message))));
        let members = rig.operate(&GetAnyMembers::new(&id)).await.members;
        held.members
            .extend(members.into_iter().map(|member| ((id.clone(), member.account), json!(member.role))));
    }
    held
}

async fn ids_in(rig: &Rig) -> Vec<String> {
    rig.operate(&GetConversations::new()).await.conversations.into_iter().map(|listed| listed.id).collect()
}

struct Cast {
    key: String,
    /// Names and tokens. The first is a bot.
    accounts: Vec<(String, String)>,
    /// Conversations, and messages with their senders' tokens, in the order that they were made.
    ids: Vec<String>,
    sent: Vec<(String, u64, String)>,
}

impl Cast {
    async fn create(rig: &Rig) -> Self {
        let mut params = CreateApiKey::new("backend");
        params.prefixes = Some(vec!["admin.".into()]);
        let key = rig.operate(&params).await.key.expose().into();
        let mut accounts =
            vec![("bot".into(), rig.operate(&CreateBot::new("bot")).await.token.expose().into())];
        for name in (0..PEOPLE).map(|number| format!("user-{number}")) {
            rig.add_user(&name).await;
            let token = text(&rig.connect_as(0).await.login(&name, PASSWORD).await.data()["token"]);
            accounts.push((name, token));
        }
        Self { key, accounts, ids: Vec::new(), sent: Vec::new() }
    }

    /// Many of these are refused, which must leave no trace either.
    fn any_request(&self, random: &mut StdRng) -> Value {
        let mut name = || self.accounts.choose(random).unwrap().0.clone();
        let names = [name(), name(), name(), name()];
        let token = &self.accounts.choose(random).unwrap().1;
        let id = self.ids.choose(random);
        let (sent_in, seq, sender) = self.sent.choose(random).cloned().unwrap_or_default();
        let data = json!({ "text": random.random::<u32>().to_string() });
        let role = ["admin", "member", "reader"].choose(random);
        let key = &self.key;
        let (method, token, params) = match random.random_range(0..100) {
            0..3 => ("conversation.openDirect", token, json!({ "account": names[0] })),
            3..6 => ("conversation.createGroup", token, json!({ "title": "Group", "members": names })),
            6..50 => ("conversation.send", token, json!({ "id": id, "data": data })),
            50..55 => ("admin.sendMessage", key, json!({ "id": id, "data": data })),
            55..65 => ("conversation.edit", &sender, json!({ "id": sent_in, "seq": seq, "data": data })),
            65..73 => {
                let params =
                    json!({ "id": sent_in, "seq": seq, "reaction": "+", "isOn": random.random_bool(0.8) });
                ("conversation.react", token, params)
            }
            73..78 => ("conversation.deleteMessage", &sender, json!({ "id": sent_in, "seq": seq })),
            78..82 => ("conversation.markRead", token, json!({ "id": id, "seq": seq })),
            82..88 => ("conversation.leave", token, json!({ "id": id })),
            88..92 => ("conversation.addMembers", token, json!({ "id": id, "accounts": names })),
            92..99 => {
                let add = json!([{ "account": names[0], "role": role }, { "account": names[1] }]);
                ("admin.setMembers", key, json!({ "id": id, "add": add, "remove": [names[2]] }))
            }
            _ => ("admin.deleteConversation", key, json!({ "id": id })),
        };
        merged(params, json!({ "type": method, "token": token }))
    }

    async fn change(&mut self, socket: &mut Socket, random: &mut StdRng) {
        let request = self.any_request(random);
        socket.send(&request).await;
        let data = socket.reply().await["data"].take();
        self.ids.extend(data["id"].as_str().map(Into::into));
        if let Some(seq) = data["seq"].as_u64() {
            self.sent.push((text(&request["id"]), seq, text(&request["token"])));
        }
    }
}

#[tokio::test]
async fn a_backend_fed_by_webhooks_alone_ends_with_the_hubs_messages_and_members() {
    let backend = Backend::allowing().await;
    let mut rig = Rig::start(&backend.settings(SETTINGS));
    let mut random = StdRng::seed_from_u64(27);
    let mut cast = Cast::create(&rig).await;
    let started = tokio::time::Instant::now();
    let mut first_round = started.elapsed();
    for round in 0..KILLS {
        let mut socket = rig.connect_as(0).await;
        for step in 0..150 {
            // The kill finds webhooks on their way, and more waiting.
            backend.hang(step > 140);
            cast.change(&mut socket, &mut random).await;
        }
        if round == 0 {
            first_round = started.elapsed();
        }
        let (erased, _) = cast.accounts.pop().unwrap();
        socket.call("admin.deleteUser", json!({ "token": cast.key, "account": erased })).await.data();
        for _ in 0..20 {
            socket.send(cast.any_request(&mut random)).await;
        }
        socket.reply().await;
        rig.process.signal(Signal::KILL);
        if round == KILLS - 1 {
            // The last start removes about the first round's messages.
            let age = (started.elapsed() - first_round).as_millis().max(1000);
            rig.set("conversations.retention", &format!("{age}ms"));
        }
        assert_eq!(rig.start_again("127.0.0.1:0").signal(), Some(Signal::KILL.as_raw()));
    }
    backend.hang(false);

    let mut webhooks = Vec::new();
    let is_trim = |webhook: &Value| webhook["data"]["firstSeq"].is_u64();
    eventually(async || {
        webhooks.extend(backend.take());
        webhooks.iter().any(is_trim)
    })
    .await;
    // Retention would go on changing what is compared.
    rig.process.signal(Signal::KILL);
    rig.set("conversations.retention", "off");
    rig.start_again("127.0.0.1:0");
    let deadline = tokio::time::Instant::now() + MINUTE;
    loop {
        webhooks.extend(backend.take());
        webhooks.shuffle(&mut random);
        let copy = copy_from(&webhooks);
        let held = held_by(&rig).await;
        if copy == held || tokio::time::Instant::now() > deadline {
            assert_eq!(copy, held);
            assert!(held.members.len() > 10);
            break;
        }
    }
    let kinds = BTreeSet::from_iter(webhooks.iter().map(|webhook| text(&webhook["type"])));
    assert_eq!(kinds.len(), 5, "{kinds:?}");
    let erased = "0".repeat(26);
    assert!(webhooks.iter().any(|webhook| webhook["data"]["message"]["from"] == erased));
    assert!(webhooks.iter().any(|webhook| webhook["data"]["isGone"] == true));
}
