//! The table from method names to handlers.

use std::{collections::HashMap, sync::Arc};

use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::{Value, value::RawValue};

use super::{
    call::Call,
    frame::{self, Reply},
    hooks::Hooks,
};
use crate::{
    error::{Error, Result, SetupError},
    hub::Hub,
    model::Keys,
    secret::Secret,
    wire::{Access, Method, MethodInfo, Spec, app_json},
};

/// An app's methods stay out of these prefixes, so that a later release cannot clash with them.
const RESERVED_PREFIXES: [&str; 4] = ["account.", "admin.", "channel.", "session."];
/// This family came after apps could use its prefix, so it gives way to an app that does.
const CONVERSATION_PREFIX: &str = "conversation.";
const MAX_NAME_BYTES: usize = 128;

/// Takes the request's text and the start of its reply.
type Handler = Box<dyn Fn(Call, &str, Vec<u8>) -> Result<BoxFuture<'static, Result<String>>> + Send + Sync>;

/// Runs before the handler of every method that is declared guarded.
pub(crate) type Guard = for<'a> fn(&'a mut Call, Spec, GuardParams) -> BoxFuture<'a, Result<()>>;

/// The id of the account, sign-up or token family that a request's ticket or token belongs to.
pub(crate) struct Continuation(pub [u8; 16]);

type FindContinuation = Box<dyn Fn(&Hub, &str) -> Option<Continuation> + Send + Sync>;

/// The parameters that the guard reads, of a method that declares them.
#[derive(Deserialize)]
pub(crate) struct GuardParams {
    pub password: Option<Secret>,
    /// The account that an admin method is to change.
    pub account: Option<String>,
    /// The role that an admin method is to give.
    pub role: Option<crate::wire::Role>,
}

impl GuardParams {
    fn of(params: &impl Method) -> Result<Self> {
        serde_json::to_value(params).and_then(serde_json::from_value).map_err(Error::internal)
    }
}

pub(super) struct Entry {
    pub info: MethodInfo,
    pub handler: Handler,
    /// An app's method may run concurrently with the socket's other requests.
    pub is_app_method: bool,
    pub continuation: Option<FindContinuation>,
}

pub(crate) struct Registry {
    pub hooks: Hooks,
    guard: Guard,
    by_name: HashMap<&'static str, Entry>,
    /// What handles any other method with one of these prefixes.
    forwarded: Option<(Vec<String>, Entry)>,
}

impl Registry {
    pub fn new(guard: Guard) -> Self {
        Self { hooks: Hooks::default(), guard, by_name: HashMap::new(), forwarded: None }
    }

