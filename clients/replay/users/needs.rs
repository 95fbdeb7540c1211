//! Works out from a trace which second factors its accounts need, and how many passes one account lasts.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    factors::TOTP_STEP,
    supplied::{Proof, Supplied},
};
use crate::trace::{EXPECT_OK, Request, Trace};

/// Methods after which an account is no longer as the trace expects to find it.
const ALTERING_METHODS: [&str; 11] = [
    "account.changeEmail",
    "account.changePassword",
    "account.changeUsername",
    "account.createRecoveryCodes",
    "account.disableAddress",
    "account.disableTotp",
    "account.enableAddress",
    "account.enableTotp",
    "account.removeAddress",
    "account.resetPassword",
    "account.verifyAddress",
];
/// How many of each a new account can spend at once, on a hub with default limits. Setting it up takes one of the
/// three TOTP codes that are valid at a time, and may take a recovery code.
const TOTP_CODES: usize = 2;
const RECOVERY_CODES: usize = 9;
const WRONG_CODES: usize = 9;
const MAILS: usize = 10;
const TEXTS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Factor {
    Email,
    Phone,
    Totp,
    Recovery,
    Trust,
}

#[derive(Default)]
pub struct Needs {
    /// The variables that the harness supplies.
    pub supplied: BTreeMap<String, Supplied>,
    /// The factors that an account has before the run. Those that the trace adds itself are not among them.
    pub factors: BTreeSet<Factor>,
    /// The addresses that it has, whether or not they are factors.
    pub addresses: BTreeSet<Factor>,
    pub trusted_device: String,
}

impl Needs {
    pub fn of(trace: &Trace, supplied: BTreeMap<String, Supplied>) -> Self {
        let mut needs = Self { supplied, ..Self::default() };
        let (mut added, mut is_challenged, mut is_on_own_account) = (BTreeSet::new(), false, true);
        for request in trace.requests() {
            match &*request.method {
                "account.signUp" => is_on_own_account = false,
                "account.login" => {
                    let is_name =
                        |kind| matches!(kind, Supplied::Username | Supplied::Email | Supplied::Phone);
                    is_on_own_account = needs.kinds(request).any(is_name);
                }
                _ => {}
            }
            if !is_on_own_account {
                continue;
            }
            let used: Vec<_> = needs.factors_used(request).filter(|factor| !added.contains(factor)).collect();
            if used.contains(&Factor::Trust) {
                needs.trusted_device = request.frame["device"].as_str().unwrap_or_default().into();
            }
            needs.factors.extend(used);
            if &*request.method == "account.enableAddress" {
                needs.addresses.extend(delivery_method(request).filter(|factor| !added.contains(factor)));
            }
            is_challenged |= request.expect == "SECOND_FACTOR_REQUIRED" && added.is_empty();
            added.extend(factors_added(request));
        }
        needs.complete(is_challenged);
        needs
    }

    /// Adds what the factors that the trace uses depend on.
    fn complete(&mut self, is_challenged: bool) {
        if self.factors.contains(&Factor::Trust) {
            // Only a session that passed a second factor can trust a device.
            self.factors.insert(Factor::Recovery);
        }
        if self.factors.is_disjoint(&[Factor::Email, Factor::Phone, Factor::Totp].into()) {
            if self.factors.contains(&Factor::Recovery) {
                self.factors.insert(Factor::Totp);
            } else if is_challenged {
                self.factors.insert(Factor::Email);
            }
        }
        for (factor, variable) in [(Factor::Email, Supplied::Email), (Factor::Phone, Supplied::Phone)] {
            if self.factors.contains(&factor) || self.any(|kind| kind == variable) {
                self.addresses.insert(factor);
            }
        }
        if self.any(|kind| kind == Supplied::Proof(Proof::ResetToken)) {
            self.addresses.insert(Factor::Email);
        }
    }

    pub fn any(&self, test: impl Fn(Supplied) -> bool) -> bool {
        self.supplied.values().copied().any(test)
    }

