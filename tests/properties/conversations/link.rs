//! A device's network: a TCP relay that follows the hub across restarts, and breaks on demand.

use std::net::SocketAddr;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy},
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tokio_util::task::AbortOnDropHandle;

use crate::support::TestHub;

#[derive(Clone, Copy)]
struct State {
    /// `None` while the link is down.
    hub: Option<SocketAddr>,
    /// Raising this ends the open connections.
    cuts: usize,
    is_losing_downstream: bool,
}

pub struct Link {
    pub url: String,
    state: watch::Sender<State>,
    _accepting: AbortOnDropHandle<()>,
}

impl Link {
    pub async fn to(hub: &TestHub) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("ws://{}", listener.local_addr().unwrap());
        let (state, watching) =
            watch::channel(State { hub: Some(hub.address()), cuts: 0, is_losing_downstream: false });
        let accepting = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(carry(stream, watching.clone()));
            }
        });
        Self { url, state, _accepting: AbortOnDropHandle::new(accepting) }
    }

    pub fn cut(&self) {
        self.state.send_modify(|state| (state.hub, state.cuts) = (None, state.cuts + 1));
    }

    /// Requests still reach the hub, and nothing comes back until the link is mended.
    pub fn lose_downstream(&self) {
        self.state.send_modify(|state| state.is_losing_downstream = true);
    }

    pub fn mend(&self, hub: &TestHub) {
        self.state.send_modify(|state| {
            let cuts = state.cuts + usize::from(state.is_losing_downstream);
            *state = State { hub: Some(hub.address()), cuts, is_losing_downstream: false };
        });
    }
}

async fn carry(mut device: TcpStream, mut state: watch::Receiver<State>) -> Option<()> {
    let (State { hub, cuts, .. }, current) = (*state.borrow(), state.clone());
    let mut hub = TcpStream::connect(hub?).await.ok()?;
    hub.set_nodelay(true).and(device.set_nodelay(true)).ok()?;
    let ((mut from_device, mut to_device), (mut from_hub, mut to_hub)) = (device.split(), hub.split());
    let downstream = async {
        let mut buffer = vec![0; 1 << 16];
        loop {
            let length = from_hub.read(&mut buffer).await.ok().filter(|length| *length > 0)?;
            if !current.borrow().is_losing_downstream {
                to_device.write_all(&buffer[..length]).await.ok()?;
            }
        }
    };
    tokio::select! {
        biased;
        _ = async { state.wait_for(|state| state.cuts > cuts).await.map(drop) } => None,
        _ = copy(&mut from_device, &mut to_hub) => None,
        ended = downstream => ended,
    }
}
