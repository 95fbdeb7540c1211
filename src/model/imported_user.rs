//! One row of an import: the account that it would make, and how it compares with one that exists.

use super::{
    account::{Account, AccountHandle},
    address::{Address, Contact, LoginCodes},
    ids::AccountId,
    password::PasswordRecord,
    stored_hash::{NO_PASSWORD, StoredHash},
    time::Timestamp,
    username::Username,
};
use crate::{
    error::{Error, ErrorKind, Result},
    wire::{DeliveryMethod, PortableUser, Role},
};

pub(crate) struct ImportedUser {
    pub account: Account,
    pub has_own_id: bool,
    /// The username as given, if an earlier release could have stored it.
    name: Option<AccountHandle>,
    /// Why the account has a generated username in place of the given one.
    pub username_fault: Option<Error>,
    /// Why no new account may be made of it. One that an earlier release imported is still recognised.
    pub fault_if_new: Option<Error>,
    addresses: Vec<GivenAddress>,
}

struct GivenAddress {
    address: Address,
    is_verified: bool,
    /// How an earlier release may have stored it.
    other_form: Option<Address>,
}

impl GivenAddress {
    fn parse(method: DeliveryMethod, typed: &str, is_verified: bool) -> Result<Self> {
        let address = Address::parse_existing(method, method.as_str(), typed)?;
        let other_form = Address::other_form(method, typed).filter(|_| method == DeliveryMethod::Phone);
        Ok(Self { address, is_verified, other_form })
    }

    fn is(&self, held: Option<&Address>) -> bool {
        held.is_some_and(|held| {
            held.handle() == self.address.handle() || Some(held) == self.other_form.as_ref()
        })
    }

    fn add_to(&self, account: &mut Account) {
        account.factors.unverified.retain(|held| held.method() != self.address.method());
        if self.is_verified {
            account.factors.contacts.push(Contact::new(self.address.clone(), LoginCodes::NeverOn));
        } else {
            account.factors.unverified.push(self.address.clone());
        }
    }
}

impl ImportedUser {
    pub fn parse(user: PortableUser, now: Timestamp) -> Result<Self> {
        // Django marks an account that has no password with `!` and random text.
        let hash =
            user.password_hash.filter(|hash| !hash.expose().starts_with('!') || hash.expose().contains('$'));
        hash.iter().try_for_each(|hash| StoredHash::check_importable(hash.expose()))?;
        // A username that is an email address stays a login name, though nothing says that it was ever proved.
        let (email, email_verified) = match (user.email, &user.username) {
            (None, Some(name)) if Address::parse(DeliveryMethod::Email, "", name).is_ok() => {
                (Some(name.clone()), Some(false))
            }
            (email, _) => (email, user.email_verified),
        };
        let mut addresses = Vec::new();
        for (method, (typed, is_verified)) in
            DeliveryMethod::ALL.into_iter().zip([(email, email_verified), (user.phone, user.phone_verified)])
        {
            addresses.extend(
                typed
                    .map(|typed| GivenAddress::parse(method, &typed, is_verified != Some(false)))
                    .transpose()?,
            );
        }
        let name = user
            .username
            .as_deref()
            .and_then(|name| Username::parse_existing(name).ok())
            .map(|name| name.handle());
        let (username, mut username_fault) = match user.username.as_deref().map(Username::parse) {
            Some(Ok(username)) => (username, None),
            Some(Err(fault)) => (Username::generate()?, Some(fault)),
            None if addresses.is_empty() => {
                return Err(Error::new(ErrorKind::MISSING_PARAMETER, "It has no username, email or phone."));
            }
            None => (Username::generate()?, None),
        };
        let address_fault = |GivenAddress { address, .. }: &GivenAddress| {
            Address::parse(address.method(), address.method().as_str(), address.as_str()).err()
        };
        // Nobody could learn a generated name, so without an address there would be no way to log in.
        let fault_if_new = username_fault
            .take_if(|_| addresses.is_empty())
            .or_else(|| addresses.iter().find_map(address_fault));

        let mut account =
            Account::new(username, PasswordRecord::chosen(hash.unwrap_or_else(|| NO_PASSWORD.into())), now);
        addresses.iter().for_each(|given| given.add_to(&mut account));
        account.is_suspended = user.is_suspended;
        account.created_time = user.created_time.map_or(now, Timestamp::from_millis).min(now);
        let own_id = user.id.as_deref().and_then(AccountId::parse);
        if let Some(id) = own_id {
            // The id may be a deleted account's, whose reset links must stay dead.
            (account.id, account.reset_version) = (id, now.millis());
        }
        Ok(Self { account, has_own_id: own_id.is_some(), name, username_fault, fault_if_new, addresses })
    }

    /// What the account that it is already would hold, likeliest first.
    pub fn identifying_handles(&self) -> Vec<AccountHandle> {
        let by_name = self.name.clone().into_iter();
        match self.addresses.first().filter(|_| self.name.is_none() || self.username_fault.is_some()) {
            Some(given) => {
                let other_form = given.other_form.as_ref().map(Address::handle);
                by_name
                    .chain([given.address.handle(), given.address.unverified_handle()])
                    .chain(other_form)
                    .collect()
            }
            None => by_name.collect(),
        }
    }

    fn is_named_as(&self, held: &Account) -> bool {
        self.has_own_id && self.account.id == held.id || self.name == Some(held.username.handle())
    }

    fn has_password_of(&self, held: &Account) -> bool {
        self.account.password.is_set() && self.account.password.hash == held.password.hash
    }

    /// Whether a held account is this user, and not another who has the same name or address.
    pub fn is(&self, held: &Account) -> bool {
        let agrees = |given: &GivenAddress| {
            let method = given.address.method();
            match (held.factors.address(method), held.factors.unverified_address(method)) {
                (None, None) => self.may_complete(held),
                // Anyone can sign up with another's address, so one that only one side has proved is not enough.
                (None, unverified) => {
                    given.is(unverified)
                        && (!given.is_verified || self.is_named_as(held) || self.has_password_of(held))
                }
                (verified, _) => {
                    given.is(verified)
                        && (given.is_verified || self.is_named_as(held) || held.password.is_set())
                }
            }
        };
        self.has_own_id && self.account.id == held.id || self.addresses.iter().all(agrees)
    }

    /// Only an account that nobody has used, and that has no other password, may be given ways in.
    fn may_complete(&self, held: &Account) -> bool {
        held.known_networks.is_empty() && (!held.password.is_set() || self.has_password_of(held))
    }

    /// Gives the account that [`is`](Self::is) this user what it lacks, and says what that was.
    pub fn fill(&self, held: &mut Account) -> Vec<&'static str> {
        let mut added = Vec::new();
        if self.may_complete(held) {
            for given in &self.addresses {
                let method = given.address.method();
                let is_better = match held.factors.unverified_address(method) {
                    None => true,
                    unverified => given.is_verified && given.is(unverified),
                };
                if held.factors.address(method).is_none() && is_better {
                    given.add_to(held);
                    added.push(method.as_str());
                }
            }
            if self.account.password.is_set() && !held.password.is_set() {
                held.set_password(self.account.password.clone());
                added.push("password");
            }
        }
        if self.account.is_suspended && !held.is_suspended && held.role != Role::Admin {
            held.is_suspended = true;
            added.push("suspension");
        }
        added
    }
}