    pub fn add<M, F>(&mut self, run: impl Fn(Call, M) -> F + Send + Sync + 'static) -> &mut Self
    where
        M: Method,
        F: Future<Output = Result<M::Output>> + Send + 'static,
    {
        self.add_handler(run, |_| None)
    }

    /// Adds a method whose `data` is the app's own JSON. The handler gets that with its numbers unrounded.
    pub fn add_with_data<M, F>(
        &mut self,
        run: impl Fn(Call, M) -> F + Send + Sync + 'static,
        data_of: fn(&mut M) -> Option<&mut Value>,
    ) -> &mut Self
    where
        M: Method,
        F: Future<Output = Result<M::Output>> + Send + 'static,
    {
        self.add_handler(run, data_of)
    }

    /// The handler's result has the shape of the method's output. It may be another type, to pass stored JSON on unread.
    pub fn add_handler<M, F, O>(
        &mut self,
        run: impl Fn(Call, M) -> F + Send + Sync + 'static,
        data_of: fn(&mut M) -> Option<&mut Value>,
    ) -> &mut Self
    where
        M: Method,
        F: Future<Output = Result<O>> + Send + 'static,
        O: Serialize,
    {
        let info = MethodInfo::of::<M>();
        let required = required_params(&info);
        let guard = self.guard;
        let run = Arc::new(run);
        let handler: Handler = Box::new(move |mut call, request, reply| {
            let mut params = frame::decode(request, &required)?;
            if let Some(data) = data_of(&mut params) {
                keep_exact_numbers(data, request)?;
            }
            if M::SPEC.needs_password && call.caller()?.account.password.is_set() {
                frame::check_present(request, &required)?;
            }
            if const { !M::SPEC.is_guarded } {
                let running = run(call, params);
                return Ok(Box::pin(async move { Reply::finish(reply, &running.await?) }));
            }
            let run = run.clone();
            let guard_params = GuardParams::of(&params)?;
            Ok(Box::pin(async move {
                guard(&mut call, M::SPEC, guard_params).await?;
                Reply::finish(reply, &run(call, params).await?)
            }))
        });
        self.insert(info, handler)
    }

    fn insert(&mut self, info: MethodInfo, handler: Handler) -> &mut Self {
        let name = info.spec.name;
        let earlier =
            self.by_name.insert(name, Entry { info, handler, is_app_method: false, continuation: None });
        assert!(earlier.is_none(), "{name} is registered twice");
        self
    }

    /// Adds an open method that goes on with something the hub issued. If `continuation` finds that genuine, the
    /// request has a few calls reserved beyond its IP address's rate limit.
    pub fn add_continuation<M, F>(
        &mut self,
        run: impl Fn(Call, M) -> F + Send + Sync + 'static,
        continuation: fn(&Keys, &M) -> Option<Continuation>,
    ) -> &mut Self
    where
        M: Method,
        F: Future<Output = Result<M::Output>> + Send + 'static,
    {
        let find: FindContinuation = Box::new(move |hub, request| {
            continuation(hub.keys().ok()?, &serde_json::from_str(request).ok()?)
        });
        self.add(run).by_name.entry(M::SPEC.name).and_modify(|entry| entry.continuation = Some(find));
        self
    }

    pub fn add_for_app<M, F>(
        &mut self,
        run: impl Fn(Call, M) -> F + Send + Sync + 'static,
    ) -> Result<(), SetupError>
    where
        M: Method,
        F: Future<Output = Result<M::Output>> + Send + 'static,
    {
        let name = M::SPEC.name;
        self.make_way_for(name);
        if !is_for_apps(name) || !name.contains('.') || self.by_name.contains_key(name) {
            return Err(SetupError(format!(
                "The method name `{name}` is taken or reserved; give it a prefix of the app's own, as in `chat.send`."
            )));
        }
        self.add(run).by_name.entry(name).and_modify(|entry| entry.is_app_method = true);
        Ok(())
    }

    /// `run` is given the whole request.
    pub fn forward<F>(
        &mut self,
        prefixes: &[String],
        run: impl Fn(Call, &str) -> Result<F> + Send + Sync + 'static,
    ) -> Result<(), SetupError>
    where
        F: Future<Output = Result<Box<RawValue>>> + Send + 'static,
    {
        if let Some(prefix) = prefixes.iter().find(|prefix| !is_for_apps(prefix) || prefix.contains('*')) {
            return Err(SetupError(format!(
                "`backend.prefixes` cannot hold `{prefix}`; use a plain prefix of the app's own, such as `chat.`."
            )));
        }
        prefixes.iter().for_each(|prefix| self.make_way_for(prefix));
        let handler: Handler = Box::new(move |call, request, reply| {
            let running = run(call, request)?;
            Ok(Box::pin(async move { Reply::finish(reply, &running.await?) }))
        });
        let info = MethodInfo {
            spec: Spec::signed_in("backend"),
            summary: String::new(),
            params: Value::Null,
            result: Value::Null,
        };
        self.forwarded =
            Some((prefixes.into(), Entry { info, handler, is_app_method: true, continuation: None }));
        Ok(())
    }

    /// Drops the built-in conversation methods if an app's name or prefix overlaps theirs.
    fn make_way_for(&mut self, name: &str) {
        if name.starts_with(CONVERSATION_PREFIX) || CONVERSATION_PREFIX.starts_with(name) {
            self.by_name.retain(|name, entry| entry.is_app_method || !name.starts_with(CONVERSATION_PREFIX));
        }
    }

    pub fn has_built_in_conversations(&self) -> bool {
        self.by_name.iter().any(|(name, entry)| name.starts_with(CONVERSATION_PREFIX) && !entry.is_app_method)
    }

    pub(super) fn get(&self, name: &str) -> Option<&Entry> {
        self.by_name.get(name).or_else(|| {
            let (prefixes, entry) = self.forwarded.as_ref()?;
            (is_for_apps(name) && prefixes.iter().any(|prefix| name.starts_with(prefix))).then_some(entry)
        })
    }

    /// The methods that a client can call, in order of name.
    pub fn catalog(&self) -> Vec<MethodInfo> {
        let methods = self.by_name.values().map(|entry| &entry.info);
        let mut public: Vec<_> =
            methods.filter(|method| method.spec.access != Access::Operator).cloned().collect();
        public.sort_by_key(|method| method.spec.name);
        public
    }
}

fn keep_exact_numbers(data: &mut Value, request: &str) -> Result<()> {
    #[derive(Deserialize)]
    struct Sent<'a> {
        #[serde(borrow)]
        data: &'a RawValue,
    }
    if app_json::has_float(data) {
        let sent: Sent = serde_json::from_str(request).map_err(Error::internal)?;
        *data = app_json::with_exact_numbers(data, sent.data).map_err(Error::internal)?;
    }
    Ok(())
}

fn required_params(info: &MethodInfo) -> Vec<String> {
    serde_json::from_value(info.params["required"].clone()).unwrap_or_default()
}

fn is_for_apps(name: &str) -> bool {
    name.len() <= MAX_NAME_BYTES && !RESERVED_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}
