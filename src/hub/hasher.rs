//! Argon2id on a fixed pool of threads, off the runtime.

use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{Receiver, Sender, channel},
    },
};

use argon2::{
    Algorithm, Argon2, Block, Params, PasswordHash, Version,
    password_hash::{
        self,
        phc::{Output, Salt},
    },
};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::limits::{Share, Shares};
use crate::{
    error::{Error, Result, SetupError},
    model::{Network, Password, Payer, StoredHash},
    secret::Secret,
    settings::PasswordSettings,
};

type Job = Box<dyn FnOnce(&mut Worker) + Send>;

pub(crate) enum PasswordVerdict {
    Wrong,
    /// It comes with a new hash, if the stored one is weaker than the settings.
    Right {
        rehashed: Option<Secret>,
    },
}

/// Waiting jobs, in a lane for each IP address. The lanes take turns, so a slow or long one delays another
/// by one job at most.
#[derive(Default)]
struct Lanes(VecDeque<(Option<Network>, VecDeque<Job>)>);

impl Lanes {
    fn push(&mut self, network: Option<Network>, job: Job) {
        match self.0.iter_mut().find(|(owner, _)| *owner == network) {
            Some((_, lane)) => lane.push_back(job),
            None => self.0.push_back((network, [job].into())),
        }
    }

    fn pop(&mut self) -> Option<Job> {
        let (network, mut lane) = self.0.pop_front()?;
        let job = lane.pop_front();
        if !lane.is_empty() {
            self.0.push_back((network, lane));
        }
        job
    }
}

#[derive(Clone)]
struct Queue {
    lanes: Arc<Mutex<Lanes>>,
    /// One message for each job. The threads end when the last sender is dropped.
    wake: Sender<()>,
}

pub(crate) struct Hasher {
    queue: Queue,
    permits: Shares,
    completed: Arc<AtomicU64>,
}

/// A place in the queue, good for one job.
pub(crate) struct HashPermit {
    queue: Queue,
    share: Share,
}

impl Hasher {
    pub fn start(settings: &PasswordSettings) -> Result<Self, SetupError> {
        let failed = |cause: String| {
            SetupError(format!("Cannot start hashing passwords ({cause}); check the `passwords` settings."))
        };
        let params = Params::new(settings.argon2_memory_kib as u32, settings.argon2_passes as u32, 1, None)
            .map_err(|error| failed(error.to_string()))?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = settings.threads.unwrap_or((cores / 2).clamp(1, 8));
        let (wake, woken) = channel();
        let (queue, woken) = (Queue { lanes: Arc::default(), wake }, Arc::new(Mutex::new(woken)));
        let completed = Arc::<AtomicU64>::default();
        for _ in 0..threads {
            let worker = Worker { params: params.clone(), blocks: Vec::new(), completed: completed.clone() };
            let (lanes, woken) = (queue.lanes.clone(), woken.clone());
            std::thread::Builder::new()
                .name("hasher".into())
                .spawn(move || worker.run(&lanes, &woken))
                .map_err(|error| failed(error.to_string()))?;
        }
        Ok(Self { queue, permits: Shares::new(threads * settings.queue_per_thread), completed })
    }

    /// Reserves a place in the queue. Call it before any other work, so that in a storm the refusals cost next
    /// to nothing.
    pub fn reserve(&self, payer: Payer) -> Result<HashPermit> {
        let busy = |_| Error::unavailable("The hub is checking too many passwords. Try again shortly.");
        Ok(HashPermit { queue: self.queue.clone(), share: self.permits.take(payer).map_err(busy)? })
    }

    pub fn queued(&self) -> usize {
        self.permits.in_use()
    }

    pub fn completed(&self) -> u64 {
        self.completed.load(Relaxed)
    }
}

impl HashPermit {
    pub async fn hash(self, password: Password) -> Result<Secret> {
        self.submit(move |worker| worker.hash(&password)).await
    }

    /// With no stored hash this does the same work, and answers `Wrong`.
    pub async fn verify(self, password: Password, stored: Option<Secret>) -> Result<PasswordVerdict> {
        self.submit(move |worker| match stored {
            Some(stored) => worker.verify(&password, &stored),
            None => worker.pretend_to_verify(&password),
        })
        .await
    }

