use std::fs;

use serde_json::json;

use crate::support::*;

/// As typed, and not in NFC, which these systems do not apply.
const OLD_PASSWORD: &str = "old cafe\u{301} password";

/// Each was made from that password by the library that it names, at a low cost.
const HASHES: &[(&str, &str)] = &[
    ("bcrypt", "$2b$04$j9b/wQbEVr3SR.uV1KCWaOFC2/cPL5RvldaFUsvxduqqHNxuAakju"),
    (
        "Argon2i",
        "$argon2i$v=19$m=64,t=1,p=2$Qgm5s42YmzGhuhIHBtAGRQ$MaEyoqtaaGsSqOr8OaPx/eggmuff5fW8dNOJx37Zzs8",
    ),
    (
        "Django PBKDF2",
        "pbkdf2_sha256$1000$8xbU0nNkdkFO1SZkMvzRHt$39aVKjS6XPVAfPq5n/M+OrOCVgvkrcH6EqDC+iwPVmc=",
    ),
    ("Django PBKDF2-SHA1", "pbkdf2_sha1$1000$sWZyeSVNo4smyxG4tke9hq$zNnVqEpRV0LdgYvH4LbBtB4e8gU="),
    (
        "Django Argon2",
        "argon2$argon2id$v=19$m=64,t=1,p=8$V3lqbkxwU2dBc1AyTUtxWHAxSnlFeQ$FO92M6RNJxZdVIzTeJWtjfGLWBK+ANJlqKiF1Rn80OQ",
    ),
    ("Django bcrypt", "bcrypt$$2b$04$dvHcgzzFLgVdFuknCaDv0.77R2L8ae2Fn21bhvwfBQzfZaVuXL1kS"),
    ("Django bcrypt-SHA256", "bcrypt_sha256$$2b$04$ZCWFJGyKuUBK8Y5WROl1eO8O2SxCzxGKpoO6wnUNm7XxjtziwzfSa"),
    (
        "Django scrypt",
        "scrypt$16$tF8OtJleDVkurGFHiV8WNg$8$5$NWFotcdW2pbYuHGvyk2lUkaus5XG+TocyNLuMOE+kScvMwGRADWmoZpQfJC6Oio1gu4WkRj7HM7hkl8lfX11bA==",
    ),
    (
        "Werkzeug scrypt",
        "scrypt:256:8:1$HjBRVgN6D1Fcsi8K$c79f0575eafa1af2f6bf6ac22e5e632a54cd94e4ff152c01aa092a20c70629b9f0d6bdb52d563bf02ea7382a9869d4eb76f3fbbeaa19bfc0e0fbcd394511339c",
    ),
    (
        "Werkzeug PBKDF2",
        "pbkdf2:sha256:1000$bfyKUD997v7efRb4$1487ebac0c367623f33eb155ac88ce7fce987db71248d32f7f370f3d2811c12b",
    ),
    (
        "Passlib scrypt",
        "$scrypt$ln=4,r=8,p=1$pXROqRUCACBEqDUmxDhHqA$5N0Do/2896qRKv5iL+wRCOpYVg7iUyPIUbyinUUgmbM",
    ),
    (
        "Passlib PBKDF2",
        "$pbkdf2-sha512$1000$.n9Pae1dK0WIEQIgRAghJA$/jc2/04/JpL9z2aRs8saxwjE6Tdg2EV9EeOFnt6/vcsK12sKTlIY87QtO8zsYjXkpxZNiVxZNiqdchL/n6qN4Q",
    ),
];

pub async fn import(hub: &TestHub, contents: impl AsRef<[u8]>, flags: &[&str]) -> Finished {
    let file = hub.directory.path().join("users");
    fs::write(&file, contents).unwrap();
    command(hub, &[&["user", "import", file.to_str().unwrap()], flags].concat()).await
}

/// The exported rows but the admin's, sorted, as far as their ids.
async fn exported(hub: &TestHub) -> Vec<String> {
    let file = command(hub, &["user", "export"]).await.success();
    let rows = file.lines().skip(1).filter(|row| !row.starts_with("admin,"));
    let mut rows: Vec<_> = rows.map(|row| row.rsplitn(9, ',').last().unwrap().to_owned()).collect();
    rows.sort();
    rows
}

