//! Puts the parts together: starts a hub, and drains it.

mod check;
mod conversations;
mod data_directory;
mod files;
mod jobs;
mod operator;
mod presence;
mod restore;
mod secret_key;

use std::{io, net::SocketAddr, sync::Arc};

use futures_util::future::BoxFuture;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::{CancellationToken, DropGuard};

pub use self::operator::Operator;
use self::{
    data_directory::{Opened, store_failed, unusable},
    jobs::schedule_jobs,
};
use crate::{
    app::{Context, Handle, Hookable, typed_hook},
    auth::first_admin,
    clock::Clock,
    conversations::report_presence_on_stop,
    delivery::{DeliveryWorker, push::PushWorker},
    error::{Error, SetupError},
    hub::{Capacity, Close, Hub, Scheduler},
    methods::{built_in_methods, register_backend},
    reference::asyncapi_of,
    rpc::{Registry, Service},
    secret::Secret,
    settings::{Settings, environment},
    transport::{Certificate, Listener, TlsAcceptor, control},
    wire::{Method, Stats},
};

/// Room for a crowd that reconnects at once. The kernel may allow less.
const BACKLOG: u32 = 8192;

/// Configures a [`Server`].
#[must_use]
pub struct ServerBuilder {
    settings: Settings,
    clock: Clock,
    admin_password: Option<Secret>,
    secret_key: Option<Secret>,
    registry: Registry,
    /// The first error from `method`. It is kept for `start` to report, so that `method` can be chained.
    fault: Option<SetupError>,
}

/// A running hub. Dropping it starts a shutdown; [`stop`](Self::stop) also waits for it.
pub struct Server {
    service: Arc<Service>,
    address: SocketAddr,
    metrics_address: Option<SocketAddr>,
    generated_admin_password: Option<Secret>,
    certificate: Option<Arc<Certificate>>,
    stop: DropGuard,
    drained: tokio::task::JoinHandle<()>,
}

