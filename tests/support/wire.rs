//! A TCP proxy that can be cut. With several targets it is a plain load balancer.

use std::net::SocketAddr;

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
    _accepting: AbortOnDropHandle<()>,
}

impl Wire {
    pub async fn to(urls: &[&str]) -> Self {
        let urls: Vec<Url> = urls.iter().map(|url| url.parse().unwrap()).collect();
        let mut targets: Vec<SocketAddr> = urls
            .iter()
            .map(|url| {
                SocketAddr::new(
                    url.host_str().unwrap().parse().unwrap_or([127, 0, 0, 1].into()),
                    url.port().unwrap(),
                )
            })
            .collect();
        let (listener, mut url) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), urls[0].clone());
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let (carrying, changes) = watch::channel(Carrying::Everything);
        let accepting = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                targets.rotate_left(1);
                tokio::spawn(carry(client, targets.clone(), changes.clone()));
            }
        });
        Self { url: url.into(), carrying, _accepting: AbortOnDropHandle::new(accepting) }
    }

    pub fn carry(&self, carrying: Carrying) {
        self.carrying.send_replace(carrying);
    }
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
