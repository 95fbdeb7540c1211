use postern::{Operator, api::GetDamagedRecords};

use super::*;

async fn damaged(hub: &TestHub) -> Vec<String> {
    hub.operate(&GetDamagedRecords::new())
        .await
        .unwrap()
        .records
        .into_iter()
        .map(|record| record.name)
        .collect()
}

#[tokio::test]
async fn a_backup_carries_the_files_to_another_place() {
    let (mut hub, mut ada, _, id) = scene(&[]).await;
    let contents = [noise(0), picture(9, 9), noise(1 << 20)];
    let mut files = Vec::new();
    for bytes in &contents {
        files.push(ada.share(&id, bytes).await.0);
    }
    let avatar = ada.upload("a", &picture(9, 9)).await;
    ada.call("account.setProfile", json!({ "avatar": avatar["id"] })).await.data();
    let unfinished = ada.begin_upload("a", 2).await.data();
    patch(&unfinished["url"], 0, b"a").send().await.unwrap();
    let backup = hub.back_up().await;

    // Under `.ci/s3` they go to another prefix, and from there to the disk of a single hub.
    let elsewhere = file_settings();
    let on_disk = ["files.url", "cluster.postgres_url", "cluster.redis_url"].map(|name| (name, ""));
    for settings in [borrowed(&elsewhere), on_disk.to_vec()] {
        settings.iter().for_each(|(name, value)| hub.settings.set(name, value).unwrap());
        hub.wipe().await;
        Box::pin(Operator::restore(hub.settings.clone(), &backup)).await.unwrap();
        // A cluster's key is in no backup.
        hub.resume_with(|builder| if is_on_cluster() { builder.secret_key(CLUSTER_KEY) } else { builder })
            .await;
        if is_on_cluster() && settings == on_disk {
            assert!(hub.blobs().iter().all(|path| path.starts_with('/')));
        }
        let mut ada = hub.resume_session(&ada.token).await;
        for (file, bytes) in files.iter().zip(&contents) {
            assert!(download(&ada.urls_of(&id, file).await["url"]).await.as_ref() == Ok(bytes));
        }
        assert!(download(&ada.urls_of(&id, &files[1]).await["thumbnailUrl"]).await.is_ok());
        assert!(download(&ada.ask("account.getProfile").await.data()["avatarUrl"]).await.is_ok());
        ada.send_files(&id, &[&unfinished]).await.refused("NOT_FOUND");
        assert_eq!(damaged(&hub).await, [""; 0]);
    }
}

#[tokio::test]
async fn lost_bytes_are_listed_named_in_a_backup_and_can_be_given_up() {
    let (hub, mut ada, _, id) = scene(&[]).await;
    let (kept, _) = ada.share(&id, b"kept").await;
    let (lost, _) = ada.share(&id, b"lost").await;
    let whole = hub.back_up().await;
    hub.lose_blobs_of(&lost);
    assert_eq!(download(&ada.urls_of(&id, &lost).await["url"]).await, Err(404));
    assert_eq!(damaged(&hub).await, [format!("file/{lost}")]);
    let backup = command(&hub, &["backup", whole.to_str().unwrap()]).await;
    assert!(backup.stderr.contains(&lost) && backup.stderr.contains("before-damage"), "{}", backup.stderr);
    assert!(backup.success().contains("and 1 files"));
    command(&hub, &["damaged", "remove", &format!("file/{kept}")]).await.fails_with(&[&kept]);
    command(&hub, &["damaged", "remove", &format!("file/{lost}")]).await.success();
    assert_eq!(damaged(&hub).await, [""; 0]);
}

#[tokio::test]
async fn a_backup_without_files_finds_them_in_place_and_a_sweep_removes_the_newer_ones() {
    let (mut hub, mut ada, _, id) = scene(&[]).await;
    let (older, _) = ada.share(&id, &noise(100_000)).await;
    let backup = hub.directory.path().join("backup");
    command(&hub, &["backup", "--without-files", backup.to_str().unwrap()]).await.success();
    assert!(std::fs::metadata(&backup).unwrap().len() < 100_000);
    let (newer, _) = ada.share(&id, b"newer").await;

    hub.stop().await;
    let aside = hub.directory.path().join("files");
    std::fs::rename(hub.data().join("files"), &aside).unwrap();
    hub.erase_stores().await;
    Box::pin(Operator::restore(hub.settings.clone(), &backup)).await.unwrap();
    hub.resume().await;
    std::fs::rename(aside, hub.data().join("files")).unwrap();
    assert_eq!(hub.blobs().len(), 2);
    hub.clock.advance(DAY);
    hub.until_gone(&newer).await;
    let mut ada = hub.resume_session(&ada.token).await;
    assert!(download(&ada.urls_of(&id, &older).await["url"]).await == Ok(noise(100_000)));
}
