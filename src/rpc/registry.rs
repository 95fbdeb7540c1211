use std::collections::BTreeMap;

use futures_util::future::BoxFuture;
use schemars::{JsonSchema, generate::SchemaSettings};
use serde_json::Value;

use super::{Call, Method, Reply, Spec, frame};
use crate::error::Result;

/// Takes the request's text and the start of its reply.
type Handler = Box<dyn Fn(Call, &str, Vec<u8>) -> Result<BoxFuture<'static, Result<String>>> + Send + Sync>;

/// A method's declaration, for help texts and generators.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MethodInfo {
    /// Its name, and who may call it.
    pub spec: Spec,
    /// What it does.
    pub summary: String,
    /// The JSON Schema of its parameters. Secret ones have `"format": "password"`.
    pub params: Value,
    /// The JSON Schema of its reply's `data`.
    pub result: Value,
}

pub(super) struct Entry {
    pub info: MethodInfo,
    pub handler: Handler,
}

#[derive(Default)]
pub(crate) struct Registry(BTreeMap<&'static str, Entry>);

impl Registry {
    pub fn add<M, F>(&mut self, run: impl Fn(Call, M) -> F + Send + Sync + 'static) -> &mut Self
    where
        M: Method,
        F: Future<Output = Result<M::Output>> + Send + 'static,
    {
        let params = Self::schema::<M>();
        let required: Vec<String> = serde_json::from_value(params["required"].clone()).unwrap_or_default();
        let info = MethodInfo {
            spec: M::SPEC,
            summary: params["description"].as_str().unwrap_or_default().replace('\n', " "),
            params,
            result: Self::schema::<M::Output>(),
        };
        let handler: Handler = Box::new(move |call, request, reply| {
            let running = run(call, frame::decode(request, &required)?);
            Ok(Box::pin(async move { Reply::finish(reply, &running.await?) }))
        });
        let earlier = self.0.insert(M::SPEC.name, Entry { info, handler });
        assert!(earlier.is_none(), "{} is registered twice", M::SPEC.name);
        self
    }

    pub(super) fn get(&self, name: &str) -> Option<&Entry> {
        self.0.get(name)
    }

    pub fn methods(&self) -> impl Iterator<Item = &MethodInfo> {
        self.0.values().map(|entry| &entry.info)
    }

    /// A self-contained schema in draft 7, which AsyncAPI extends.
    pub fn schema<T: JsonSchema>() -> Value {
        let settings = SchemaSettings::draft07().with(|settings| {
            settings.inline_subschemas = true;
            settings.meta_schema = None;
        });
        settings.into_generator().into_root_schema_for::<T>().to_value()
    }
}
