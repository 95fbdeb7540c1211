//! One row of an import: the account that it would make, and how it compares with one that exists.

use super::{
    account::{Account, AccountHandle},
    address::{Address, Contact, LoginCodes},
    identity::{Identity, MAX_IDENTITIES},
    ids::{AccountId, Digest},
    label::parse_optional_display_name,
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

    /// The account's address of this kind, and whether it is verified.
    fn held_by<'a>(&self, account: &'a Account) -> Option<(&'a Address, bool)> {
        let method = self.address.method();
        let verified = account.factors.address(method).map(|address| (address, true));
        verified.or(account.factors.unverified_address(method).map(|address| (address, false)))
    }

    fn is(&self, held: &Address) -> bool {
        held.handle() == self.address.handle() || Some(held) == self.other_form.as_ref()
    }

    fn is_exactly_in(&self, account: &Account) -> bool {
        self.held_by(account).is_some_and(|(held, is_verified)| {
            held.handle() == self.address.handle() && is_verified == self.is_verified
        })
    }

    fn put_in(&self, account: &mut Account) {
        account.factors.contacts.retain(|held| held.address.method() != self.address.method());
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
        if user.identities.len() > MAX_IDENTITIES {
            return Err(Error::out_of_range("identities", format!("must be at most {MAX_IDENTITIES}")));
        }
        let identities =
            user.identities.iter().map(|given| Identity::import(given, now)).collect::<Result<Vec<_>>>()?;
        let has_only_name = addresses.is_empty() && identities.is_empty();
        let name = user
            .username
            .as_deref()
            .and_then(|name| Username::parse_existing(name).ok())
            .map(|name| name.handle());
        let (username, mut username_fault) = match user.username.as_deref().map(Username::parse) {
            Some(Ok(username)) => (username, None),
            Some(Err(fault)) => (Username::generate()?, Some(fault)),
            None if has_only_name => {
                return Err(Error::new(ErrorKind::MISSING_PARAMETER, "It has no username, email or phone."));
            }
            None => (Username::generate()?, None),
        };
        let address_fault = |GivenAddress { address, .. }: &GivenAddress| {
            Address::parse(address.method(), address.method().as_str(), address.as_str()).err()
        };
        // Nobody could learn a generated name, so without an address or an identity there would be no way to log in.
        let fault_if_new =
            username_fault.take_if(|_| has_only_name).or_else(|| addresses.iter().find_map(address_fault));

        let mut account =
            Account::new(username, PasswordRecord::chosen(hash.unwrap_or_else(|| NO_PASSWORD.into())), now);
        addresses.iter().for_each(|given| given.put_in(&mut account));
        account.identities = identities;
        account.is_suspended = user.is_suspended;
        account.is_bot = user.is_bot;
        if account.password.is_set() || !has_only_name {
            account.check_not_bot()?;
        }
        account.set_display_name(parse_optional_display_name(user.display_name.as_deref())?);
        account.source = user.source_id.map(Digest::of);
        account.created_time = user.created_time.map_or(now, Timestamp::from_millis).min(now);
        let own_id = user.id.as_deref().and_then(AccountId::parse);
        if let Some(id) = own_id {
            // The id may be a deleted account's, whose reset links must stay dead.
            (account.id, account.reset_version) = (id, now.millis());
        }
        Ok(Self { account, has_own_id: own_id.is_some(), name, username_fault, fault_if_new, addresses })
    }

    /// Whether the account gets the username that was given.
    pub fn has_own_name(&self) -> bool {
        self.name.is_some() && self.username_fault.is_none()
    }

    /// What the account that it is already would hold, likeliest first.
    pub fn identifying_handles(&self) -> Vec<AccountHandle> {
        let mut handles = Vec::from_iter(self.name.clone());
        handles.extend(self.account.identities.iter().map(Identity::handle));
        // Another of the product's files may have left the name out.
        if let Some(given) =
            self.addresses.first().filter(|_| !self.has_own_name() || self.account.source.is_some())
        {
            handles.extend([given.address.handle(), given.address.unverified_handle()]);
            handles.extend(given.other_form.as_ref().map(Address::handle));
        }
        handles
    }

    fn has_id_of(&self, held: &Account) -> bool {
        self.has_own_id && self.account.id == held.id
            || self.account.source.is_some() && self.account.source == held.source
    }

    fn has_password_of(&self, held: &Account) -> bool {
        self.account.password.is_set() && self.account.password.hash == held.password.hash
    }

    fn identities_lacking_in<'a>(&'a self, held: &'a Account) -> impl Iterator<Item = &'a Identity> {
        let is_held = |own: &Identity| {
            held.identities.iter().any(|link| (&link.issuer, &link.subject) == (&own.issuer, &own.subject))
        };
        self.account.identities.iter().filter(move |own| !is_held(own))
    }

    /// Whether a held account is this user, and not another who has the same name or address.
    pub fn is(&self, held: &Account) -> bool {
        let is_named = self.name == Some(held.username.handle());
        let agrees = |given: &GivenAddress| match given.held_by(held) {
            None => self.may_complete(held),
            // Anyone can sign up with another's address, so one that only one side has proved is not enough.
            Some((address, is_verified)) => {
                given.is(address)
                    && (is_verified == given.is_verified || is_named || self.has_password_of(held))
            }
        };
        let is_another =
            self.account.source.is_some() && held.source.is_some() || self.has_own_name() && !is_named;
        self.has_id_of(held) || !is_another && self.addresses.iter().all(agrees)
    }

    /// Whether the account may be given ways in. It must be unused and have no other password, and a name alone does
    /// not show that it is this user's if it has an address or an identity.
    fn may_complete(&self, held: &Account) -> bool {
        let factors = &held.factors;
        let shares_address = self
            .addresses
            .iter()
            .any(|given| given.is_exactly_in(held) && (given.is_verified || factors.contacts.is_empty()));
        // Matching addresses never join one identity's account to another's.
        let has_other_identity = !held.identities.is_empty()
            && self.identities_lacking_in(held).count() == self.account.identities.len();
        let is_theirs = self.has_id_of(held)
            || shares_address && !has_other_identity
            || factors.contacts.is_empty() && factors.unverified.is_empty() && held.identities.is_empty();
        let is_unused = held.known_networks.is_empty() && held.role != Role::Admin && !held.is_bot;
        let has_no_other_password =
            !held.password.is_set() || self.has_id_of(held) && !self.account.password.is_set();
        is_unused && (self.has_password_of(held) || is_theirs && has_no_other_password)
    }

    /// Gives the account that [`is`](Self::is) this user what it lacks, and says what that was.
    pub fn fill(&self, held: &mut Account) -> Vec<&'static str> {
        let mut added = Vec::new();
        if self.may_complete(held) {
            // Two files of one product may be of different days, and either may be the older.
            let is_other_file = self.account.source.is_some() && held.source.is_some();
            for given in &self.addresses {
                let is_mended = |(address, is_verified): (&Address, bool)| {
                    given.is(address) && (!is_other_file || !is_verified)
                };
                if !given.is_exactly_in(held) && given.held_by(held).is_none_or(is_mended) {
                    given.put_in(held);
                    held.addresses_changed();
                    added.push(given.address.method().as_str());
                }
            }
            if self.has_own_name()
                && held.username.is_generated()
                && self.name != Some(held.username.handle())
            {
                held.rename(self.account.username.clone());
                added.push("username");
            }
            let lacking: Vec<_> = self.identities_lacking_in(held).cloned().collect();
            if !lacking.is_empty() && held.identities.len() + lacking.len() <= MAX_IDENTITIES {
                held.identities.extend(lacking);
                added.push("identities");
            }
            if self.account.password.is_set() && !held.password.is_set() {
                held.set_password(self.account.password.clone());
                added.push("password");
            }
            if let (Some(name), None) = (self.account.display_name(), held.display_name()) {
                held.set_display_name(Some(name.into()));
                added.push("display name");
            }
        }
        if self.account.is_suspended && !held.is_suspended && held.role != Role::Admin {
            held.is_suspended = true;
            added.push("suspension");
        }
        added
    }

    /// What this user has that the account still lacks once it is filled in.
    pub fn differences(&self, filled: &Account) -> Vec<&'static str> {
        let unlike = self.addresses.iter().filter(|given| !given.is_exactly_in(filled));
        let mut differences: Vec<_> = unlike.map(|given| given.address.method().as_str()).collect();
        // A login replaces the hash, so a used account's says nothing.
        if self.account.password.is_set() && !self.has_password_of(filled) && filled.known_networks.is_empty()
        {
            differences.push("password");
        }
        if self.identities_lacking_in(filled).next().is_some() {
            differences.push("identities");
        }
        if self.account.is_suspended && !filled.is_suspended {
            differences.push("suspension");
        }
        differences
    }
}
