//! Power cuts under load, and during a first start, a migration, a backup and a restore.
//!
//! `POSTERN_TEST_PROGRAM` names another build of the hub to try.

use std::{
    cell::Cell,
    fs,
    io::Read,
    path::Path,
    process::{Command, Stdio},
    time::Instant,
};

use futures_util::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    disk::Disk,
    owner::{OWNER_SETTINGS, Owner},
    uploader::{UPLOADER_SETTINGS, Uploader},
    writer::{WRITER_SETTINGS, Writer},
};
use crate::support::*;

const LARGE_OWNERS: u64 = 4;
const SMALL_OWNERS: u64 = 4;

#[tokio::test]
#[ignore = "mounts a loop device, which needs root"]
async fn a_few_cuts_lose_nothing_and_revive_nothing() {
    try_cuts(6, 3).await;
}

#[tokio::test]
#[ignore = "full size; needs root"]
async fn two_hundred_cuts_lose_nothing_and_revive_nothing() {
    try_cuts(200, 25).await;
}

async fn try_cuts(under_load: usize, of_each_other_kind: usize) {
    let (scratch, mut random) = (TempDir::new().unwrap(), StdRng::seed_from_u64(7030));
    let owners = (0..LARGE_OWNERS)
        .map(|n| Owner::new("large", n))
        .chain((0..SMALL_OWNERS).map(|n| Owner::new("small", n)));
    let (mut owners, backup): (Vec<_>, _) = (owners.collect(), scratch.path().join("backup"));
    let source = scratch.path().join("data");
    for name in owners.iter().map(|owner| &*owner.name).chain(Writer::NAMES).chain([Uploader::NAME]) {
        run(&mut program(&source, &["user", "add", name, "--password-stdin"]), PASSWORD).success();
    }
    drop(serve(&source));
    run(&mut program(&source, &["backup", backup.to_str().unwrap()]), "").success();
    give_large_accounts_grants(&backup);

    cuts_under_load(&backup, &mut owners, under_load, &mut random).await;
    cuts_in_first_starts(of_each_other_kind, &mut random).await;
    cuts_in_migrations(of_each_other_kind, &mut random).await;
    cuts_in_restores(&backup, of_each_other_kind, &mut random).await;
    cuts_in_backups(&backup, of_each_other_kind, &mut random).await;
}

fn program(data: &Path, args: &[&str]) -> Command {
    let mut command =
        test_variable("PROGRAM").map_or_else(|| postern(data, args), |path| postern_at(&path, data, args));
    with_settings(with_settings(&mut command, &OWNER_SETTINGS), &WRITER_SETTINGS);
    with_settings(&mut command, &UPLOADER_SETTINGS);
    command
}

fn serve(data: &Path) -> HubProcess {
    let hub = HubProcess::start(&mut program(data, &["serve"]));
    // The format 1 fixture holds a queued mail, which has expired.
    let is_fault = |line: &str| line.contains("ERROR") && !line.contains("it expired");
    assert!(!hub.log().lines().any(is_fault), "{}", hub.log());
    hub
}

fn count_users(data: &Path) -> usize {
    run(&mut program(data, &["user", "list", "--json"]), "").success().lines().count()
}