    async fn submit<T: Send + 'static>(
        self,
        work: impl FnOnce(&mut Worker) -> password_hash::Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, outcome) = oneshot::channel();
        let network = self.share.payer.network;
        let job: Job = Box::new(move |worker| {
            let outcome = (!reply.is_closed()).then(|| work(worker));
            drop(self.share);
            if let Some(outcome) = outcome {
                let _ = reply.send(outcome);
            }
        });
        self.queue.lanes.lock().push(network, job);
        self.queue.wake.send(()).map_err(Error::internal)?;
        outcome.await.map_err(Error::internal)?.map_err(Error::internal)
    }
}

struct Worker {
    params: Params,
    /// Argon2's memory. It is reused, or the allocator would hold on to several hashes' worth.
    blocks: Vec<Block>,
    completed: Arc<AtomicU64>,
}

impl Worker {
    fn run(mut self, lanes: &Mutex<Lanes>, woken: &Mutex<Receiver<()>>) {
        crate::priority::lower(10);
        let next = || woken.lock().recv().ok().and_then(|()| lanes.lock().pop());
        while let Some(job) = next() {
            job(&mut self);
        }
    }

    fn hash(&mut self, password: &Password) -> password_hash::Result<Secret> {
        let salt = Salt::new(&rand::random::<[u8; 16]>())?;
        let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, self.params.clone());
        let hash = PasswordHash {
            algorithm: Algorithm::Argon2id.ident(),
            version: Some(Version::V0x13.into()),
            params: (&self.params).try_into()?,
            hash: Some(self.derive(&argon2, password.secret(), &salt)?),
            salt: Some(salt),
        };
        Ok(hash.to_string().into())
    }

    fn verify(&mut self, password: &Password, stored: &Secret) -> password_hash::Result<PasswordVerdict> {
        let stored = StoredHash::parse(stored.expose());
        let is_current = matches!(&stored, Some(StoredHash::Argon2(hash)) if self.is_current(hash));
        let mut is_hash_of = |text: &Secret| match &stored {
            Some(StoredHash::Argon2(hash)) => self.matches(text, hash),
            Some(StoredHash::Foreign(hash)) => Ok(hash.matches(text.expose().as_bytes())),
            None => Ok(false),
        };
        let is_normal_right = is_hash_of(password.secret())?;
        let is_right = is_normal_right || password.as_typed().map_or(Ok(false), is_hash_of)?;
        // An old hash is redone right or wrong, so that a cheap one does not answer faster than an unknown name.
        let rehashed =
            (!is_current || is_right != is_normal_right).then(|| self.hash(password)).transpose()?;
        // An imported hash may have needed far more.
        self.blocks.truncate(self.params.block_count());
        self.blocks.shrink_to_fit();
        Ok(if is_right { PasswordVerdict::Right { rehashed } } else { PasswordVerdict::Wrong })
    }

    /// Does the same work as a wrong password takes.
    fn pretend_to_verify(&mut self, password: &Password) -> password_hash::Result<PasswordVerdict> {
        password.as_typed().map(|_| self.hash(password)).transpose()?;
        self.hash(password).map(|_| PasswordVerdict::Wrong)
    }

    fn is_current(&self, hash: &PasswordHash) -> bool {
        (hash.algorithm, hash.version) == (Algorithm::Argon2id.ident(), Some(Version::V0x13.into()))
            && Params::try_from(hash).is_ok_and(|cost| {
                cost.m_cost() >= self.params.m_cost() && cost.t_cost() >= self.params.t_cost()
            })
    }

    fn matches(&mut self, password: &Secret, stored: &PasswordHash) -> password_hash::Result<bool> {
        let version = stored.version.map_or(Ok(Version::V0x10), Version::try_from)?;
        let argon2 =
            Argon2::new(Algorithm::try_from(stored.algorithm.as_str())?, version, Params::try_from(stored)?);
        // `Output` compares in constant time.
        Ok(Some(self.derive(&argon2, password, &stored.salt.ok_or(password_hash::Error::SaltInvalid)?)?)
            == stored.hash)
    }

    fn derive(
        &mut self,
        argon2: &Argon2<'_>,
        password: &Secret,
        salt: &[u8],
    ) -> password_hash::Result<Output> {
        let params = argon2.params();
        if self.blocks.len() < params.block_count() {
            self.blocks.resize(params.block_count(), Block::default());
        }
        let mut output = vec![0; params.output_len().unwrap_or(Params::DEFAULT_OUTPUT_LEN)];
        let password = password.expose().as_bytes();
        argon2.hash_password_into_with_memory(password, salt, &mut output, &mut self.blocks)?;
        self.completed.fetch_add(1, Relaxed);
        Ok(Output::new(&output)?)
    }
}
