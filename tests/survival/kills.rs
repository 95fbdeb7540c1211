//! SIGKILL in the middle of logins, logouts, password changes, messages and uploads.

use std::{cell::Cell, os::unix::process::ExitStatusExt};

use futures_util::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rustix::process::Signal;

use super::{
    owner::{OWNER_SETTINGS, Owner},
    rig::Rig,
    uploader::{UPLOADER_SETTINGS, Uploader},
    writer::{WRITER_SETTINGS, Writer},
};
use crate::support::*;

const OWNERS: u64 = 6;

#[tokio::test]
async fn five_kills_lose_nothing_and_revive_nothing() {
    survive(5).await;
}

#[tokio::test]
#[ignore = "full size"]
async fn two_hundred_kills_lose_nothing_and_revive_nothing() {
    survive(200).await;
}

async fn survive(kills: usize) {
    let mut rig = Rig::start(
        &[&OWNER_SETTINGS[..], &WRITER_SETTINGS, &UPLOADER_SETTINGS, &borrowed(&file_settings())].concat(),
    );
    let mut owners: Vec<Owner> = (0..OWNERS).map(|seed| Owner::new("owner", seed)).collect();
    for owner in &owners {
        rig.add_user(&owner.name).await;
    }
    for name in Writer::NAMES.into_iter().chain([Uploader::NAME]) {
        rig.add_user(name).await;
    }
    let (mut writers, messages) = (Writer::pair(&rig.process.url).await, Cell::new(0));
    let mut uploader = Uploader::new(&rig.process.url).await;
    let mut random = StdRng::seed_from_u64(OWNERS);
    let (acknowledged, mut landed_unanswered) = (Cell::new(0), 0);
    for _ in 0..kills {
        let sockets = join_all(owners.iter().map(|_| rig.connect_as(0))).await;
        let enough = acknowledged.get() + random.random_range(1..30);
        let working = owners.iter_mut().zip(sockets).map(|(owner, socket)| owner.work(socket, &acknowledged));
        let sockets = join_all(writers.iter().map(|_| rig.connect_as(0))).await;
        let writing = writers.iter_mut().zip(sockets).map(|(writer, socket)| writer.work(socket, &messages));
        let uploading = uploader.work(&rig.process.url, rig.connect_as(0).await);
        let messages_before = messages.get();
        // The wait polls, so the kill is not in step with any reply.
        let killing = async {
            eventually(async || acknowledged.get() >= enough && messages.get() > messages_before).await;
            rig.process.signal(Signal::KILL);
        };
        let (unanswered, ..) = tokio::join!(join_all(working), join_all(writing), uploading, killing);
        assert_eq!(rig.start_again("127.0.0.1:0").signal(), Some(Signal::KILL.as_raw()));

        let audits =
            owners.iter_mut().zip(unanswered).map(|(owner, change)| owner.audit(&rig.process.url, change));
        landed_unanswered += join_all(audits).await.into_iter().filter(|landed| *landed).count();
        join_all(writers.iter_mut().map(|writer| writer.audit(&rig.process.url))).await;
        uploader.audit(&rig.process.url).await;
    }
    let ended: usize =
        join_all(owners.iter().map(|owner| owner.audit_all_endings(&rig.process.url))).await.iter().sum();
    println!(
        "{kills} kills, {} acknowledged changes, {ended} ended sessions, {landed_unanswered} changes stored but unanswered, {} messages",
        acknowledged.get(),
        messages.get(),
    );
}
