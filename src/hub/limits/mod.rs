//! Rate limits, and fair shares of what everyone draws on. A token's own limit is kept with its session.

mod login_throttle;
mod rate_limiter;
mod shares;
mod sliding_window;

use std::{sync::Arc, time::Duration};

use self::{login_throttle::LoginThrottle, rate_limiter::RateLimiter};
pub(crate) use self::{
    login_throttle::{Guess, GuessSource, GuessTarget, Guesser},
    shares::{Share, Shares, Shortage, Usage},
    sliding_window::SlidingWindow,
};
use super::{Env, seams::SharedRates};

const RESERVED_CONTINUATIONS_PER_MINUTE: usize = 6;
const OWN_PASSWORD_CHECKS_PER_MINUTE: usize = 30;
/// Many people may share an IP address.
const AVATARS_PER_FILE_REQUEST: usize = 10;
const PUSH_PERIOD: Duration = Duration::from_secs(20 * 60);

pub(crate) struct Limits {
    /// Open methods, by IP address.
    pub open_requests: RateLimiter,
    /// Open methods that change nothing, such as `getTime`.
    pub open_reads: RateLimiter,
    /// Open methods that continue with something the hub issued, such as a ticket or a refresh token.
    pub continuations: RateLimiter,
    /// Continuations by their ticket or token, for when the IP address has no calls left. The rate is low, since
    /// one client can hold many tickets.
    pub reserved_continuations: RateLimiter,
    /// `account.verifyToken`, by IP address.
    pub verifications: RateLimiter,
    /// By session, so that an intruder's session cannot use up the owner's.
    pub own_password_checks: RateLimiter,
    /// Conversation signals, by account.
    pub signals: RateLimiter,
    pub bot_signals: RateLimiter,
    /// By account.
    pub searches: RateLimiter,
    pub presence_watches: RateLimiter,
    /// `conversation.stream`, by bot.
    pub pieces: RateLimiter,
    /// Requests to files' URLs, by account.
    pub file_requests: RateLimiter,
    /// By IP address.
    pub avatar_requests: RateLimiter,
    /// By device and sender.
    pub pushes: RateLimiter,
    pub wrong_passwords: LoginThrottle,
    /// Apart from passwords, since a wrong proof costs no hash, and a flood of them could fill the table.
    pub wrong_keys: LoginThrottle,
}

impl Limits {
    pub fn new(env: &Env, shared: &Arc<dyn SharedRates>) -> Self {
        let limits = &env.settings.limits;
        // Each name is part of the limiter's keys in Redis.
        let per_minute = |name, count, refusal| {
            RateLimiter::new(name, count, Duration::from_secs(60), refusal, &env.clock, shared.clone())
        };
        let per_address =
            |name| per_minute(name, limits.open_requests_per_minute, "Too many requests from this address.");
        Self {
            open_requests: per_address("open"),
            open_reads: per_address("read"),
            continuations: per_address("continue"),
            reserved_continuations: per_minute(
                "reserved",
                RESERVED_CONTINUATIONS_PER_MINUTE,
                "Too many requests with this ticket or token.",
            ),
            verifications: per_minute(
                "verify",
                limits.verifications_per_minute,
                "Too many verifications from this address.",
            ),
            own_password_checks: per_minute(
                "own",
                OWN_PASSWORD_CHECKS_PER_MINUTE,
                "This session has given its password too often.",
            ),
            signals: per_minute(
                "signal",
                env.settings.conversations.signals_per_minute,
                "This account has sent too many signals.",
            ),
            bot_signals: per_minute(
                "bot-signal",
                env.settings.bots.signals_per_minute,
                "This bot has sent too many signals.",
            ),
            searches: per_minute(
                "search",
                env.settings.conversations.searches_per_minute,
                "This account has made too many searches.",
            ),
            presence_watches: per_minute(
                "watch",
                env.settings.people.watches_per_minute,
                "This account has changed whom it watches too often.",
            ),
            pieces: RateLimiter::new(
                "piece",
                env.settings.bots.pieces_per_second,
                Duration::from_secs(1),
                "This bot has streamed too many pieces in the last second.",
                &env.clock,
                shared.clone(),
            ),
            file_requests: per_minute(
                "file",
                env.settings.files.requests_per_minute,
                "This account has made too many requests for files.",
            ),
            avatar_requests: per_minute(
                "avatar",
                AVATARS_PER_FILE_REQUEST * env.settings.files.requests_per_minute,
                "Too many requests for avatars from this address.",
            ),
            pushes: RateLimiter::new(
                "push",
                env.settings.push.per_sender,
                PUSH_PERIOD,
                "This sender has caused too many pushes.",
                &env.clock,
                shared.clone(),
            ),
            wrong_passwords: LoginThrottle::new("password", &env.clock, shared.clone()),
            wrong_keys: LoginThrottle::new("key", &env.clock, shared.clone()),
        }
    }

    fn rate_limiters(&self) -> [&RateLimiter; 14] {
        [
            &self.open_requests,
            &self.open_reads,
            &self.continuations,
            &self.reserved_continuations,
            &self.verifications,
            &self.own_password_checks,
            &self.signals,
            &self.bot_signals,
            &self.searches,
            &self.presence_watches,
            &self.pieces,
            &self.file_requests,
            &self.avatar_requests,
            &self.pushes,
        ]
    }

    /// Drops the entries that no longer limit anyone.
    pub fn sweep(&self) {
        self.rate_limiters().into_iter().for_each(RateLimiter::sweep);
        self.wrong_passwords.sweep();
        self.wrong_keys.sweep();
    }

    pub fn key_count(&self) -> usize {
        let in_rate_limiters: usize = self.rate_limiters().into_iter().map(RateLimiter::len).sum();
        in_rate_limiters + self.wrong_passwords.len() + self.wrong_keys.len()
    }
}
