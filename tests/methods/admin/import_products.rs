//! Other products' exports, as they come. Every password is [`PASSWORD`].

use std::io::Write;

use serde_json::{Value, json};

use super::{
    import::import,
    import_standing::{BCRYPT, assert_says, login, profile},
};
use crate::support::*;

const SALT: &str = "c2l4dGVlbiBieXRlIHNhbA==";
const FIREBASE_HASH: &str =
    "GlytVDudQmTITbQqxowjiIFEAoB9naLCYdaoWOR05/7h6uMuxzMd6JZ0bhPe/Pk9pL+o6/WIwCHn+7PzXbwtnw==";
const FIREBASE_CONFIG: &str = "hash_config {\r\n  algorithm: SCRYPT,\r\n  base64_signer_key: \
    Y4Rm1IrOwHkNbGRbpYKDwwIwGfdYnuH064sQpr/VEsQPvNO81wCGlZ4JUpRPVqG8jyO2V7RXu9594m+irfIR/A==,\r\n  \
    base64_salt_separator: Bw==,\r\n  rounds: 8,\r\n  mem_cost: 4,\r\n}";

fn gzip(text: &str) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(text.as_bytes()).unwrap();
    packer.finish().unwrap()
}

/// As PowerShell saves what is piped to a file.
fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// Imports a file whose users are ada and, suspended, off. Without `--from`, it must say what it needs.
async fn moved_in(file: &[u8], product: &str, said: &[&str]) -> TestHub {
    let hub = TestHub::start().await;
    let config = hub.directory.path().join("config");
    std::fs::write(&config, FIREBASE_CONFIG).unwrap();
    import(&hub, file, &[]).await.fails_with(&[&format!("--from {product}")]);
    let flags = ["--from", product, "--hash-config", config.to_str().unwrap(), "--dry-run"];
    let dry_run = import(&hub, file, &flags).await;
    assert_says(&dry_run, said);
    assert_eq!(login(&hub, EMAIL).await, "LOGIN_PASSWORD_INCORRECT");
    assert_eq!(import(&hub, file, &flags[..4]).await.stderr, dry_run.stderr);
    assert_eq!(profile(&hub, EMAIL).await["email"], EMAIL);
    assert_eq!(login(&hub, "off@example.com").await, "ACCOUNT_SUSPENDED");
    hub.connect().await.login("off@example.com", NEW_PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
    hub
}

#[tokio::test]
async fn firebase() {
    let user = |email, is_off: bool| {
        json!({ "localId": email, "email": email, "emailVerified": !is_off, "passwordHash": FIREBASE_HASH, "salt": "ZmlyZWJhc2X7_w==",
                "displayName": "A, B", "createdAt": "1690000000000", "disabled": is_off, "providerUserInfo": [] })
    };
    let document =
        json!({ "users": [user(EMAIL, false), user("off@example.com", true), { "localId": "anonymous" }] });
    let row = |email, is_off: bool| {
        format!(
            "{email},{email},{},{FIREBASE_HASH},ZmlyZWJhc2X7/w==,\"A, B\"{}1690000000000,,,{is_off},,\n",
            !is_off,
            ",".repeat(18)
        )
    };
    let csv = row(EMAIL, false) + &row("off@example.com", true) + "anonymous,,false" + &",".repeat(26);
    for file in [
        document.to_string().into_bytes(),
        utf16(&format!("{document:#}")),
        csv.clone().into_bytes(),
        utf16(&csv.replace(',', ";").to_owned()),
    ] {
        let hub = moved_in(&file, "firebase", &["1 row: skipped, as anonymous", "2 would be created"]).await;
        let profile = profile(&hub, EMAIL).await;
        assert_eq!(profile["createdTime"], 1_690_000_000_000_u64);
        assert_eq!(text(&profile["displayName"]).replace(';', ","), "A, B");
        import(&hub, &file, &["--from", "firebase"]).await.fails_with(&["--hash-config"]);
        import(&hub, &file, &["--from", "django"]).await.fails_with(&["--from firebase"]);
    }
}

#[tokio::test]
async fn keycloak() {
    let password = |hash: &str, data: Value| json!({ "type": "password", "secretData": json!({ "value": hash, "salt": SALT }).to_string(), "credentialData": data.to_string() });
    let argon2 = json!({ "hashIterations": 2, "algorithm": "argon2", "additionalParameters": { "memory": ["64"], "type": ["id"], "version": ["1.3"] } });
    let sha512 = "VjdHTe5lNYfbiBUf2sMR61dDSAa0/ZRHbZMJ35IVf+3B/CbpjuoUAPzN/N8INfG9Y5t6mTH4Z8NAoVYyIH7zIA==";
    let sha1 = "9nT+Ibjo20U6zM63bWGl0tgBisgrtqYB43bUQ8WpNqvhV/NutfcjE4Yul4vCQEIIdjRPZ4EyTK1byuzvbi1ABw==";
    let users = json!([
        { "id": "1", "username": "ada", "email": EMAIL, "emailVerified": true, "enabled": true, "groups": ["/staff"],
          "credentials": [{ "type": "otp" }, password("ZWnFFqDE7DyRPxlZAby+hA/1K4eWEyZ9LB0uFMbKWDk=", argon2)] },
        { "id": "2", "username": "off", "email": "off@example.com", "enabled": false,
          "credentials": [password(sha512, json!({ "hashIterations": 100, "algorithm": "pbkdf2-sha512" }))] },
        { "id": "3", "username": "old", "enabled": true,
          "credentials": [{ "type": "password", "hashedSaltedValue": sha1, "salt": SALT, "hashIterations": 100, "algorithm": "pbkdf2" }] },
        { "id": "4", "username": "service-account-app", "serviceAccountClientId": "app", "credentials": [] },
    ]);
    let realm = |name| json!({ "id": name, "realm": name, "clients": [{ "users": 7 }], "users": users, "components": {} });
    for file in [format!("{:#}", realm("app")), json!([realm("app")]).to_string()] {
        let said = [
            "1 row: a second factor that is not imported",
            "1 row: skipped, as a client's service account",
            r#"ignored: ["groups"]"#,
        ];
        let hub = moved_in(file.as_bytes(), "keycloak", &said).await;
        assert_eq!(login(&hub, "old").await, "ok");
    }
    let hub = TestHub::start().await;
    import(&hub, json!([realm("master"), realm("app")]).to_string(), &["--from", "keycloak"])
        .await
        .fails_with(&["several realms"]);
    import(&hub, format!("{}\n{}", users[0], users[1]), &[]).await.success();
    assert_eq!([login(&hub, "ada").await, login(&hub, "off").await], ["ok", "ACCOUNT_SUSPENDED"]);
}

#[tokio::test]
async fn supabase() {
    let csv = format!(
        "id,aud,email,encrypted_password,email_confirmed_at,raw_user_meta_data,phone,phone_confirmed_at,banned_until,deleted_at,is_anonymous\n\
         1,,{EMAIL},{BCRYPT},2024-01-01 00:00:00.123456+00,\"{{\"\"a\"\":1}}\",12025550143,null,2020-01-01 00:00:00+00,null,f\n\
         2,,off@example.com,{BCRYPT},,{{}},,,2124-01-01 00:00:00+00,,f\n3,,gone@example.com,{BCRYPT},,,,,,2024-01-01 00:00:00+00,f\n4,,,,,,,,,,t\n"
    );
    let rows: Vec<std::collections::BTreeMap<String, String>> =
        csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect();
    for file in
        [csv.clone().into_bytes(), gzip(&csv.replace('\n', "\r")), json!(rows).to_string().into_bytes()]
    {
        let said = [
            "1 row: skipped, as deleted",
            "1 row: skipped, as anonymous",
            "1 row: a ban whose end",
            r#"ignored: ["raw_user_meta_data"]"#,
        ];
        let hub = moved_in(&file, "supabase", &said).await;
        assert_eq!(profile(&hub, PHONE).await["unverifiedPhone"], PHONE);
    }
}

#[tokio::test]
async fn django() {
    let hash = "pbkdf2_sha256$100$seasalt$NppnGZC4fXSTPcsRBRjhI6jyf+GdANL+t6fg9laMT2E=";
    let user = |pk: u8, email, is_active: bool| json!({ "model": "accounts.member", "pk": pk, "fields": { "password": hash, "last_login": null, "username": email, "email": email, "is_active": is_active, "is_staff": is_active } });
    let dump = json!([{ "model": "sessions.session", "pk": "x", "fields": {} }, user(1, EMAIL, true), user(2, "off@example.com", false), user(3, "jo", false)]);
    moved_in(
        dump.to_string().as_bytes(),
        "django",
        &[
            r#"1 row: skipped, as a record of "sessions.session""#,
            "1 row: staff or a superuser",
            "line 1, record 4: `email`",
        ],
    )
    .await;
    let table = format!(
        "ID|PASSWORD|USERNAME|EMAIL|IS_ACTIVE|DATE_JOINED\n1|{hash}|ada|{EMAIL}|1|2020-01-01 10:00:00\n2|{hash}|off|off@example.com|0|"
    );
    moved_in(table.as_bytes(), "django", &["2 would be created"]).await;
}

#[tokio::test]
async fn auth0s_two_files_may_come_in_either_order() {
    let hash = |id, email| json!({ "_id": { "$oid": id }, "email": email, "email_verified": true, "passwordHash": BCRYPT, "tenant": "t", "connection": "c" });
    let hashes = format!("{}\n{}", hash("a1", EMAIL), hash("b2", "off@example.com"));
    let lines = format!(
        "{}\n{}",
        json!({ "user_id": "auth0|a1", "email": EMAIL, "email_verified": true }),
        json!({ "user_id": "auth0|b2", "email": "off@example.com", "email_verified": true, "blocked": true })
    );
    let csv = format!(
        "user_id,email,email_verified,blocked\n\"'auth0|a1\",\"'{EMAIL}\",true,\n\"'auth0|b2\",\"'off@example.com\",true,true\n"
    );
    for files in [[hashes.clone().into_bytes(), gzip(&lines)], [csv.into_bytes(), hashes.into_bytes()]] {
        let hub = TestHub::start().await;
        let map = hub.directory.path().join("map");
        for file in files {
            import(&hub, file, &["--from", "auth0", "--map", map.to_str().unwrap()]).await.success();
        }
        assert_eq!(login(&hub, "off@example.com").await, "ACCOUNT_SUSPENDED");
        let map = std::fs::read_to_string(map).unwrap();
        assert!(
            map.lines().count() == 3
                && map.contains(&format!("auth0|a1,{}", text(&profile(&hub, EMAIL).await["id"]))),
            "{map}"
        );
    }
}

#[tokio::test]
async fn auth0s_files_are_joined_by_id() {
    let hash = |id, email| json!({ "_id": { "$oid": id }, "email": email, "email_verified": false, "passwordHash": BCRYPT, "tenant": "t", "connection": "c" });
    let user = |id, email, is_blocked| json!({ "user_id": id, "email": email, "email_verified": true, "blocked": is_blocked });
    let hub = TestHub::start().await;
    let from_auth0 = async |rows: &[Value]| import(&hub, json!(rows).to_string(), &["--from", "auth0"]).await;

    // The blocked user shares an address with a Google account, which must not get their password.
    assert_says(
        &from_auth0(&[user("google-oauth2|1", EMAIL, false), user("auth0|2", EMAIL, true)]).await,
        &["This user is suspended"],
    );
    assert_says(
        &from_auth0(&[merged(hash("2", EMAIL), json!({ "email_verified": true }))]).await,
        &["1 refused"],
    );
    assert_eq!(login(&hub, EMAIL).await, "LOGIN_PASSWORD_INCORRECT");

    from_auth0(&[hash("3", "off@example.com")]).await.success();
    from_auth0(&[merged(user("auth0|3", "off@example.com", true), json!({ "username": "off" }))])
        .await
        .success();
    assert_eq!(login(&hub, "off").await, "ACCOUNT_SUSPENDED");
}

#[tokio::test]
async fn a_whole_django_projects_other_models_count_but_are_no_users() {
    let fields = json!({ "password": BCRYPT, "last_login": null, "username": "ada", "email": EMAIL, "is_active": true });
    let record = |model, fields| json!({ "model": model, "pk": 1, "fields": fields });
    let mut dump = vec![
        record(
            "app.historicaluser",
            merged(fields.clone(), json!({ "username": "gone", "history_type": "+" })),
        ),
        record("app.user", fields.clone()),
        record("account.emailaddress", json!({ "user": 1, "email": "ADA@example.com", "verified": false })),
        record("otp_totp.totpdevice", json!({ "user": 1, "confirmed": true })),
    ];
    let hub = TestHub::start().await;
    assert_says(
        &import(&hub, json!(dump).to_string(), &["--from", "django"]).await,
        &["1 row: a second factor", "1 created, 0 already there, 0 refused"],
    );
    assert_eq!(profile(&hub, "ada").await["unverifiedEmail"], EMAIL);
    dump.push(record("shop.customer", fields));
    import(&hub, json!(dump).to_string(), &["--from", "django"])
        .await
        .fails_with(&["Both \"app.user\" and \"shop.customer\""]);
}
