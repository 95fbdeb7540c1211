//! Every setting, declared once: its type, default, range and line of help.

use std::{collections::BTreeMap, net::SocketAddr, path::PathBuf, time::Duration};

use ipnet::IpNet;
use lettre::message::Mailbox;
use phonenumber::country;
use url::Url;

use super::{
    PostgresUrl,
    backend::{HookFailure, HookedMethod, WebhookEvent},
    cluster::{ClusterName, RedisUrl},
    files::BucketUrl,
    login::{ProviderSettings, ReturnUrl, SecondFactorRule},
    push::{PushContact, PushOrigin},
    secrets::{Hidden, SigningSecret, SmtpUrl},
    values::{Bytes, Creators, LogFormat, LogLevel, Origin, PasskeyOrigin, Setting, SignUpMode, Switch},
};

pub(super) struct Entry {
    pub name: &'static str,
    pub help: &'static str,
    pub range: Option<&'static str>,
    pub is_secret: bool,
    pub set: fn(&mut Settings, &str) -> Result<(), String>,
    pub get: fn(&Settings) -> toml::Value,
}

macro_rules! settings {
    ($($section:ident: $Section:ident {
        $(#[doc = $help:literal] $key:ident: $type:ty = $default:literal $(in $min:literal..=$max:literal)?,)*
    })*) => {
        /// A hub's settings. `postern config` lists them.
        #[derive(Clone, Debug, Default)]
        pub struct Settings {
            $(pub(crate) $section: $Section,)*
            /// The `[providers.NAME]` tables, by name.
            pub(crate) providers: BTreeMap<String, ProviderSettings>,
        }

        $(
            #[derive(Clone, Debug)]
            pub(crate) struct $Section {
                $(#[doc = $help] pub $key: $type,)*
            }

            impl Default for $Section {
                fn default() -> Self {
                    Self { $($key: Setting::parse($default).expect("a default is well formed"),)* }
                }
            }
        )*

        pub(super) const ENTRIES: &[Entry] = &[$($(Entry {
            name: concat!(stringify!($section), ".", stringify!($key)),
            help: $help.trim_ascii(),
            // The declared range, or else that of the type.
            range: [$(Some(concat!($min, " to ", $max)),)? <$type as Setting>::RANGE][0],
            is_secret: <$type as Setting>::IS_SECRET,
            set: |settings, text| {
                let value = <$type as Setting>::parse(text)?;
                $(check_range(&value, $min, $max)?;)?
                settings.$section.$key = value;
                Ok(())
            },
            get: |settings| settings.$section.$key.to_toml(),
        },)*)*];
    };
}

fn check_range<T: Setting + PartialOrd>(value: &T, min: &str, max: &str) -> Result<(), String> {
    let is_unset = value.to_toml().as_str() == Some("");
    if is_unset || (T::parse(min)?..=T::parse(max)?).contains(value) {
        Ok(())
    } else {
        Err(format!("from {min} to {max}"))
    }
}

settings! {
    server: ServerSettings {
        /// What people know the app as, in messages, authenticator apps and passkey prompts.
        name: String = "Postern",
        /// The IP address and port to listen on. Port 0 picks a free one.
        listen: SocketAddr = "127.0.0.1:7030",
        /// The directory that holds the store and the key file.
        data: PathBuf = "./postern-data",
        /// How long a shutdown waits for accepted requests to be answered.
        drain_timeout: Duration = "10s",
    }
    http: HttpSettings {
        /// The URL at which people reach the hub, which may have a path. Empty means http://localhost:PORT.
        public_url: Option<Url> = "",
        /// Origins, beside the hub's own, whose pages may open sockets and make requests.
        allowed_origins: Vec<Origin> = "",
        /// IP addresses and networks of proxies whose X-Forwarded-For is believed.
        trusted_proxies: Vec<IpNet> = "",
        /// Whether to serve the account pages and the messenger at /.
        pages: bool = "true",
        /// Whether to serve the admin console at /admin. auto is the same as http.pages.
        admin_console: Switch = "auto",
        /// Whether to serve the routes under /api/ and /auth/.
        routes: bool = "true",
    }
    tls: TlsSettings {
        /// A PEM file with the certificate and its chain. With tls.key, the hub speaks only wss:// and https://.
        certificate: Option<PathBuf> = "",
        /// A PEM file with its private key. Both are read again every 5 seconds.
        key: Option<PathBuf> = "",
    }
    sessions: SessionSettings {
        /// How old a session must be to change the password or username.
        min_age: Duration = "24h",
        /// How long after its login, or account.confirmIdentity, a session may change addresses and factors without the password.
        confirm_window: Duration = "15m",
        /// Whether any change to credentials needs the account's second factor to have been given within confirm_window.
        confirm_second_factor: bool = "false",
        /// A session ends after this long unused. A bound, open socket counts as use.
        idle_expiry: Duration = "7d" in "100ms"..="3650d",
        /// A session ends this long after its login, used or not. Empty or "off" means never.
        max_lifetime: Option<Duration> = "" in "100ms"..="3650d",
        /// Past this many sessions, a login ends the one unused longest.
        max_per_account: usize = "100" in "1"..="100000",
        /// Whether sessions outlive a restart.
        survive_restart: bool = "true",
    }
    passwords: PasswordSettings {
        /// The fewest characters in a new password.
        min_length: usize = "8" in "1"..="1024",
        /// How long a password that the hub or an admin chose works. Empty or "off" means until it is changed.
        provisional_expiry: Option<Duration> = "" in "1s"..="3650d",
        /// Argon2id's memory per hash, in KiB.
        argon2_memory_kib: usize = "19456" in "8"..="4194304",
        /// Argon2id's passes over that memory.
        argon2_passes: usize = "2" in "1"..="64",
        /// Threads that hash passwords. Empty means half the cores, from 1 to 8.
        threads: Option<usize> = "" in "1"..="256",
        /// Hashes that may wait for each thread. Further ones get UNAVAILABLE.
        queue_per_thread: usize = "128" in "1"..="100000",
    }
    signup: SignUpSettings {
        /// verified: by a code sent to an address. open: a username and password will also do. off: none.
        mode: SignUpMode = "verified",
        /// Whether a newly verified address becomes a second factor.
        login_codes: bool = "true",
    }
    login: LoginSettings {
        /// Whether a code sent to its address logs in to an account that has no password, and makes one for a new address.
        by_code: bool = "false",
        /// Whose sessions can do nothing but add a second factor until they have passed one: off, admins or everyone.
        require_second_factor: SecondFactorRule = "off",
        /// Where a provider's browser flow may return, beside the pages and loopback: exact URLs, on https or an app's own scheme.
        return_urls: Vec<ReturnUrl> = "",
        /// How long a provider has to answer.
        provider_timeout: Duration = "10s" in "100ms"..="10m",
    }
    addresses: AddressSettings {
        /// Whether account.changeEmail waits for the new address to confirm.
        confirm_change: bool = "true",
    }
    reset: ResetSettings {
        /// How long a password reset link works.
        expiry: Duration = "4h" in "100ms"..="30d",
    }
    trust: TrustSettings {
        /// How long a trusted device skips the second factor.
        expiry: Duration = "90d",
    }
    tokens: TokenSettings {
        /// How long an access token lasts.
        expiry: Duration = "15m" in "1s"..="30d",
        /// The iss claim of access tokens.
        issuer: String = "postern",
        /// The aud claim of access tokens.
        audience: String = "postern",
    }
    passkeys: PasskeySettings {
        /// Origins, beside http.public_url, that may use passkeys, such as android:apk-key-hash:….
        origins: Vec<PasskeyOrigin> = "",
        /// The package names of the Android apps among them, such as com.example.chat.
        android_apps: Vec<String> = "",
        /// Apple apps that may use passkeys, each as its team ID, a dot and its bundle ID.
        apple_apps: Vec<String> = "",
        /// Whether the routes under /api/v1/ give passkey options in standard base64, for clients that call atob.
        standard_base64: bool = "false",
    }
    mail: MailSettings {
        /// smtp:// for STARTTLS, smtps:// for TLS, with ?tls=none for neither. Empty means the outbox directory.
        smtp_url: Option<Hidden<SmtpUrl>> = "",
        /// The sender of every mail.
        from: Mailbox = "Postern <postern@localhost>",
        /// Login codes to one address in an hour; as many again for resets, and for sign-ups and new addresses.
        per_recipient_per_hour: usize = "10" in "1"..="100000000",
        /// Mails in an hour from the whole hub. A quarter is kept for login codes.
        max_per_hour: usize = "20000" in "1"..="100000000",
    }
    sms: SmsSettings {
        /// Twilio's account SID. With neither Twilio nor a webhook, SMS goes to the outbox directory.
        twilio_account_sid: Option<String> = "",
        /// The SID of a Twilio API key, which begins with SK. Empty means that the account's own token is used.
        twilio_api_key: Option<String> = "",
        /// Twilio's auth token, or the API key's secret.
        twilio_auth_token: Option<Hidden<String>> = "",
        /// The sending number, or a messaging service's SID.
        twilio_from: Option<String> = "",
        /// Where Twilio's API is.
        twilio_url: Url = "https://api.twilio.com",
        /// A URL to post each SMS to, for other providers.
        webhook_url: Option<Hidden<Url>> = "",
        /// The key that signs those posts, as whsec_ and base64.
        webhook_secret: Option<Hidden<SigningSecret>> = "",
        /// The countries that SMS may go to, such as US, DE. Empty means all.
        allowed_countries: Vec<country::Id> = "",
        /// Login codes to one number in an hour; as many again for sign-ups and new numbers.
        per_recipient_per_hour: usize = "5" in "1"..="100000000",
        /// SMS in an hour from the whole hub. A quarter is kept for login codes.
        max_per_hour: usize = "200" in "1"..="100000000",
    }
    channels: ChannelSettings {
        /// Channels that one socket may subscribe to.
        per_socket: usize = "128" in "1"..="100000",
        /// Channels that one account may be in, over all its sockets.
        per_account: usize = "512" in "1"..="100000000",
        /// Channels in all, a quarter kept for private: and user: ones. Past it, idle ones are dropped.
        max: usize = "100000" in "1"..="100000000",
        /// Messages kept per channel, for catching up.
        history_messages: usize = "1000" in "0"..="1000000",
        /// Bytes of them kept per channel.
        history_bytes: Bytes = "2MiB",
        /// Bytes of them kept in all. Past it, the channels of whoever holds the most shed their oldest quarter.
        total_history_bytes: Bytes = "256MiB",
        /// How long a message is kept, and a channel that has no subscriber.
        history_expiry: Duration = "1h",
    }
    people: PeopleSettings {
        /// Whether account.findUsers also finds usernames by their start, which lets any user list them all.
        prefix_search: bool = "false",
        /// Whether users see who is online: true, false, or auto, which is on only in a store that was created with that.
        presence: Switch = "auto",
        /// Calls of account.watchPresence by one account in a minute.
        watches_per_minute: usize = "120" in "1"..="10000000",
    }
    conversations: ConversationSettings {
        /// Whether users can find and message each other. auto means on, unless the store is older than conversations.
        enabled: Switch = "auto",
        /// Who may start a conversation: users, or only the app.
        create: Creators = "users",
        /// Whether admin.getHistory gives messages to admins, API keys and operators.
        app_may_read: bool = "false",
        /// How long a message is kept. Empty or "off" means for ever.
        retention: Option<Duration> = "" in "1s"..="36500d",
        /// The largest data of a message, as JSON.
        message_bytes: Bytes = "16KiB" in "64"..="64KiB",
        /// The largest data of a conversation.
        data_bytes: Bytes = "4KiB" in "64"..="16KiB",
        /// The largest data of a signal.
        signal_bytes: Bytes = "1KiB" in "64"..="16KiB",
        /// Members of one group.
        group_members: usize = "1000" in "2"..="200000",
        /// Conversations that one account is in. Another user can fill a tenth of them at most.
        per_account: usize = "1000" in "1"..="2000",
        /// Users that one account may block.
        blocks_per_account: usize = "1000" in "1"..="10000",
        /// Reactions on one message. One account may give a tenth of them.
        reactions_per_message: usize = "200" in "1"..="200",
        /// Bytes of one account's messages, reactions, groups' titles and data, and waiting webhooks that are kept.
        stored_bytes_per_account: Bytes = "512MiB" in "1KiB"..="1024GiB",
        /// Bytes that one account may write in an hour, or in one burst.
        bytes_per_hour: Bytes = "64MiB" in "1KiB"..="1024GiB",
        /// Messages, edits, reactions and changes to groups by one account in an hour, or in one burst.
        changes_per_hour: usize = "10000" in "1"..="1000000000",
        /// Conversations that one account may start in an hour, or in one burst.
        new_per_hour: usize = "100" in "1"..="1000000000",
        /// Reports by one account in an hour. It may have five times as many unresolved.
        reports_per_hour: usize = "20" in "1"..="100",
        /// Signals by one account in a minute.
        signals_per_minute: usize = "300" in "1"..="10000000",
        /// Whether users can search messages. With false, the hub keeps no index.
        search: bool = "true",
        /// Searches by one account in a minute.
        searches_per_minute: usize = "120" in "1"..="10000000",
        /// With less than this free on the disk, new messages get UNAVAILABLE, while logins go on.
        min_free_bytes: Bytes = "128MiB",
    }
    files: FileSettings {
        /// Whether files can be uploaded: true, false, or auto, which is on only in a store that was created with them.
        enabled: Switch = "auto",
        /// Where their bytes are kept, as s3://BUCKET/PREFIX. Empty means files/ in the data directory. A cluster needs it.
        url: Option<BucketUrl> = "",
        /// The URL of an S3-compatible store other than AWS's. The key and the region come from the usual AWS_ variables.
        s3_endpoint: Option<Url> = "",
        /// A PEM file of further authorities to trust for that store.
        ca_file: Option<PathBuf> = "",
        /// The largest file.
        max_bytes: Bytes = "100MiB" in "1KiB"..="64GiB",
        /// What one account's files may take in all.
        bytes_per_account: Bytes = "2GiB" in "1KiB"..="1024GiB",
        /// What one account may upload in an hour, or in one burst.
        bytes_per_hour: Bytes = "1GiB" in "1KiB"..="1024GiB",
        /// Uploads that one account has begun and not finished.
        unfinished_per_account: usize = "20" in "1"..="1000",
        /// Uploads and downloads in progress, on each node. One account or IP address gets a share of them.
        transfers: usize = "256" in "1"..="100000",
        /// A transfer that makes no progress for this long is dropped.
        stall_timeout: Duration = "1m" in "1s"..="1h",
        /// Requests to files' URLs by one account in a minute. An IP address may fetch ten times as many avatars.
        requests_per_minute: usize = "1200" in "1"..="100000000",
        /// With less than this free on the disk, uploads get UNAVAILABLE, while messages go on.
        min_free_bytes: Bytes = "512MiB",
        /// Threads that decode images, at low priority.
        image_threads: usize = "1" in "1"..="64",
        /// What the pixels of one image may take. One that needs more, or has over 100 million, is kept as a plain file.
        image_memory: Bytes = "512MiB" in "1MiB"..="4GiB",
        /// So is one that takes longer than this to decode.
        image_timeout: Duration = "30s" in "100ms"..="10m",
    }
    bots: BotSettings {
        /// Requests accepted from a bot in any sliding second, apart from conversation.stream.
        requests_per_second: usize = "100" in "1"..="1000000",
        /// Calls of conversation.stream by one bot in a second, or in one burst.
        pieces_per_second: usize = "1000" in "1"..="1000000",
        /// Messages that one bot may be streaming at once, on each node.
        streams: usize = "1000" in "1"..="100000",
        /// Bots in one group.
        per_group: usize = "20" in "1"..="100",
        /// As conversations.stored_bytes_per_account, for a bot.
        stored_bytes: Bytes = "16GiB" in "1KiB"..="1024GiB",
        /// As conversations.bytes_per_hour, for a bot.
        bytes_per_hour: Bytes = "1GiB" in "1KiB"..="1024GiB",
        /// As conversations.changes_per_hour, for a bot.
        changes_per_hour: usize = "360000" in "1"..="1000000000",
        /// As conversations.new_per_hour, for a bot.
        new_per_hour: usize = "100000" in "1"..="1000000000",
        /// As conversations.signals_per_minute, for a bot.
        signals_per_minute: usize = "6000" in "1"..="10000000",
    }
    push: PushSettings {
        /// How long a message must stay unread before it is pushed.
        delay: Duration = "3s" in "0s"..="1h",
        /// How long a push is worth delivering, here and at its service.
        expiry: Duration = "24h" in "1m"..="28d",
        /// Whether a push holds the sender's name and the message's text.
        previews: bool = "true",
        /// What a phone shows for a message that has no text, or with previews off.
        generic_text: String = "New message",
        /// Whether reading a message sends a silent push that lowers the badge, by APNs and to data-only FCM targets.
        lower_badges: bool = "true",
        /// Push targets of one account. Past it, the one registered longest ago is dropped.
        targets_per_account: usize = "10" in "1"..="100",
        /// Pushes that one sender may cause on one device in 20 minutes, or in one burst.
        per_sender: usize = "20" in "1"..="1000000",
        /// Members that one sender's messages may notify in an hour, or in one burst. A group counts whole each time.
        recipients_per_hour: usize = "100000" in "1"..="1000000000",
        /// Where a Web Push endpoint may be: browsers for their own services, origins, or patterns like https://*.example.com.
        allowed_origins: Vec<PushOrigin> = "browsers",
        /// A mailto: or https: URL at which a Web Push service can reach you. Empty means http.public_url, or mail.from.
        contact: Option<PushContact> = "",
        /// A Firebase service account's key, as a JSON file. Empty means the outbox directory.
        fcm_key_file: Option<PathBuf> = "",
        /// Where FCM's API is.
        fcm_url: Url = "https://fcm.googleapis.com",
        /// An APNs signing key, as a .p8 file. Empty means the outbox directory.
        apns_key_file: Option<PathBuf> = "",
        /// That key's ID.
        apns_key_id: Option<String> = "",
        /// A second APNs key, for development builds. Empty means that apns_key_file serves them too.
        apns_sandbox_key_file: Option<PathBuf> = "",
        /// That key's ID.
        apns_sandbox_key_id: Option<String> = "",
        /// The ID of the Apple developer team.
        apns_team_id: Option<String> = "",
        /// The bundle IDs of the apps. The first is for targets that name none.
        apns_topics: Vec<String> = "",
        /// Where APNs is.
        apns_url: Url = "https://api.push.apple.com",
        /// Where APNs is for development builds.
        apns_sandbox_url: Url = "https://api.sandbox.push.apple.com",
    }
    backend: BackendSettings {
        /// Where to post the app's own methods, and webhooks.
        url: Option<Hidden<Url>> = "",
        /// The key that signs those posts, as whsec_ and base64.
        secret: Option<Hidden<SigningSecret>> = "",
        /// The prefixes of the methods to forward, such as chat.
        prefixes: Vec<String> = "",
        /// How long the backend has to answer a call.
        timeout: Duration = "10s" in "10ms"..="10m",
        /// The methods that the backend sees first, and may refuse or change, such as conversation.send.
        before: Vec<HookedMethod> = "",
        /// How long it has to answer about one.
        before_timeout: Duration = "2s" in "10ms"..="1m",
        /// What becomes of a call that gets no usable answer: refuse or allow.
        before_failure: HookFailure = "refuse",
        /// Forwarded calls in flight to the backend, and as many again for backend.before. One account may have an eighth of them.
        max_in_flight: usize = "256" in "1"..="100000",
        /// The largest answer that the backend may give.
        reply_bytes: Bytes = "256KiB" in "1KiB"..="64MiB",
        /// The webhooks to send. There are also conversation.message, .edited, .reacted, .messageDeleted, .memberChanged and .reported.
        events: Vec<WebhookEvent> = "account.created, account.deleted, account.online, account.offline",
        /// Online and offline webhooks in an hour, which is also how long one is retried. Further ones are dropped.
        presence_per_hour: usize = "1000000" in "1"..="1000000000",
        /// Where to post webhooks, if not to backend.url.
        events_url: Option<Hidden<Url>> = "",
    }
    delivery: DeliverySettings {
        /// A directory of files that replace the built-in wording of mail and SMS.
        templates: Option<PathBuf> = "",
        /// A PEM file of further authorities, or self-signed certificates, to trust when the hub connects out.
        ca_file: Option<PathBuf> = "",
        /// How long one attempt to send a message may take.
        timeout: Duration = "20s" in "100ms"..="10m",
    }
    limits: LimitSettings {
        /// Requests accepted per token in any sliding second.
        requests_per_second: usize = "10" in "1"..="1000000",
        /// Requests accepted per API key in any sliding second.
        api_key_requests_per_second: usize = "1000" in "1"..="1000000",
        /// Whether to limit by IP address at all. Turn it off for load tests only.
        per_address: bool = "true",
        /// Calls to open methods, such as logins, per IP address and minute; as many again for those that only read.
        open_requests_per_minute: usize = "120" in "1"..="10000000",
        /// Calls to account.verifyToken per IP address and minute, which backends make for all their users.
        verifications_per_minute: usize = "60000" in "1"..="1000000000",
        /// The largest WebSocket message or HTTP body.
        message_bytes: Bytes = "64KiB" in "1KiB"..="64MiB",
        /// Unsent output at which a socket is closed with 4008.
        unsent_bytes: Bytes = "1MiB" in "1KiB"..="1GiB",
        /// How often the hub pings each socket.
        ping_interval: Duration = "25s" in "100ms"..="3650d",
        /// How long a socket has to answer a ping.
        pong_timeout: Duration = "10s" in "100ms"..="3650d",
        /// How long a socket may stay open with no session before it is closed with 4001.
        anonymous_timeout: Duration = "5m" in "100ms"..="3650d",
        /// Sockets with no session, per IP address. Past it, the oldest are closed with 4001.
        anonymous_sockets_per_address: usize = "128" in "1"..="10000000",
        /// Sockets bound to one session.
        sockets_per_session: usize = "32" in "1"..="10000000",
        /// Sockets bound to one account, beside each session's first. Empty means 8 times sockets_per_session.
        sockets_per_account: Option<usize> = "" in "1"..="100000000",
        /// Sockets in all. Empty means as many as the open-file limit leaves room for.
        sockets: Option<usize> = "" in "1"..="100000000",
        /// HTTP connections, handshakes included. Past it, the one idle longest is dropped.
        http_connections: usize = "4096" in "1"..="10000000",
        /// How long an HTTP connection may take to send a request's head, and again its body.
        http_timeout: Duration = "10s" in "100ms"..="1h",
    }
    store: StoreSettings {
        /// sled's page cache. It takes several times this much memory when full.
        cache_bytes: Bytes = "16MiB" in "64KiB"..="1024GiB",
        /// With less than this free on the disk, writes get UNAVAILABLE until there is room.
        min_free_bytes: Bytes = "4MiB",
    }
    cluster: ClusterSettings {
        /// The database that several hubs share in place of the data directory's store. Add ?sslmode=disable for no TLS.
        postgres_url: Option<Hidden<PostgresUrl>> = "",
        /// The Redis or Valkey that they share, as redis:// or rediss://.
        redis_url: Option<Hidden<RedisUrl>> = "",
        /// The PostgreSQL schema, and the prefix of every Redis key.
        name: ClusterName = "postern",
        /// Connections from this node to PostgreSQL, half for reads and half for writes.
        postgres_connections: usize = "16" in "4"..="1000",
        /// A PEM file of further authorities, or self-signed certificates, to trust for both.
        ca_file: Option<PathBuf> = "",
        /// How long a starting node waits for PostgreSQL to answer.
        start_timeout: Duration = "30s",
    }
    audit: AuditSettings {
        /// How long the record of an admin action is kept.
        retention: Duration = "365d",
        /// How many are kept of routine entries, such as reads and grants, and again of the rest. Both limits are applied once an hour.
        max_entries: usize = "1000000" in "1"..="1000000000",
    }
    metrics: MetricsSettings {
        /// An IP address and port on which to serve /metrics, without authentication. Empty means none.
        listen: Option<SocketAddr> = "",
    }
    log: LogSettings {
        /// text, or json for one object a line.
        format: LogFormat = "text",
        /// The least severe log lines to keep: error, warn, info or debug.
        level: LogLevel = "info",
    }
}

impl ChannelSettings {
    /// Anyone can make public channels, so a quarter of the room is kept for the others.
    pub fn max_public(&self) -> usize {
        self.max - self.max / 4
    }
}

impl LimitSettings {
    pub fn sockets_per_account(&self) -> usize {
        self.sockets_per_account.unwrap_or(8 * self.sockets_per_session)
    }
}

impl BackendSettings {
    pub fn webhook_url(&self) -> Option<&Url> {
        self.events_url.as_ref().or(self.url.as_ref()).map(|url| &url.0)
    }

    pub fn wants_any_about_conversations(&self) -> bool {
        self.webhook_url().is_some() && self.events.iter().any(|wanted| wanted.0.starts_with("conversation."))
    }

    pub fn wants(&self, event: &str) -> bool {
        self.webhook_url().is_some() && self.events.iter().any(|wanted| wanted.0 == event)
    }
}
