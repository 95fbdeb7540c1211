//! Asks the app about a call before it takes effect. The app may let it go ahead, replace its content or refuse it.

use std::{
    collections::HashMap,
    panic::AssertUnwindSafe,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use futures_util::{FutureExt, future::BoxFuture};

use super::{
    call::Call,
    hookable::{Hookable, Params, covered_by},
};
use crate::{
    error::{Error, Result},
    model::LogThrottle,
    settings::HookFailure,
    wire::Identity,
};

/// What a hook is asked.
pub(crate) struct Question {
    pub call: Call,
    pub method: &'static str,
    pub params: Params,
    /// The caller. In a sign-up, it is the account that would be made.
    pub account: Identity,
}

pub(crate) enum Verdict {
    /// With the parameters to replace.
    Allow(Params),
    Refuse(Error),
    /// No usable answer came. The cause is logged, so it quotes nobody's text.
    Failed(String),
    /// There was no room for another question.
    Busy,
}

type Ask = Box<dyn Fn(Question) -> BoxFuture<'static, Verdict> + Send + Sync>;

pub(crate) struct Hook {
    ask: Ask,
    /// Whether its latest question went unanswered.
    is_failing: AtomicBool,
    failures: LogThrottle,
}

impl Hook {
    pub fn new<F>(ask: impl Fn(Question) -> F + Send + Sync + 'static) -> Arc<Self>
    where
        F: Future<Output = Verdict> + Send + 'static,
    {
        Arc::new(Self {
            ask: Box::new(move |question| Box::pin(ask(question))),
            is_failing: AtomicBool::new(false),
            failures: LogThrottle::default(),
        })
    }

    async fn verdict(&self, question: Question) -> Verdict {
        let hub = question.call.hub.clone();
        let deadline = hub.clock.uptime() + hub.settings.backend.before_timeout;
        let asking = AssertUnwindSafe(async { (self.ask)(question).await }).catch_unwind();
        tokio::select! {
            verdict = asking => verdict.unwrap_or_else(|_| Verdict::Failed("it panicked".into())),
            () = hub.clock.sleep_until(deadline) => Verdict::Failed("it timed out".into()),
        }
    }

    /// `apply` takes the replacements, all or none.
    async fn run(&self, question: Question, apply: &mut Apply<'_>) -> Result<()> {
        let hub = question.call.hub.clone();
        let method = question.method;
        let failure = match self.verdict(question).await {
            Verdict::Allow(replacements) => {
                apply(replacements).err().map(|_| "it gave a parameter of the wrong type".into())
            }
            Verdict::Refuse(error) => {
                self.is_failing.store(false, Relaxed);
                return Err(error);
            }
            Verdict::Failed(cause) => Some(cause),
            // A hung hook soon has every place. But a flood must not get past one that is answering.
            Verdict::Busy if self.is_failing.load(Relaxed) => Some("it has too many calls in flight".into()),
            Verdict::Busy => {
                return Err(Error::unavailable("The app's backend has too many calls to check."));
            }
        };
        self.is_failing.store(failure.is_some(), Relaxed);
        let Some(cause) = failure else { return Ok(()) };
        let policy = hub.settings.backend.before_failure;
        if let Some(held_back) = self.failures.admit(&cause, hub.clock.now()) {
            tracing::warn!(method, cause, ?policy, held_back, "the app's hook gave no usable answer");
        }
        match policy {
            HookFailure::Allow => Ok(()),
            HookFailure::Refuse => {
                Err(Error::unavailable("The app's backend could not check this, so nothing was changed."))
            }
        }
    }
}

type Apply<'a> = dyn FnMut(Params) -> serde_json::Result<()> + Send + 'a;

/// One source's hooks, by method.
#[derive(Default)]
pub(crate) struct HookTable(HashMap<&'static str, Arc<Hook>>);

impl HookTable {
    /// Returns false if the method had one already.
    pub fn insert(&mut self, method: &'static str, hook: Arc<Hook>) -> bool {
        self.0.insert(method, hook).is_none()
    }

    fn get(&self, method: &str) -> Option<&Arc<Hook>> {
        self.0.get(method).or_else(|| self.0.get(covered_by(method)?))
    }
}

/// The embedding app's hook is asked first, and then the backend, which sees what that has replaced.
#[derive(Default)]
pub(crate) struct Hooks {
    pub embedded: HookTable,
    pub backend: HookTable,
}

impl Hooks {
    fn on(&self, method: &str) -> impl Iterator<Item = &Arc<Hook>> {
        self.embedded.get(method).into_iter().chain(self.backend.get(method))
    }
}

impl Call {
    pub fn has_hook<M: Hookable>(&self) -> bool {
        self.service.registry.hooks.on(M::METHOD).next().is_some()
    }

    /// Gives the parameters to go ahead with, which have yet to be checked against the limits. The wait may be long, so
    /// hold no lock or turn, and check the caller's access again afterwards.
    pub async fn ask_hooks<M: Hookable>(&self, params: M) -> Result<M> {
        self.ask_hooks_as(&Identity::of(&self.caller()?.account), params).await
    }

    pub async fn ask_hooks_as<M: Hookable>(&self, account: &Identity, mut params: M) -> Result<M> {
        for hook in self.service.registry.hooks.on(M::METHOD) {
            let question = Question {
                call: self.share(),
                method: M::METHOD,
                params: to_params(&params)?,
                account: account.clone(),
            };
            let mut apply = |mut replacements| {
                let mut replaced = params.clone();
                replaced.replace(&mut replacements).map(|()| params = replaced)
            };
            Box::pin(hook.run(question, &mut apply)).await?;
        }
        Ok(params)
    }
}

/// Leaves out those that are absent.
pub(crate) fn to_params(params: &impl Hookable) -> Result<Params> {
    match serde_json::to_value(params).map_err(Error::internal)? {
        serde_json::Value::Object(fields) => {
            Ok(fields.into_iter().filter(|(_, value)| !value.is_null()).collect())
        }
        _ => Err(Error::internal("a method's parameters are not an object")),
    }
}
