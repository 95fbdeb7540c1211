//! Who is charged for the use of a shared limit.

use super::{ids::AccountId, network::Network};

/// Who is charged for a use of something that everyone shares: the account and the IP address that caused it.
///
/// Either may be absent, as for a login, an operator's command, or with `limits.per_address` off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Payer {
    pub account: Option<AccountId>,
    pub network: Option<Network>,
}