impl ServerBuilder {
    /// Replaces the system clock.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.clock = clock;
        self
    }

    /// The provisional password for `admin`, if this is the first start.
    pub fn admin_password(mut self, password: impl Into<Secret>) -> Self {
        self.admin_password = Some(password.into());
        self
    }

    /// 64 hex digits to use in place of the key file.
    pub fn secret_key(mut self, key: impl Into<Secret>) -> Self {
        self.secret_key = Some(key.into());
        self
    }

    /// Takes the admin's password and the secret key from `POSTERN_ADMIN_PASSWORD` and `POSTERN_SECRET_KEY`, or from
    /// the files that those names with `_FILE` give, where they are set.
    pub fn secrets_from_environment(mut self) -> Result<Self, SetupError> {
        let admin_password = environment::admin_password();
        let secret_key = environment::secret_key();
        SetupError::all(admin_password.as_ref().err().into_iter().chain(secret_key.as_ref().err()).cloned())?;
        self.admin_password = admin_password?.or(self.admin_password);
        self.secret_key = secret_key?.or(self.secret_key);
        Ok(self)
    }

    /// Adds a method of the app's own, under the same authentication, throttle and errors as the
    /// built-in ones. `run` may capture the app's state.
    pub fn method<M, F>(mut self, run: impl Fn(Context, M) -> F + Send + Sync + 'static) -> Self
    where
        M: Method,
        F: Future<Output = Result<M::Output, Error>> + Send + 'static,
    {
        let added = self.registry.add_for_app(move |call, params| run(Context::of(call), params));
        self.fault = self.fault.or(added.err());
        self
    }

    /// Has `check` see each call of a built-in method first, as `backend.before` does for a backend. It returns the
    /// parameters to go ahead with, of which only the content counts, or the error that the caller gets.
    ///
    /// A hook on `SendMessage` also gets edits, and one on `NewAccount` gets changes of username, unless those have a hook
    /// of their own. `backend.before_timeout` and `backend.before_failure` apply.
    pub fn before<M, F>(mut self, check: impl Fn(Context, M) -> F + Send + Sync + 'static) -> Self
    where
        M: Hookable,
        F: Future<Output = Result<M, Error>> + Send + 'static,
    {
        if !self.registry.hooks.embedded.insert(M::METHOD, typed_hook(check)) {
            let fault = SetupError(format!("`{}` has two hooks; have one call the other.", M::METHOD));
            self.fault = self.fault.or(Some(fault));
        }
        self
    }

    /// The AsyncAPI document of the built-in methods and those added so far.
    pub fn asyncapi(&self) -> serde_json::Value {
        asyncapi_of(self.registry.catalog())
    }

    /// Finds all that [`start`](Self::start) would refuse, short of a port that is in use and of what the store holds.
    /// The error has a line for each fault, and doubtful settings are logged. It changes nothing and contacts nothing.
    pub fn check(&self) -> Result<(), SetupError> {
        let mut settings = self.settings.clone();
        default_public_url(&mut settings, self.settings.server.listen.port())?;
        check::log_warnings(&settings);
        SetupError::all(check::faults(self))
    }

    /// Returns once the hub accepts connections.
    pub fn start(self) -> BoxFuture<'static, Result<Server, SetupError>> {
        // An `async fn` is compiled in the crate that awaits it, so each program would compile the hub again.
        Box::pin(self.open_and_serve())
    }

    async fn open_and_serve(self) -> Result<Server, SetupError> {
        SetupError::all(check::faults(&self))?;
        let mut registry = self.registry;
        register_backend(&mut registry, &self.settings)?;
        let mut settings = self.settings.clone();
        let listener = listen(settings.server.listen, "--listen")?;
        let address = listener.local_addr().unwrap_or(settings.server.listen);
        default_public_url(&mut settings, address.port())?;
        // These futures are boxed because they are large.
        let Opened::Here(service) =
            Box::pin(data_directory::open(settings, self.clock.clone(), registry)).await?
        else {
            return Err(data_directory::locked(&self.settings.server.data));
        };
        let hub = service.hub.clone();
        let secrets = (self.secret_key, self.admin_password);
        let started = Box::pin(Self::serve(secrets, service, listener, address)).await;
        if started.is_err() {
            hub.close_stores().await;
        }
        started
    }

    async fn serve(
        (given_key, admin_password): (Option<Secret>, Option<Secret>),
        service: Arc<Service>,
        listener: TcpListener,
        address: SocketAddr,
    ) -> Result<Server, SetupError> {
        let hub = service.hub.clone();
        let directory = &hub.settings.server.data;
        let worker = DeliveryWorker::new(hub.clone())?;
        let push_worker = PushWorker::new(hub.clone())?;
        let certificate = Certificate::from_settings(&hub.settings)?;
        let tls =
            certificate.as_ref().map(|certificate| TlsAcceptor::new(certificate, &hub.clock)).transpose()?;
        let metrics =
            hub.settings.metrics.listen.map(|address| listen(address, "`metrics.listen`")).transpose()?;
        let metrics_address = metrics.as_ref().and_then(|listener| listener.local_addr().ok());
        restore::check_no_restore_is_unfinished(&hub).await?;
        let about_conversations = conversations::decide(&service).await?;
        let about_files = files::decide(&hub).await?;
        let about_presence = presence::decide(&hub).await?;
        hub.files.blobs().iter().for_each(|blobs| blobs.clear_spools());
        secret_key::establish(&hub, given_key.as_ref()).await?;
        hub.credentials.load_keys().await.map_err(|error| store_failed(&hub, error))?;
        if !hub.settings.sessions.survive_restart {
            hub.accounts.end_all_sessions().await.map_err(|error| unusable(directory, error))?;
        }
        let control = control::bind(directory).map_err(|error| unusable(directory, error))?;
        // This is the last step that can fail, so that a generated password is never made and then lost.
        let generated_admin_password = first_admin::create(&hub, admin_password.as_ref())
            .await
            .map_err(|error| SetupError(format!("Cannot create the first admin: {}", error.detail())))?;

        let capacity = hub.sockets.capacity;
        warn_of_settings(&hub.settings, capacity);
        tracing::info!("{about_conversations}");
        tracing::info!("{about_files}");
        tracing::info!("{about_presence}");
        let stop = CancellationToken::new();
        let scheduler = Scheduler { hub: hub.clone(), stop: stop.clone() };
        hub.membership.clone().join(&scheduler).await;
        schedule_jobs(&scheduler);
        worker.start(&stop);
        push_worker.start(&stop);
        hub.tasks.spawn(control::serve(control, service.clone(), stop.clone()));
        let public = Listener::public(listener, service.clone(), tls);
        for listener in metrics.map(|tcp| Listener::metrics(tcp, service.clone())).into_iter().chain([public])
        {
            hub.tasks.spawn(listener.serve(hub.clone(), stop.clone()));
        }
        if let Some(certificate) = certificate.clone() {
            hub.tasks
                .spawn(stop.clone().run_until_cancelled_owned(certificate.follow_files(hub.clock.clone())));
        }
        tracing::info!(%address, data = %directory.display(), max_sockets = capacity.sockets, "started");
        let drained = tokio::spawn(drain(hub.clone(), stop.clone()));
        Ok(Server {
            service,
            address,
            metrics_address,
            generated_admin_password,
            certificate,
            stop: stop.drop_guard(),
            drained,
        })
    }
}

