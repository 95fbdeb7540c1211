//! A TCP proxy that can be cut. With several targets it is a plain load balancer.

use std::{net::SocketAddr, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tokio_util::task::AbortOnDropHandle;
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carrying {
    Everything,
    /// Connections are closed.
    Nothing,
    /// Connections stay open, and what is sent on them never arrives.
    Silence,
}

pub struct Wire {
    /// The first target's URL, with the wire's port.
    pub url: String,
    carrying: watch::Sender<Carrying>,
    targets: Arc<Mutex<Vec<SocketAddr>>>,
    _accepting: AbortOnDropHandle<()>,
}

impl Wire {
    pub async fn to(urls: &[&str]) -> Self {
        let targets = Arc::new(Mutex::new(urls.iter().copied().map(address_of).collect::<Vec<_>>()));
        let (listener, mut url) =
            (TcpListener::bind("127.0.0.1:0").await.unwrap(), urls[0].parse::<Url>().unwrap());
        let shared = targets.clone();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let (carrying, changes) = watch::channel(Carrying::Everything);
        let accepting = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let mut targets = shared.lock();
                targets.rotate_left(1);
                tokio::spawn(carry(client, targets.clone(), changes.clone()));
            }
        });
        Self { url: url.into(), carrying, targets, _accepting: AbortOnDropHandle::new(accepting) }
    }

    /// Closes the open connections, and sends new ones elsewhere, as a virtual IP address does in a failover.
    pub async fn lead_to(&self, url: &str) {
        *self.targets.lock() = vec![address_of(url)];
        self.carry(Carrying::Nothing);
        // Only the accepting task listens once every connection has closed.
        super::eventually(async || self.carrying.receiver_count() == 1).await;
        self.carry(Carrying::Everything);
    }

    pub fn carry(&self, carrying: Carrying) {
        self.carrying.send_replace(carrying);
    }
}

fn address_of(url: &str) -> SocketAddr {
    let url: Url = url.parse().unwrap();
    SocketAddr::new(url.host_str().unwrap().parse().unwrap_or([127, 0, 0, 1].into()), url.port().unwrap())
}

async fn carry(
    mut client: TcpStream,
    targets: Vec<SocketAddr>,
    mut changes: watch::Receiver<Carrying>,
) -> Option<()> {
    let mut server = TcpStream::connect(&targets[..]).await.ok()?;
    client.set_nodelay(true).and(server.set_nodelay(true)).ok()?;
    tokio::select! {
        biased;
        _ = async { changes.wait_for(|now| *now != Carrying::Everything).await.is_ok() } => {}
        _ = tokio::io::copy_bidirectional(&mut client, &mut server) => return None,
    }
    changes.wait_for(|now| *now != Carrying::Silence).await.ok().map(drop)
}
