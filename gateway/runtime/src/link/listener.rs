//! A listening port, on which idle connections never shut out a peer that has something to say.

use std::cell::Cell;
use std::net::{Shutdown, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use socket2::{SockRef, Socket};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tracing::{Instrument, debug, info};

use super::{ConnectionHandler, MAX_WAIT, listen, tune};
use crate::backoff::Backoff;
use crate::health::{Counter, SILENCE};

/// A counter of every part that may listen.
pub const CLOSED_AS_IDLE: Counter = Counter::new(
    "connections_closed_as_idle",
    "Idle connections that were closed to make room for another.",
);
/// A counter of every part that may listen.
pub const TURNED_AWAY: Counter = Counter::new(
    "connections_turned_away",
    "Connections that were refused, since all others were in use.",
);

const MAX_CONNECTIONS: usize = 64;
/// A new connection has this long to show that it works, before it can be closed to make room.
const FIRST_WORD: Duration = Duration::from_secs(1);
/// One that has shown so is idle after this long.
const IDLE: Duration = Duration::from_secs(60);
/// At a stop, how long the kernel is given to tell of a connection that is already there.
pub const LAST_LOOK: Duration = Duration::from_millis(20);
const FULL: &str = "full";

struct Listener<T> {
    handler: Rc<T>,
    tasks: JoinSet<()>,
    peers: Vec<Peer>,
    /// When any connection last showed that it works.
    last_heard: Rc<Cell<Instant>>,
}

struct Peer {
    /// A second handle, by which its task is made to read what is there and end.
    socket: Socket,
    connected: Instant,
    /// When it last showed that it works. Its task holds the other reference.
    heard: Rc<Cell<Option<Instant>>>,
}

pub(super) async fn keep_listening(handler: &Rc<impl ConnectionHandler>, address: &str) {
    let health = handler.health();
    let stop = handler.stop();
    let Some(port) = listen(address, health, stop).await else { return };
    let address = port.local_addr().map_or(address.into(), |bound| bound.to_string());
    info!(%address, "listening on {address}");

    let mut backoff = Backoff::new(MAX_WAIT, health);
    let mut listener = Listener {
        handler: Rc::clone(handler),
        tasks: JoinSet::new(),
        peers: Vec::new(),
        last_heard: Rc::new(Cell::new(Instant::now())),
    };
    loop {
        let accepted = tokio::select! {
            // A connection that is already waiting has its bytes read before a stop.
            biased;
            Some(_) = listener.tasks.join_next() => {
                listener.forget_ended();
                continue;
            }
            accepted = port.accept(), if !handler.is_past_stopping() => accepted,
            () = async { stop.cancelled().await; sleep(LAST_LOOK).await } => break,
            () = watch_silence(&**handler, &listener.last_heard) => continue,
        };
        match accepted {
            Ok((stream, peer)) => {
                backoff.reset();
                listener.admit(stream, peer).await;
            }
            Err(error) => {
                backoff.retry_after(format!("cannot accept a connection: {error}"), stop).await;
            }
        }
    }
    listener.tasks.join_all().await;
}

/// Makes a problem of a silence that is too long. A connection that comes and says nothing does
/// not end it.
async fn watch_silence(handler: &impl ConnectionHandler, last_heard: &Cell<Instant>) {
    let Some(limit) = handler.max_silence() else { return std::future::pending().await };
    let deadline = last_heard.get() + limit;
    if deadline > Instant::now() {
        return sleep_until(deadline).await;
    }
    let span = humantime::format_duration(limit);
    handler.health().set_problem(
        SILENCE,
        format_args!("no receiver has been heard for {span}; check that it is on, and its link"),
    );
    sleep(limit).await;
}

impl<T: ConnectionHandler> Listener<T> {
    async fn admit(&mut self, stream: TcpStream, address: SocketAddr) {
        let has_room = self.make_room().await;
        let health = self.handler.health();
        if !has_room {
            health.count(TURNED_AWAY.name, 1);
            let line = format_args!(
                "peers are being turned away, since {MAX_CONNECTIONS} connections are in use; share them among more ports"
            );
            return health.set_problem(FULL, line);
        }
        health.clear_problem(FULL);
        let socket = match tune(&stream).and_then(|()| SockRef::from(&stream).try_clone()) {
            Ok(socket) => socket,
            Err(error) => return health.warn(format_args!("{address}: {error}")),
        };
        let heard = Rc::default();
        self.peers.push(Peer { socket, connected: Instant::now(), heard: Rc::clone(&heard) });
        let handler = Rc::clone(&self.handler);
        let last_heard = Rc::clone(&self.last_heard);
        let serve = async move {
            debug!(peer = %address, "{address} has connected");
            let mut proven = || {
                heard.set(Some(Instant::now()));
                last_heard.set(Instant::now());
                handler.health().clear_problem(SILENCE);
            };
            match handler.handle(Box::new(stream), &mut proven).await {
                // Many receivers connect, report and hang up.
                Some(cause) if cause == super::CLOSED => {
                    debug!(peer = %address, "{address}: {cause}")
                }
                Some(cause) => handler.health().warn(format_args!("{address}: {cause}")),
                None => {}
            }
        };
        self.tasks.spawn_local(serve.in_current_span());
    }

    /// Closes the connection that has been idle longest, if there are too many. Returns whether
    /// there is room.
    async fn make_room(&mut self) -> bool {
        loop {
            self.forget_ended();
            let idlest = (0..self.peers.len()).min_by_key(|&at| self.peers[at].rank());
            let Some(idlest) = idlest.filter(|_| self.peers.len() >= MAX_CONNECTIONS) else {
                return true;
            };
            let Peer { connected, heard, .. } = &self.peers[idlest];
            match heard.get() {
                Some(heard) if heard.elapsed() < IDLE => return false,
                None if connected.elapsed() < FIRST_WORD => sleep(FIRST_WORD / 20).await,
                _ => {
                    // An error means that the peer has closed it first.
                    let _ = self.peers.swap_remove(idlest).socket.shutdown(Shutdown::Both);
                    self.handler.health().count(CLOSED_AS_IDLE.name, 1);
                }
            }
        }
    }

    fn forget_ended(&mut self) {
        self.peers.retain(|peer| Rc::strong_count(&peer.heard) > 1);
    }
}

impl Peer {
    /// Lowest for the one to close first: those that have never worked, and then the longest idle.
    fn rank(&self) -> (Option<Instant>, Instant) {
        (self.heard.get(), self.connected)
    }
}
