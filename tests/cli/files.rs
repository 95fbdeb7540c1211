//! `send --file` and `save`.

use super::*;
use crate::support::{Outcome, noise};

#[tokio::test]
async fn files_are_sent_listed_and_saved_under_names_that_do_no_harm() {
    let hub = TestHub::with_files(&[]).await;
    hub.add_user("ada").await;
    let mut bob = hub.user("bob").await;
    let cli = Cli::logged_in(&hub.url()).await;
    let directory = TempDir::new().unwrap();
    let here = directory.path().to_str().unwrap();
    let bytes = noise(9 << 20);
    fs::write(directory.path().join("report.csv"), &bytes).unwrap();
    cli.run(&format!("send bob --file {here}/missing")).await.fails(2, "cannot read");
    cli.run(&format!("send bob --file {here}")).await.fails(2, "is not a file");
    let sent = cli.json(&format!("send bob --file {here}/report.csv")).await;
    assert!(cli.run("read bob").await.ok().ends_with("ada: <report.csv, 9.00 MiB>\n"));
    cli.run(&format!("save bob {} --to {here}", sent["seq"])).await.ok();
    assert!(fs::read(directory.path().join("report (2).csv")).unwrap() == bytes);

    let long = "報".repeat(250) + ".txt";
    let files = [
        bob.upload("../../.bashrc", b"a").await,
        bob.upload("-rf", b"").await,
        bob.upload(&long, b"c").await,
    ];
    let seq = bob.send_files(sent["id"].as_str().unwrap(), &files.each_ref()).await.data()["seq"].take();
    cli.run(&format!("save bob {seq} --to {here}")).await.ok();
    let mut names: Vec<_> = fs::read_dir(here).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(
        names,
        ["_-rf", "_.._.._.bashrc", "report (2).csv", "report.csv", &("報".repeat(78) + ".txt")]
    );
    cli.run("save bob 999").await.fails(2, "no message 999 with files");
}