#[tokio::test]
async fn other_systems_hashes_log_in_and_are_upgraded() {
    let hub = TestHub::with(&[("passwords.argon2_passes", "2")]).await;
    let rows = HASHES.iter().enumerate().map(|(n, (_, hash))| {
        format!("{}\n", json!({ "username": format!("user-{n}"), "password_hash": hash }))
    });
    let file = rows.collect::<String>() + r#"{"email":"bare@example.com","password_hash":"!kXb3Zq"}"#;
    assert_eq!(
        import(&hub, file, &[]).await.success(),
        format!("{} created, 0 already there, 0 refused\n", HASHES.len() + 1)
    );
    let mut socket = hub.connect().await;
    for (n, (source, _)) in HASHES.iter().enumerate() {
        for (password, expected) in
            [("wrong", "LOGIN_PASSWORD_INCORRECT"), (OLD_PASSWORD, "ok"), ("old caf\u{e9} password", "ok")]
        {
            assert_eq!(socket.login(&format!("user-{n}"), password).await.outcome(), expected, "{source}");
        }
    }
    assert_eq!(
        exported(&hub).await.iter().filter(|row| row.contains("$argon2id$v=19$m=8,t=2,p=1$")).count(),
        HASHES.len()
    );

    for guess in ["", "!"] {
        socket.login("bare@example.com", guess).await.refused("LOGIN_PASSWORD_INCORRECT");
    }
    let reset = json!({ "resetToken": hub.reset_token("bare@example.com").await, "newPassword": PASSWORD });
    hub.call("account.resetPassword", reset).await.data();
    assert_eq!(hub.login("bare@example.com").await.second_factors().await, json!([]));
}

#[tokio::test]
async fn a_file_as_people_save_it_gives_the_same_accounts() {
    let hash = HASHES[1].1;
    let clean = format!(
        "username,email,phone,password_hash\nj\u{fc}rgen,j@example.com,+12025550143,\"{hash}\"\n-bob,=b@example.com,,\n"
    );
    let messy = format!(
        "Users, as of March\r\n\r\nPassword Hash;Notes;USERNAME;E-Mail;Phone\r\n{hash};x; j\u{fc}rgen ;j@example.com;+1 (202) 555-0143\r\n;;;;\r\n\r\n;;-bob;=b@example.com;\r\n"
    );
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let expected =
        ["'-bob,'=b@example.com,,".to_owned(), format!("j\u{fc}rgen,j@example.com,'+12025550143,\"{hash}\"")];
    for file in [
        clean.clone().into_bytes(),
        format!("\u{feff}{messy}").into_bytes(),
        utf16(&format!("\u{feff}{}", messy.replace(';', "\t"))),
        format!("username,email,phone,password_hash\n{}", expected.join("\n")).into_bytes(),
    ] {
        let hub = TestHub::start().await;
        assert_eq!(
            import(&hub, &file, &["--dry-run"]).await.success(),
            "2 would be created, 0 already there, 0 refused\n"
        );
        assert!(exported(&hub).await.is_empty());
        import(&hub, &file, &[]).await.success();
        assert_eq!(import(&hub, &file, &[]).await.success(), "0 created, 2 already there, 0 refused\n");
        assert_eq!(exported(&hub).await, expected);
    }
}

#[tokio::test]
async fn text_that_is_not_utf8_is_refused_whole_until_its_encoding_is_named() {
    let text = "username\nada\nAy\u{15f}e\nDo\u{11f}an\n";
    let turkish = b"username\r\nada\r\nAy\xfee\r\nDo\xf0an\r\n".to_vec();
    let unmarked_utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (file, line, encoding) in
        [(turkish, "Line 3", "windows-1254"), (unmarked_utf16, "Line 1", "utf-16le")]
    {
        let hub = TestHub::start().await;
        import(&hub, &file, &[]).await.fails_with(&[line, "--encoding", encoding]);
        assert!(exported(&hub).await.is_empty());
        import(&hub, &file, &["--encoding", encoding]).await.success();
        assert_eq!(exported(&hub).await, ["Ay\u{15f}e,,,", "Do\u{11f}an,,,", "ada,,,"]);
        // A byte-order mark counts for more than the flag.
        let marked = import(&hub, format!("\u{feff}{text}"), &["--encoding", encoding]).await;
        assert_eq!(marked.success(), "0 created, 3 already there, 0 refused\n");
    }

    let hub = TestHub::start().await;
    let late_fault = ["username\n".as_bytes(), "ada\n".repeat(50_000).as_bytes(), b"j\xfcrgen"].concat();
    import(&hub, late_fault, &[]).await.fails_with(&["Line 50002"]);
    let not_japanese = import(&hub, b"username\nada\nb\x81\n", &["--encoding", "shift_jis"]).await;
    not_japanese.fails_with(&["Line 3 is not valid Shift_JIS"]);
    import(&hub, b"PK\x03\x04\x14\0", &[]).await.fails_with(&["spreadsheet"]);
    assert!(exported(&hub).await.is_empty());
}

