//! The sending side of a link: the same bytes to whoever is connected.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::{ConnectionHandler, Link, Stream};
use crate::health::Health;

/// A peer that takes nothing for this long has hung.
const WRITE_TIMEOUT: Duration = Duration::from_secs(20);
/// A connection that has lasted this long works.
const PROOF_TIME: Duration = Duration::from_secs(2);

/// Bytes to write, and whom to tell when they have been.
type OutletCommand = (Rc<[u8]>, oneshot::Sender<()>);

type OutletPeer = Box<dyn Fn(&[u8])>;

/// The writing end of a link, for every peer that is connected to it.
pub struct Outlet {
    health: Health,
    /// Its own, so that an output can send its last messages after the gateway's stop.
    stop: CancellationToken,
    connections: RefCell<Vec<mpsc::Sender<OutletCommand>>>,
    joined: Notify,
    on_reply: OutletPeer,
}

impl Outlet {
    /// Keeps the link open until [`Self::close`]. `on_reply` is given whatever the peers send.
    pub fn open(
        link: Link,
        health: &Health,
        on_reply: impl Fn(&[u8]) + 'static,
    ) -> (Rc<Self>, JoinHandle<()>) {
        let outlet = Rc::new(Self {
            health: health.clone(),
            stop: CancellationToken::new(),
            connections: RefCell::default(),
            joined: Notify::new(),
            on_reply: Box::new(on_reply),
        });
        let handler = Rc::clone(&outlet);
        (outlet, tokio::task::spawn_local(async move { link.run(handler).await }.in_current_span()))
    }

    /// Closes every connection, and waits for the link's task.
    pub async fn close(&self, task: JoinHandle<()>) {
        self.stop.cancel();
        task.await.unwrap_or_default();
    }

    /// Whether some peer is connected.
    pub fn is_connected(&self) -> bool {
        let mut connections = self.connections.borrow_mut();
        connections.retain(|connection| !connection.is_closed());
        !connections.is_empty()
    }

    /// Returns when some peer is connected.
    pub async fn connected(&self) {
        while !self.is_connected() {
            self.joined.notified().await;
        }
    }

    /// Returns whether any peer took the bytes.
    pub async fn send(&self, bytes: &[u8]) -> bool {
        let bytes = Rc::<[u8]>::from(bytes);
        let connections = self.connections.borrow().clone();
        let order = |connection: &mpsc::Sender<OutletCommand>| {
            let (done, written) = oneshot::channel();
            connection.try_send((Rc::clone(&bytes), done)).ok().map(|()| written)
        };
        let mut is_taken = false;
        for written in connections.iter().filter_map(order).collect::<Vec<_>>() {
            is_taken |= written.await.is_ok();
        }
        is_taken
    }
}

impl ConnectionHandler for Outlet {
    fn health(&self) -> &Health {
        &self.health
    }

    fn stop(&self) -> &CancellationToken {
        &self.stop
    }

    async fn handle(
        &self,
        mut stream: Box<dyn Stream>,
        proven: &mut dyn FnMut(),
    ) -> Option<String> {
        let (connection, mut orders) = mpsc::channel::<OutletCommand>(1);
        self.is_connected();
        self.connections.borrow_mut().push(connection);
        self.joined.notify_one();
        let mut reply = [0; 1024];
        let mut is_proven = false;
        let mut proof = std::pin::pin!(sleep(PROOF_TIME));
        loop {
            tokio::select! {
                // A peer that has hung up is noticed before more is written to it.
                biased;
                () = self.stop.cancelled() => return None,
                read = stream.read(&mut reply) => match read {
                    Ok(0) => return Some(super::CLOSED.into()),
                    Ok(count) => (self.on_reply)(&reply[..count]),
                    Err(error) => return Some(format!("the connection was lost: {error}")),
                },
                Some((bytes, done)) = orders.recv() => {
                    if let Err(cause) = self.stop.run_until_cancelled(write(&mut stream, &bytes)).await? {
                        return Some(cause);
                    }
                    done.send(()).unwrap_or_default();
                }
                () = &mut proof, if !is_proven => {
                    is_proven = true;
                    proven();
                }
            }
        }
    }
}

async fn write(stream: &mut Box<dyn Stream>, mut bytes: &[u8]) -> Result<(), String> {
    while !bytes.is_empty() {
        match timeout(WRITE_TIMEOUT, stream.write(bytes)).await {
            Ok(Ok(count @ 1..)) => bytes = &bytes[count..],
            Ok(Err(error)) => return Err(format!("the connection was lost: {error}")),
            Ok(Ok(0)) | Err(_) => return Err("it takes no more data".into()),
        }
    }
    Ok(())
}
