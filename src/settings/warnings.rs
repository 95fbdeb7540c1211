//! Settings that are valid one by one, but weak, or at odds with each other.

use super::Settings;

impl Settings {
    /// Each names the settings at fault, and says what follows from them.
    pub(crate) fn warnings(&self) -> Vec<&'static str> {
        let checks = self.weaknesses().into_iter().chain(self.contradictions());
        checks.filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }

    fn weaknesses(&self) -> Vec<(bool, &'static str)> {
        let (passwords, default) = (&self.passwords, Self::default().passwords);
        let is_exposed = !self.server.listen.ip().to_canonical().is_loopback();
        vec![
            (
                passwords.argon2_memory_kib < default.argon2_memory_kib
                    || passwords.argon2_passes < default.argon2_passes,
                "passwords.argon2_memory_kib or passwords.argon2_passes is below its default, which suits load tests only",
            ),
            (
                is_exposed && self.tls.certificate.is_none() && self.http.trusted_proxies.is_empty(),
                "listening beyond loopback with neither TLS nor a trusted proxy, so passwords and tokens may travel in the clear",
            ),
            (!self.limits.per_address, "limits.per_address is off, which suits load tests only"),
            #[cfg(feature = "cluster")]
            (
                self.cluster
                    .postgres_url
                    .as_ref()
                    .is_some_and(|url| url.0.verification == crate::tls::Verification::Nothing),
                "cluster.postgres_url has sslmode=no-verify, so anyone on the network path can pose as PostgreSQL",
            ),
        ]
    }

    fn contradictions(&self) -> Vec<(bool, &'static str)> {
        let Self { sessions, limits, channels, mail, sms, .. } = self;
        let longest_session = sessions.max_lifetime.unwrap_or(std::time::Duration::MAX);
        vec![
            (
                longest_session <= sessions.min_age,
                "sessions.max_lifetime is no longer than sessions.min_age, so no session gets old enough to change a password or username, or to delete its account",
            ),
            (
                longest_session <= sessions.confirm_window,
                "sessions.max_lifetime is no longer than sessions.confirm_window, so a change of address or factor never asks for the password",
            ),
            (
                sessions.idle_expiry <= self.tokens.expiry,
                "sessions.idle_expiry is no longer than tokens.expiry, so a client that refreshes only when its access token expires loses its session",
            ),
            (
                self.tls.certificate.is_some()
                    && self.public_url().scheme() == "http"
                    && self.http.trusted_proxies.is_empty(),
                "tls.certificate is set but http.public_url is http://, so links in mail and passkeys will not work",
            ),
            (
                self.passkeys.android_apps.is_empty()
                    == self.passkeys.origins.iter().any(|origin| origin.android_fingerprint().is_some()),
                "an Android app needs both its hash in passkeys.origins and its package in passkeys.android_apps, so /.well-known/assetlinks.json is not served",
            ),
            (
                self.backend.url.is_some() && self.server.drain_timeout < self.backend.timeout,
                "server.drain_timeout is shorter than backend.timeout, so a shutdown can cut off calls to the backend",
            ),
            (
                limits.unsent_bytes < limits.message_bytes,
                "limits.unsent_bytes is less than limits.message_bytes, so two large messages in a row close their subscribers' sockets",
            ),
            (
                limits.sockets_per_account() < limits.sockets_per_session,
                "limits.sockets_per_account is less than limits.sockets_per_session, so no session reaches its own limit",
            ),
            (
                channels.per_account < channels.per_socket,
                "channels.per_account is less than channels.per_socket, so no socket reaches its own limit",
            ),
            (
                channels.total_history_bytes < channels.history_bytes,
                "channels.total_history_bytes is less than channels.history_bytes, so no channel can keep its full history",
            ),
            (
                channels.history_messages > 0 && channels.history_bytes < limits.message_bytes,
                "channels.history_bytes is less than limits.message_bytes, so one large message empties its channel's history",
            ),
            (
                self.conversations.min_free_bytes <= self.store.min_free_bytes,
                "conversations.min_free_bytes is no more than store.min_free_bytes, so messages stop only just before logins do",
            ),
            (
                mail.max_per_hour < 8 * mail.per_recipient_per_hour,
                "mail.max_per_hour is less than 8 times mail.per_recipient_per_hour, so one IP address can use up the mail that others need",
            ),
            (
                sms.max_per_hour < 8 * sms.per_recipient_per_hour,
                "sms.max_per_hour is less than 8 times sms.per_recipient_per_hour, so one IP address can use up the SMS that others need",
            ),
        ]
    }
}
