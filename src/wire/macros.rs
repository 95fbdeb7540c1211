//! What every type on the wire has in common.

/// Declares a reply or an event, as `#[apply(wire)]`. Types are `non_exhaustive` so that they can gain fields.
macro_rules! wire {
    ($(#[$($attribute:tt)*])* $visibility:vis $kind:ident $name:ident { $($body:tt)* }) => {
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(rename_all = "camelCase")]
        #[schemars(title = stringify!($name))]
        #[non_exhaustive]
        $(#[$($attribute)*])*
        $visibility $kind $name { $($body)* }
    };
}

/// Declares a method's parameters, as `#[apply(params)]`. `new` takes the required ones.
macro_rules! params {
    ($($item:tt)*) => {
        $crate::wire::wire! {
            #[derive(derive_new::new)]
            #[allow(clippy::new_without_default)]
            $($item)*
        }
    };
}

pub(crate) use macro_rules_attribute::apply;
pub(crate) use params;
pub(crate) use wire;
