//! Reaching a device or a program on a serial port or on TCP, again and again.

mod listener;
mod outlet;
mod serial;
mod settings;
pub mod tls;

use std::io;
use std::rc::Rc;
use std::time::Duration;

pub use listener::{CLOSED_AS_IDLE, LAST_LOOK, TURNED_AWAY};
pub use outlet::Outlet;
pub use serial::{FlowControl, Parity, Serial};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tracing::info;

use crate::backoff::Backoff;
use crate::health::Health;

/// A receiver buffers little or nothing, so the wait for it stays short.
const MAX_WAIT: Duration = Duration::from_secs(2);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// Why a connection has ended, when its peer has closed it in the ordinary way.
pub const CLOSED: &str = "the connection was closed";
/// Finds a peer that lost power, and so never closed its connection, in about two minutes.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(10));

/// A way to reach a peer.
pub enum Link {
    /// A serial port.
    Serial(Serial),
    /// A TCP address on which peers connect to the gateway.
    Listen(String),
    /// A TCP address that the gateway connects to.
    Connect(String),
}

/// One open connection, of any kind of link.
pub trait Stream: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// What uses a link.
pub trait ConnectionHandler: 'static {
    /// Where the link's trouble is told.
    fn health(&self) -> &Health;

    /// Cancelled when the link is to close.
    fn stop(&self) -> &CancellationToken;

    /// Uses one connection until it ends or the gateway stops. It calls `proven` when the connection
    /// has shown that it works, and gives the cause of its end unless the gateway is stopping.
    fn handle(
        &self,
        stream: Box<dyn Stream>,
        proven: &mut dyn FnMut(),
    ) -> impl Future<Output = Option<String>>;

    /// Whether it is too late to take another connection.
    fn is_past_stopping(&self) -> bool {
        self.stop().is_cancelled()
    }

    /// How long a listening port may go with no connection that works, before that is a problem.
    fn max_silence(&self) -> Option<Duration> {
        None
    }
}

impl Link {
    /// Returns when the gateway stops.
    pub async fn run(&self, handler: Rc<impl ConnectionHandler>) {
        match self {
            Self::Listen(address) => listener::keep_listening(&handler, address).await,
            _ => self.keep_open(&*handler).await,
        }
    }

    /// One connection. A link that listens has none to give.
    pub async fn open(&self) -> io::Result<Box<dyn Stream>> {
        match self {
            Self::Serial(serial) => Ok(Box::new(serial.open()?)),
            Self::Connect(address) | Self::Listen(address) => Ok(Box::new(connect(address).await?)),
        }
    }

    /// The port's path or the address, for the log.
    pub fn name(&self) -> String {
        match self {
            Self::Serial(serial) => serial.path.display().to_string(),
            Self::Connect(address) | Self::Listen(address) => address.clone(),
        }
    }

    async fn keep_open(&self, handler: &impl ConnectionHandler) {
        let mut backoff = Backoff::new(MAX_WAIT, handler.health());
        let name = self.name();
        let mut is_news = true;
        while let Some(opened) = handler.stop().run_until_cancelled(self.open()).await {
            let failure = match opened {
                Ok(stream) => {
                    handler.health().show_link(&name);
                    if is_news {
                        info!(link = %name, "opened {name}");
                    }
                    let Some(cause) = handler.handle(stream, &mut || backoff.reset()).await else {
                        return;
                    };
                    // A peer that accepts and hangs up at once must not fill the log.
                    is_news = !backoff.is_failing();
                    format!("{name}: {cause}")
                }
                Err(error) => {
                    is_news = true;
                    format!(
                        "cannot open {name}: {error}; check the cable or the link, and the address"
                    )
                }
            };
            if !backoff.retry_after(failure, handler.stop()).await {
                return;
            }
        }
    }
}

/// Opens a TCP connection that notices a peer which has lost power.
pub async fn connect(address: &str) -> io::Result<TcpStream> {
    let connected = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await;
    let stream = connected.map_err(|_| io::Error::other("no answer"))??;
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
    let mut backoff = Backoff::new(MAX_WAIT, health);
    loop {
        match TcpListener::bind(address).await {
            Ok(listener) => {
                backoff.reset();
                return Some(listener);
            }
            Err(error)
                if backoff
                    .retry_after(format!("cannot listen on {address}: {error}; check the address, and that no other program has the port"), stop)
                    .await => {}
            Err(_) => return None,
        }
    }
}
