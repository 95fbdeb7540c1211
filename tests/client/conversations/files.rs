//! Messages with files, in the outbox.

use postern::client::{
    LocalFile,
    conversations::{FileStorage, SendOptions},
};

use super::*;
use crate::support::{Carrying, Wire, borrowed, file_settings, noise};

fn with_file(scene: &Scene, name: &str, bytes: &[u8]) -> SendOptions {
    let path = scene.hub.directory.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    let mut options = SendOptions::default();
    options.files.push(LocalFile::new(path));
    options
}

#[tokio::test]
async fn a_file_outlasts_a_lost_link_and_the_app_and_keeps_its_place() {
    let mut scene = Scene::with(&borrowed(&file_settings())).await;
    let wire = Wire::to(&[&scene.hub.url()]).await;
    let client = eager(&wire.url).token(&*scene.ada.token).start().unwrap().0;
    let chats = scene.hub.directory.path().join("chats");
    let app = || ConversationStore::builder(&client, &scene.ada_id).storage(FileStorage::new(&chats));
    let (store, mut updates) = live(app()).await;
    let bytes = noise(40 << 20);
    store.send_with(&scene.chat, json!("first"), with_file(&scene, "large", &bytes)).await.unwrap();
    store.send(&scene.chat, json!("second")).await.unwrap();
    while store.outbox()[0].files[0].progress.done <= 8 << 20 {
        patiently(updates.next()).await;
    }
    wire.carry(Carrying::Nothing);
    store.close().await.unwrap();

    let (store, _updates) = app().open().await.unwrap();
    assert_eq!(store.outbox()[0].files[0].file.name, "large");
    wire.carry(Carrying::Everything);
    eventually(async || store.outbox().is_empty()).await;
    let file = store.timeline(&scene.chat).messages[0].files[0].clone();
    assert_eq!(scene.hub.blobs(), scene.hub.blobs_of(&file.id), "it went on with the same upload");
    let mut saved = Vec::new();
    let cut_once = |progress: postern::client::Progress| {
        if (1 << 20..2 << 20).contains(&progress.done) {
            wire.carry(Carrying::Nothing);
        }
    };
    let mending = async {
        loop {
            tokio::time::sleep(MOMENT).await;
            wire.carry(Carrying::Everything);
        }
    };
    tokio::select! {
        outcome = client.download(&scene.chat, &file, &mut saved, cut_once) => outcome.unwrap(),
        () = mending => {}
    }
    assert!(saved == bytes);
    assert_eq!(scene.on_hub().await, json!(["first", "second"]));
}

#[tokio::test]
async fn a_file_that_is_too_large_or_missing_fails_its_message_alone_and_discarding_cancels_the_rest() {
    let settings = file_settings();
    let mut scene = Scene::with(&[&borrowed(&settings)[..], &[("files.max_bytes", "1KiB")]].concat()).await;
    let client = eager(&scene.hub.url()).token(&*scene.ada.token).start().unwrap().0;
    let (store, _updates) = live(ConversationStore::builder(&client, &scene.ada_id)).await;
    let mut options = with_file(&scene, "small", b"a");
    options.files.extend(with_file(&scene, "large", &noise(2000)).files);
    let key = store.send_with(&scene.chat, json!("large"), options).await.unwrap();
    let missing = with_file(&scene, "missing", b"a");
    std::fs::remove_file(&missing.files[0].path).unwrap();
    store.send_with(&scene.chat, json!("missing"), missing).await.unwrap();
    store.send(&scene.chat, json!("text")).await.unwrap();
    eventually(async || store.outbox().len() == 2).await;
    let failures: Vec<_> =
        store.outbox().into_iter().map(|outgoing| outgoing.failure.unwrap().to_string()).collect();
    assert!(failures[0].contains("1024 bytes") && failures[1].contains("cannot read"), "{failures:?}");
    assert_eq!(scene.on_hub().await, json!(["text"]));
    assert_eq!(scene.hub.blobs().len(), 1);
    assert!(store.discard(&key).await.unwrap());
    eventually(async || scene.hub.blobs().is_empty()).await;
}