    fn kinds(&self, request: &Request) -> impl Iterator<Item = Supplied> {
        let names = request.needs.iter().filter(|name| self.supplied.contains_key(*name));
        names.filter_map(|name| Supplied::of(name, request))
    }

    fn factors_used(&self, request: &Request) -> impl Iterator<Item = Factor> {
        let method = &*request.method;
        let is_login = method.starts_with("account.login");
        let proven = self.kinds(request).filter_map(move |kind| match kind {
            Supplied::Proof(Proof::EmailCode) if is_login => Some(Factor::Email),
            Supplied::Proof(Proof::PhoneCode) if is_login => Some(Factor::Phone),
            Supplied::Proof(Proof::TotpCode) if method != "account.enableTotp" => Some(Factor::Totp),
            Supplied::Proof(Proof::RecoveryCode) => Some(Factor::Recovery),
            Supplied::Proof(Proof::TrustSalt) => Some(Factor::Trust),
            _ => None,
        });
        let names_address = ["account.resendCode", "account.disableAddress", "account.removeAddress"];
        let named = delivery_method(request).filter(|_| names_address.contains(&method));
        proven.chain(named).chain((method == "account.disableTotp").then_some(Factor::Totp))
    }

    /// How many passes one account lasts, if the trace uses it up.
    pub fn passes_per_account(&self, trace: &Trace, speed: f64) -> Option<u32> {
        // A trace that logs in before the part that it repeats is bound to that account.
        if self.supplied.iter().any(|(name, kind)| kind.is_of_account() && !trace.is_first_used_in_loop(name))
        {
            return None;
        }
        let count = |test: &dyn Fn(&Request) -> bool| {
            trace.repeated_requests().filter(|request| test(request)).count()
        };
        let calls = |methods: &[&str]| count(&|request| methods.contains(&&*request.method));
        let proofs = |proof| count(&|request| self.kinds(request).any(|kind| kind == Supplied::Proof(proof)));
        let has_only_password = !self.any(|kind| !matches!(kind, Supplied::Username | Supplied::Password));
        if calls(&["account.delete"]) > 0
            || (calls(&ALTERING_METHODS) > 0 && !has_only_password)
            || (calls(&["account.logout"]) > 0 && self.any(|kind| kind == Supplied::Token))
        {
            return Some(1);
        }
        let totp_codes = proofs(Proof::TotpCode);
        let is_totp_renewed_in_time = trace.period.div_duration_f64(TOTP_STEP) / speed >= totp_codes as f64;
        let messages = count(&|request| request.expect == "SECOND_FACTOR_REQUIRED")
            + calls(&["account.resendCode", "account.requestPasswordReset"]);
        let allowances = [
            (TOTP_CODES, if is_totp_renewed_in_time { 0 } else { totp_codes }),
            (RECOVERY_CODES, proofs(Proof::RecoveryCode)),
            (WRONG_CODES, count(&|request| request.expect == "CODE_INVALID")),
            (MAILS, if self.addresses.contains(&Factor::Email) { messages } else { 0 }),
            (TEXTS, if self.addresses.contains(&Factor::Phone) { messages } else { 0 }),
        ];
        let passes = allowances.iter().filter_map(|(allowed, used)| allowed.checked_div(*used)).min()?;
        Some(passes.max(1) as u32)
    }
}

fn delivery_method(request: &Request) -> Option<Factor> {
    match request.frame["deliveryMethod"].as_str()? {
        "email" => Some(Factor::Email),
        "phone" => Some(Factor::Phone),
        _ => None,
    }
}

fn factors_added(request: &Request) -> Vec<Factor> {
    match &*request.method {
        _ if request.expect != EXPECT_OK => Vec::new(),
        "account.enableTotp" => vec![Factor::Totp, Factor::Recovery],
        "account.createRecoveryCodes" => vec![Factor::Recovery],
        "account.trustDevice" => vec![Factor::Trust],
        "account.changeEmail" => vec![Factor::Email],
        "account.addAddress" | "account.enableAddress" => delivery_method(request).into_iter().collect(),
        _ => Vec::new(),
    }
}