async fn cuts_under_load(backup: &Path, owners: &mut [Owner], cuts: usize, random: &mut StdRng) {
    let disk = Disk::new();
    run(&mut program(&disk.join("data"), &["restore", backup.to_str().unwrap()]), "").success();
    let (mut hub, acknowledged, mut landed_unanswered) = (serve(&disk.join("data")), Cell::new(0), 0);
    let (mut writers, messages) = (Writer::pair(&hub.url).await, Cell::new(0));
    let mut uploader = Uploader::new(&hub.url).await;
    for cut in 0..cuts {
        let sockets = join_all(owners.iter().map(async |_| Socket::open(&hub.url, &[]).await.unwrap())).await;
        let enough = acknowledged.get() + random.random_range(1..60);
        let working = owners.iter_mut().zip(sockets).map(|(owner, socket)| owner.work(socket, &acknowledged));
        let sockets =
            join_all(writers.iter().map(async |_| Socket::open(&hub.url, &[]).await.unwrap())).await;
        let writing = writers.iter_mut().zip(sockets).map(|(writer, socket)| writer.work(socket, &messages));
        let uploading = uploader.work(&hub.url, Socket::open(&hub.url, &[]).await.unwrap());
        let messages_before = messages.get();
        let cutting = async {
            eventually(async || acknowledged.get() >= enough && messages.get() > messages_before).await;
            disk.cut_power(hub.id(), cut % 2 == 0);
        };
        let (unanswered, ..) = tokio::join!(join_all(working), join_all(writing), uploading, cutting);
        hub = serve(&disk.join("data"));
        let audits = owners.iter_mut().zip(unanswered).map(|(owner, change)| owner.audit(&hub.url, change));
        landed_unanswered += join_all(audits).await.into_iter().filter(|landed| *landed).count();
        join_all(writers.iter_mut().map(|writer| writer.audit(&hub.url))).await;
        uploader.audit(&hub.url).await;
    }
    let ended: usize =
        join_all(owners.iter().map(|owner| owner.audit_all_endings(&hub.url))).await.iter().sum();
    let mut socket = Socket::open(&hub.url, &[]).await.unwrap();
    socket.login(&owners[0].name, &owners[0].password).await.data();
    assert_eq!(socket.ask("account.export").await.data()["channelGrants"], json!(many_grants()));
    println!(
        "under load: {cuts} cuts, {} acknowledged changes, {ended} ended sessions, {landed_unanswered} stored but unanswered, {} messages",
        acknowledged.get(),
        messages.get()
    );
}

/// Cuts the power at a random moment of a command's work on the disk. The first cut of a kind comes
/// just after it has reported success, and shows how long that work takes.
#[derive(Default)]
struct Cutter {
    work: Option<std::time::Duration>,
    cuts: usize,
    early_cuts: usize,
}

impl Cutter {
    /// Returns what the command printed, which is nothing unless it had succeeded.
    async fn cut(
        &mut self,
        disk: &Disk,
        mut command: Command,
        has_begun: impl Fn() -> bool,
        random: &mut StdRng,
    ) -> String {
        let mut output = tempfile::NamedTempFile::new().unwrap();
        let mut child = command.stdout(output.reopen().unwrap()).stderr(Stdio::null()).spawn().unwrap();
        let has_printed = || output.as_file().metadata().unwrap().len() > 0;
        eventually(async || has_begun() || has_printed()).await;
        let begun = Instant::now();
        match self.work {
            Some(work) => tokio::time::sleep(work.mul_f64(random.random_range(0.0..1.1))).await,
            None => {
                eventually(async || has_printed()).await;
                self.work = Some(begun.elapsed());
            }
        }
        disk.cut_power(child.id(), self.cuts % 2 == 1);
        child.wait().unwrap();
        let mut printed = String::new();
        output.read_to_string(&mut printed).unwrap();
        (self.cuts, self.early_cuts) = (self.cuts + 1, self.early_cuts + usize::from(printed.is_empty()));
        printed
    }

    fn report(self, kind: &str) {
        println!("{kind}: {} cuts, {} of them before it had reported success", self.cuts, self.early_cuts);
    }
}

async fn cuts_in_first_starts(cuts: usize, random: &mut StdRng) {
    let (disk, mut cutter) = (Disk::new(), Cutter::default());
    for n in 0..cuts {
        let data = disk.join(&format!("new-{n}/data"));
        let printed = cutter.cut(&disk, program(&data, &["serve"]), || data.exists(), random).await;
        let key = fs::read_to_string(data.join("secret.key")).ok();
        let hub = serve(&data);
        if let Some((_, password)) = printed.lines().next().and_then(|line| line.split_once("only once: ")) {
            assert_eq!((key.map(|key| key.trim().len()), &*hub.greeting), (Some(64), ""));
            Socket::open(&hub.url, &[]).await.unwrap().login("admin", password).await.data();
        }
        assert_eq!(count_users(&data), 1);
    }
    cutter.report("first start");
}

