//! The three column types that the conversation tables use, and the Rust types that are stored in them.

use serde_json::Value;

use crate::{
    model::{AccountId, ConversationId, Digest, FileId, HourlyRate, SessionId, Timestamp},
    store::{StoreError, StoreResult},
    wire::{conversation::MemberRole, push::PushService},
};

/// A statement's parameter. A null has a type too, because PostgreSQL needs one.
#[derive(Clone, Copy)]
pub(crate) enum Param<'a> {
    Integer(Option<i64>),
    Text(Option<&'a str>),
    Blob(Option<&'a [u8]>),
}

/// A row of either database.
pub(crate) trait Row {
    fn integer(&self, index: usize) -> StoreResult<Option<i64>>;
    fn text(&self, index: usize) -> StoreResult<Option<&str>>;
    fn blob(&self, index: usize) -> StoreResult<Option<&[u8]>>;
}

/// Reads a row's columns from left to right.
pub(crate) struct Columns<'a> {
    row: &'a dyn Row,
    next: usize,
}

impl<'a> Columns<'a> {
    pub fn of(row: &'a dyn Row) -> Self {
        Self { row, next: 0 }
    }

    pub fn optional<T: Column>(&mut self) -> StoreResult<Option<T>> {
        self.next += 1;
        T::read(self.row, self.next - 1)
    }

    pub fn required<T: Column>(&mut self) -> StoreResult<T> {
        self.optional()?.ok_or_else(malformed)
    }
}

pub(crate) type ReadRow<T> = fn(&mut Columns) -> StoreResult<T>;

pub(super) fn malformed() -> StoreError {
    StoreError::Corrupt("a row is malformed".into())
}

/// Ids as one parameter, for [`accounts_in`](super::Transaction::accounts_in) to unpack.
pub(super) fn account_list<'a>(accounts: impl IntoIterator<Item = &'a AccountId>) -> String {
    Value::from_iter(accounts.into_iter().map(|account| hex::encode(account.0))).to_string()
}

pub(crate) trait Column: Sized {
    fn param(value: Option<&Self>) -> Param<'_>;
    fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>>;
}

pub(super) trait ToParam {
    fn to_param(&self) -> Param<'_>;
}

impl<T: Column> ToParam for T {
    fn to_param(&self) -> Param<'_> {
        T::param(Some(self))
    }
}

impl<T: Column> ToParam for Option<T> {
    fn to_param(&self) -> Param<'_> {
        T::param(self.as_ref())
    }
}

macro_rules! row {
    ($($value:expr),* $(,)?) => { [$($crate::store::conversations::sql::ToParam::to_param(&$value)),*] };
}
pub(super) use row;

macro_rules! params {
    ($($value:expr),* $(,)?) => { &$crate::store::conversations::sql::row![$($value),*] };
}
pub(super) use params;

/// A number past the column's range, which only a client's `seq` or version can be, is stored as the largest.
macro_rules! integer_column {
    ($type:ty, $to_u64:expr, $from_u64:expr) => {
        impl Column for $type {
            fn param(value: Option<&Self>) -> Param<'_> {
                Param::Integer(
                    value.copied().map($to_u64).map(|number: u64| number.try_into().unwrap_or(i64::MAX)),
                )
            }

            fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
                Ok(row.integer(index)?.map(|number| number.max(0) as u64).map($from_u64))
            }
        }
    };
}

integer_column!(u64, u64::from, u64::from);
integer_column!(usize, |number| number as u64, |number| number as usize);
integer_column!(bool, u64::from, |number| number != 0);
integer_column!(Timestamp, Timestamp::millis, Timestamp::from_millis);
integer_column!(ConversationId, |id| id.0, ConversationId);
integer_column!(HourlyRate, |rate| rate.0, HourlyRate);

impl Column for String {
    fn param(value: Option<&Self>) -> Param<'_> {
        Param::Text(value.map(String::as_str))
    }

    fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
        Ok(row.text(index)?.map(Into::into))
    }
}

impl Column for MemberRole {
    fn param(value: Option<&Self>) -> Param<'_> {
        Param::Text(value.map(|role| match role {
            Self::Admin => "admin",
            Self::Member => "member",
            Self::Reader => "reader",
        }))
    }

    /// A role that only a newer node knows has the least rights here.
    fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
        Ok(row.text(index)?.map(|role| match role {
            "admin" => Self::Admin,
            "member" => Self::Member,
            _ => Self::Reader,
        }))
    }
}

impl Column for Vec<u8> {
    fn param(value: Option<&Self>) -> Param<'_> {
        Param::Blob(value.map(Vec::as_slice))
    }

    fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
        Ok(row.blob(index)?.map(Into::into))
    }
}

impl Column for AccountId {
    fn param(value: Option<&Self>) -> Param<'_> {
        Param::Blob(value.map(|id| &id.0[..]))
    }

    /// An empty value is the app, and reads as no account.
    fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
        let bytes = row.blob(index)?.filter(|bytes| !bytes.is_empty());
        bytes.map(|bytes| bytes.try_into().map(Self).map_err(|_| malformed())).transpose()
    }
}

macro_rules! id_column {
    ($type:ty) => {
        impl Column for $type {
            fn param(value: Option<&Self>) -> Param<'_> {
                Param::Blob(value.map(|id| &id.0[..]))
            }

            fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
                row.blob(index)?.map(|bytes| bytes.try_into().map(Self).map_err(|_| malformed())).transpose()
            }
        }
    };
}

id_column!(SessionId);
id_column!(Digest);
id_column!(FileId);

impl Column for PushService {
    fn param(value: Option<&Self>) -> Param<'_> {
        Param::Text(value.map(|service| service.as_str()))
    }

    fn read(row: &dyn Row, index: usize) -> StoreResult<Option<Self>> {
        row.text(index)?.map(|name| serde_json::from_value(name.into()).map_err(|_| malformed())).transpose()
    }
}
