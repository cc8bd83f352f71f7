//! Reaching a device or a program on a serial port or on TCP, again and again.

mod outlet;
mod serial;
mod settings;
pub mod tls;
pub mod zenoh;

use std::io;
use std::rc::Rc;
use std::time::Duration;

pub use outlet::Outlet;
pub use serial::{FlowControl, Parity, Serial};
pub(crate) use settings::settings_with_link;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, debug, info};

use crate::backoff::Backoff;
use crate::health::Health;

/// A receiver buffers little or nothing, so the wait for it stays short.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
const MOST_CONNECTIONS: usize = 64;
/// Finds a peer that lost power, and so never closed its connection, in about two minutes.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(10));

pub enum Link {
    Serial(Serial),
    Listen(String),
    Connect(String),
}

pub trait Stream: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// What uses a link.
pub trait Talker: 'static {
    fn health(&self) -> &Health;

    fn stop(&self) -> &CancellationToken;

    /// Uses one connection until it ends or the gateway stops. It calls `proven` when the connection
    /// has shown that it works, and gives the cause of its end unless the gateway is stopping.
    async fn talk(&self, stream: Box<dyn Stream>, proven: &mut dyn FnMut()) -> Option<String>;

    /// Whether it is too late to take another connection.
    fn is_past_stopping(&self) -> bool {
        self.stop().is_cancelled()
    }

    /// Returns, with a warning, when it has been too long since anyone connected.
    async fn loneliness(&self) -> String {
        std::future::pending().await
    }
}

impl Link {
    /// Returns when the gateway stops.
    pub async fn run(&self, talker: Rc<impl Talker>) {
        match self {
            Self::Listen(address) => keep_listening(&talker, address).await,
            _ => self.keep_open(&*talker).await,
        }
    }

    /// One connection. A link that listens has none to give.
    pub async fn open(&self) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Serial(serial) => Ok(Box::new(serial.open()?)),
            Self::Connect(address) | Self::Listen(address) => Ok(Box::new(connect(address).await?)),
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Serial(serial) => serial.path.display().to_string(),
            Self::Connect(address) | Self::Listen(address) => address.clone(),
        }
    }

    async fn keep_open(&self, talker: &impl Talker) {
        let (mut backoff, name) = (Backoff::new(LONGEST_WAIT, talker.health()), self.name());
        let mut is_news = true;
        while let Some(opened) = talker.stop().run_until_cancelled(self.open()).await {
            let failure = match opened {
                Ok(stream) => {
                    if is_news {
                        info!("opened {name}");
                    }
                    let Some(cause) = talker.talk(stream, &mut || backoff.reset()).await else {
                        return;
                    };
                    // A peer that accepts and hangs up at once must not fill the log.
                    is_news = !backoff.is_failing();
                    format!("{name}: {cause}")
                }
                Err(error) => {
                    is_news = true;
                    format!("cannot open {name}: {error}")
                }
            };
            if !backoff.retry_after(failure, talker.stop()).await {
                return;
            }
        }
    }
}

pub async fn connect(address: &str) -> io::Result<TcpStream> {
    let connected = timeout(CONNECT_TIMEOUT, connect_patiently(address)).await;
    connected.map_err(|_| io::Error::other("no answer"))?
}

/// For a caller with a time limit of its own.
pub async fn connect_patiently(address: &str) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    tune(&stream)?;
    Ok(stream)
}

fn tune(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    SockRef::from(stream).set_tcp_keepalive(&KEEPALIVE)
}

/// Gives none if the gateway stops first.
pub async fn listen(
    address: &str,
    health: &Health,
    stop: &CancellationToken,
) -> Option<TcpListener> {
    let mut backoff = Backoff::new(LONGEST_WAIT, health);
    loop {
        match TcpListener::bind(address).await {
            Ok(listener) => {
                backoff.reset();
                return Some(listener);
            }
            Err(error)
                if backoff
                    .retry_after(format!("cannot listen on {address}: {error}"), stop)
                    .await => {}
            Err(_) => return None,
        }
    }
}

async fn keep_listening(talker: &Rc<impl Talker>, address: &str) {
    let (health, stop) = (talker.health(), talker.stop());
    let Some(listener) = listen(address, health, stop).await else { return };
    info!(
        "listening on {}",
        listener.local_addr().map_or(address.into(), |bound| bound.to_string())
    );

    let (mut connections, mut backoff) = (JoinSet::new(), Backoff::new(LONGEST_WAIT, health));
    loop {
        let accepted = tokio::select! {
            // A connection that is already waiting has its bytes read before a stop.
            biased;
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept(), if !talker.is_past_stopping() => accepted,
            () = stop.cancelled() => break,
            warning = talker.loneliness(), if connections.is_empty() => {
                backoff.retry_after(warning, stop).await;
                continue;
            }
        };
        match accepted {
            Ok((_, peer)) if connections.len() >= MOST_CONNECTIONS => {
                health.warn(format_args!(
                    "refused {peer}: there are {MOST_CONNECTIONS} connections already"
                ));
            }
            Ok((stream, peer)) => {
                backoff.reset();
                connections.spawn_local(
                    serve(Rc::clone(talker), stream, peer.to_string()).in_current_span(),
                );
            }
            Err(error) => drop(
                backoff.retry_after(format!("cannot accept a connection: {error}"), stop).await,
            ),
        }
    }
    connections.join_all().await;
}

async fn serve(talker: Rc<impl Talker>, stream: TcpStream, peer: String) {
    debug!("{peer} has connected");
    let cause = match tune(&stream) {
        Ok(()) => talker.talk(Box::new(stream), &mut || {}).await,
        Err(error) => Some(error.to_string()),
    };
    cause.iter().for_each(|cause| talker.health().warn(format_args!("{peer}: {cause}")));
}
