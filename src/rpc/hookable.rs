//! The calls that the app's hook can see first, and what it may replace in each.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};

use crate::wire::{
    ChangeUsername, Method, Publish, SignUp,
    conversation::{
        AddMembers, CreateGroup, EditMessage, OpenDirect, PinMessage, React, SendMessage, SendSignal,
        StreamPiece, Update,
    },
    files::BeginUpload,
    people::SetProfile,
};

/// A call's parameters by name. A `data` among them may be wrapped, as `wire/app_json.rs` explains.
pub type Params = Map<String, Value>;

/// The parameters of a call that [`ServerBuilder::before`](crate::ServerBuilder::before) can check.
pub trait Hookable: Content + Clone + Serialize + DeserializeOwned + Send + 'static {}

/// It is not exported, so nothing outside the crate is [`Hookable`].
pub trait Content {
    const METHOD: &'static str;

    /// Takes its content from the hook's answer, and leaves its ids and its key.
    fn replace(&mut self, answer: &mut Params) -> serde_json::Result<()>;
}

/// What a hook is told of a sign-up, whichever way that came. It never has a password, code or token.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct NewAccount {
    /// The name that it is to have, which the hub may have generated.
    pub username: String,
    /// The name that its provider gave. The hook may replace it.
    pub display_name: Option<String>,
    /// Its email address.
    pub email: Option<String>,
    /// Its phone number, in E.164 form.
    pub phone: Option<String>,
    /// The name of the login provider that it comes through.
    pub provider: Option<String>,
    /// How the device has described itself.
    pub device: String,
}

/// A field that a hook can replace.
trait Field: Sized {
    fn from_answer(value: Value) -> serde_json::Result<Self>;
}

impl Field for String {
    fn from_answer(value: Value) -> serde_json::Result<Self> {
        serde_json::from_value(value)
    }
}

/// It is not parsed again, which would round its numbers.
impl Field for Value {
    fn from_answer(value: Value) -> serde_json::Result<Self> {
        Ok(value)
    }
}

impl<T: Field> Field for Option<T> {
    fn from_answer(value: Value) -> serde_json::Result<Self> {
        (!value.is_null()).then(|| T::from_answer(value)).transpose()
    }
}

macro_rules! hookable {
    ($Params:ty, $Method:ty $(, $field:ident: $name:literal)*) => {
        impl Hookable for $Params {}

        impl Content for $Params {
            const METHOD: &'static str = <$Method>::SPEC.name;

            fn replace(&mut self, _answer: &mut Params) -> serde_json::Result<()> {
                $(if let Some(value) = _answer.shift_remove($name) {
                    self.$field = Field::from_answer(value)?;
                })*
                Ok(())
            }
        }
    };
}

// `settings/backend.rs` lists these methods too.
hookable!(SendMessage, Self, data: "data");
hookable!(EditMessage, Self, data: "data");
hookable!(React, Self, reaction: "reaction");
hookable!(PinMessage, Self);
hookable!(SendSignal, Self, data: "data");
hookable!(StreamPiece, Self, append: "append");
hookable!(OpenDirect, Self);
hookable!(CreateGroup, Self, title: "title", data: "data");
hookable!(Update, Self, title: "title", data: "data");
hookable!(AddMembers, Self);
hookable!(SetProfile, Self, display_name: "displayName", data: "data");
hookable!(NewAccount, SignUp, display_name: "displayName");
hookable!(ChangeUsername, Self);
hookable!(BeginUpload, Self, name: "name");
hookable!(Publish, Self, data: "data");

/// The method whose hook also covers this one, which could otherwise be used to get round it.
pub(super) fn covered_by(method: &str) -> Option<&'static str> {
    match method {
        EditMessage::METHOD => Some(SendMessage::METHOD),
        ChangeUsername::METHOD => Some(NewAccount::METHOD),
        _ => None,
    }
}