async fn cuts_in_migrations(cuts: usize, random: &mut StdRng) {
    let (disk, mut cutter) = (Disk::new(), Cutter::default());
    let held: Value = serde_json::from_slice(&fs::read(fixture(1).join("held.json")).unwrap()).unwrap();
    for n in 0..cuts {
        let data = disk.join(&format!("old-{n}"));
        copy_all(&fixture(1).join("data"), &data);
        disk.settle();
        cutter.cut(&disk, program(&data, &["serve"]), || data.join("store/synced").exists(), random).await;
        let _hub = serve(&data);
        let listed = run(&mut program(&data, &["user", "list", "--json"]), "").success();
        let users: Vec<Value> = listed.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(json!(users), held["users"]["users"]);
    }
    cutter.report("migration");
}

async fn cuts_in_restores(backup: &Path, cuts: usize, random: &mut StdRng) {
    let (disk, mut cutter) = (Disk::new(), Cutter::default());
    let key = records_in(backup)[0]["secretKey"].take();
    for n in 0..cuts {
        let data = disk.join(&format!("restored-{n}"));
        let printed = cutter
            .cut(&disk, program(&data, &["restore", backup.to_str().unwrap()]), || data.exists(), random)
            .await;
        let listed = run(&mut program(&data, &["user", "list", "--json"]), "");
        if listed.stdout.is_empty() {
            assert_eq!(printed, "", "a restore that had reported success was lost");
            assert!(
                listed.code == Some(0)
                    || ["did not finish", "holds no hub"].iter().any(|words| listed.stderr.contains(words)),
                "{}",
                listed.stderr
            );
        } else {
            assert_eq!(
                listed.stdout.lines().count() as u64,
                LARGE_OWNERS
                    + SMALL_OWNERS
                    + Writer::NAMES.len() as u64
                    + [Uploader::NAME, "admin"].len() as u64
            );
            assert_eq!(fs::read_to_string(data.join("secret.key")).unwrap().trim(), key);
            let hub = serve(&data);
            Socket::open(&hub.url, &[]).await.unwrap().login("large-0", PASSWORD).await.data();
        }
    }
    cutter.report("restore");
}

/// Each backup has one more account than the one that it replaces.
async fn cuts_in_backups(backup: &Path, cuts: usize, random: &mut StdRng) {
    let (disk, scratch, mut cutter) = (Disk::new(), TempDir::new().unwrap(), Cutter::default());
    let (source, file) = (scratch.path().join("source"), disk.join("backups/latest"));
    run(&mut program(&source, &["restore", backup.to_str().unwrap()]), "").success();
    fs::create_dir(disk.join("backups")).unwrap();
    fs::copy(backup, &file).unwrap();
    disk.settle();
    let (_hub, mut kept) = (serve(&source), count_users(&source));
    for n in 0..cuts {
        run(&mut program(&source, &["user", "add", &format!("later-{n}")]), "").success();
        let files = || fs::read_dir(disk.join("backups")).unwrap().count();
        let (before, command) = (files(), program(&source, &["backup", file.to_str().unwrap()]));
        let printed = cutter.cut(&disk, command, || files() > before, random).await;
        let restored = scratch.path().join(n.to_string());
        run(&mut program(&restored, &["restore", file.to_str().unwrap()]), "").success();
        let (found, latest) = (count_users(&restored), count_users(&source));
        assert!(found == latest || (found == kept && printed.is_empty()), "{found} of {latest}");
        kept = found;
    }
    cutter.report("backup");
}