#[tokio::test]
async fn a_bad_row_is_named_by_its_line_and_a_bad_file_by_its_cause() {
    let hub = TestHub::start().await;
    let rows = [
        ("ada,ada@example.com,,", ""),
        ("", ""),
        ("ADA,,,", "same as on line 3"),
        ("admin,boss@example.com,,", "is taken"),
        ("bob,nonsense,,", "`email`"),
        ("bob,,1.20256E+10,", "`phone`"),
        ("bob,,,5f4dcc3b5aa765d61d8327deb882cf99", "must be a whole"),
        (&format!("bob,,,{}", HASHES[0].1.replace("$04$", "$15$")), "costs more"),
        (&format!("bob,,,{}", HASHES[1].1), "quote a cell"),
        ("bob,,,", ""),
    ];
    let file = format!("Title\nusername,email,phone,password_hash\n{}", rows.map(|(row, _)| row).join("\n"));
    for flags in [&["--dry-run"][..], &[]] {
        let done = import(&hub, &file, flags).await;
        assert!(
            done.code == Some(1) && done.stdout.starts_with("2 ") && done.stdout.ends_with("7 refused\n"),
            "{}",
            done.stdout
        );
        for (line, (_, cause)) in (3..).zip(rows).filter(|(_, (_, cause))| !cause.is_empty()) {
            assert!(
                done.stderr
                    .lines()
                    .any(|said| said.starts_with(&format!("line {line}: ")) && said.contains(cause)),
                "{}",
                done.stderr
            );
        }
    }
    for (file, cause) in [
        (&b""[..], "empty"),
        (b"ada,ada@example.com", "No header"),
        (b"username,password\nada,x", "no `password_hash`"),
        (b"username\nj\xc3\xbcrgen\nb\xffb", "Line 3 is not valid UTF-8"),
        (b"Username,Email Address\nada,a@example.com", "no `email`"),
        (b"[{\"username\":\"ada\"},\n{\"userna", "Line 2, column 8: it is cut short"),
        (b"[{\"username\":\"ada\"}, \"secret\"]", "a user should be an object"),
    ] {
        import(&hub, file, &[]).await.fails_with(&[cause]);
    }
}

#[tokio::test]
async fn no_row_goes_missing_without_a_word() {
    let hub = TestHub::start().await;
    for (file, said) in [
        (&b"username,note\nada,\"5 ft\nbob,\ncyd,\n"[..], "line 2: A quote that opens"),
        (b"username,note\nada,\"5 ft\nbob,\ncyd,\"6 ft\n", "line 2: A quote that opens"),
        (b"username,note\nada,\"two \"\"whole\"\"\nlines\"\nbob,\n", "ignored: [\"note\"]\n2 would"),
        (b"# Users\n{\"username\":\"ada\"}", "line 1: It is not one JSON object"),
        (b"username\ngr\xfc\xdfe", "Line 2 is not valid UTF-8"),
    ] {
        let done = import(&hub, file, &["--dry-run"]).await;
        assert!(format!("{}{}", done.stderr, done.stdout).contains(said), "{}", done.stderr);
    }
}

#[test]
fn on_sled_a_dry_run_leaves_no_directory_and_an_imported_admin_is_not_taken_for_the_first() {
    let directory = tempfile::tempdir().unwrap();
    let data = directory.path().join("data");
    run(&mut postern(&data, &["user", "import", "-", "--dry-run"]), "username\nadmin").success();
    assert!(!data.exists());
    run(&mut postern(&data, &["user", "import", "-"]), "username\nadmin").success();
    assert!(HubProcess::start(&mut postern(&data, &["serve"])).log().contains("no admin was made"));
}