impl Server {
    /// Begins to configure a hub.
    pub fn builder(settings: Settings) -> ServerBuilder {
        ServerBuilder {
            settings,
            clock: Clock::system(),
            admin_password: None,
            secret_key: None,
            registry: built_in_methods(),
            fault: None,
        }
    }

    /// Where the hub listens, with the real port.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// What a client connects to: `ws://` or `wss://`, and the address.
    pub fn url(&self) -> String {
        let scheme = if self.service.hub.settings.tls.certificate.is_some() { "wss" } else { "ws" };
        format!("{scheme}://{}", self.address)
    }

    /// Where people open the account pages, unless `http.pages` is off.
    pub fn pages_url(&self) -> Option<String> {
        let settings = &self.service.hub.settings;
        settings.http.pages.then(|| settings.public_link("/"))
    }

    /// Where admins open the console, unless `http.admin_console` is off.
    pub fn admin_console_url(&self) -> Option<String> {
        let settings = &self.service.hub.settings;
        settings.serves_admin_console().then(|| settings.public_link("/admin"))
    }

    /// Where `/metrics` is served, if `metrics.listen` is set.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics_address
    }

    /// The password that this start made for `admin`, if it made one. Show it once.
    pub fn generated_admin_password(&self) -> Option<&Secret> {
        self.generated_admin_password.as_ref()
    }

    /// What the hub holds now, and has done since it started.
    pub fn stats(&self) -> Stats {
        self.service.hub.stats()
    }

    /// Reads the TLS certificate's files now, and not at the next periodic check.
    pub fn reload_certificate(&self) {
        if let Some(certificate) = &self.certificate {
            certificate.reload();
        }
    }

    /// For calling the `admin.*` methods from the app's own tasks.
    pub fn handle(&self) -> Handle {
        Handle(self.service.clone())
    }

    /// Answers what has been accepted, closes sockets with 1012, and releases the data directory.
    pub async fn stop(self) {
        drop(self.stop);
        let _ = self.drained.await;
    }
}

async fn drain(hub: Arc<Hub>, stop: CancellationToken) {
    stop.cancelled().await;
    control::remove(&hub.settings.server.data);
    hub.sockets.close_all(Close::Restarting);
    hub.tasks.close();
    if tokio::time::timeout(hub.settings.server.drain_timeout, hub.tasks.wait()).await.is_err() {
        tracing::warn!(sockets = hub.sockets.len(), "gave up waiting for clients");
        hub.sockets.close_all(Close::Dead);
    }
    hub.presence_webhooks.flush().await;
    report_presence_on_stop(&hub).await;
    hub.membership.leave(&hub).await;
    hub.accounts.save_last_used().await;
    hub.close_stores().await;
    tracing::info!("stopped");
}

fn default_public_url(settings: &mut Settings, port: u16) -> Result<(), SetupError> {
    if settings.http.public_url.is_some() {
        return Ok(());
    }
    let scheme = if settings.tls.certificate.is_some() { "https" } else { "http" };
    settings.set("http.public_url", &format!("{scheme}://localhost:{port}"))
}

fn listen(address: SocketAddr, setting: &str) -> Result<TcpListener, SetupError> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    bind().map_err(|error| {
        SetupError(match error.kind() {
            io::ErrorKind::AddrInUse => {
                format!("The address {address} is already in use; stop what is listening there, or choose another with {setting}.")
            }
            _ => format!("Cannot listen on {address} ({error}); choose another address with {setting}."),
        })
    })
}

fn warn_of_settings(settings: &Settings, capacity: Capacity) {
    check::log_warnings(settings);
    if settings.limits.sockets.is_some_and(|wanted| wanted > capacity.sockets) {
        tracing::warn!(
            room = capacity.sockets,
            "the open-file limit leaves room for fewer sockets than limits.sockets"
        );
    }
}
