//! Reaching the receiver, again and again.

use std::io;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use serde::Deserialize;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_serial::{SerialStream, StopBits};
use tracing::{Instrument, info};

use super::Settings;
use super::session::{Ending, Port};
use crate::backoff::Backoff;
use crate::config::Address;
use crate::inputs::Context;

/// A receiver buffers little or nothing, so the wait for it stays short.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
const MOST_CONNECTIONS: usize = 64;
/// Finds a peer that lost power, and so never closed its connection, in about two minutes.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(10));

pub(super) enum Link {
    Serial(Serial),
    Listen(Address),
    Connect(Address),
}

pub(super) struct Serial {
    pub(super) path: PathBuf,
    pub(super) baud: u32,
    pub(super) parity: Parity,
    pub(super) stop_bits: StopBits,
    pub(super) flow_control: FlowControl,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Parity {
    #[default]
    None,
    Even,
    Odd,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum FlowControl {
    #[default]
    None,
    Hardware,
    Software,
}

impl Link {
    pub(super) async fn run(self, settings: Settings, context: Context) {
        let port = Rc::new(Port::new(settings, context));
        match &self {
            Self::Serial(serial) => {
                keep_open(&port, &serial.path.to_string_lossy(), async || serial.open()).await
            }
            Self::Connect(address) => {
                keep_open(&port, address, async || connect(address).await).await
            }
            Self::Listen(address) => keep_listening(&port, address).await,
        }
    }
}

impl Serial {
    /// Opens by path each time, since a replugged adapter is a new device.
    fn open(&self) -> io::Result<SerialStream> {
        let builder = tokio_serial::new(self.path.to_string_lossy(), self.baud)
            .stop_bits(self.stop_bits)
            .parity(match self.parity {
                Parity::None => tokio_serial::Parity::None,
                Parity::Even => tokio_serial::Parity::Even,
                Parity::Odd => tokio_serial::Parity::Odd,
            })
            .flow_control(match self.flow_control {
                FlowControl::None => tokio_serial::FlowControl::None,
                FlowControl::Hardware => tokio_serial::FlowControl::Hardware,
                FlowControl::Software => tokio_serial::FlowControl::Software,
            });
        SerialStream::open(&builder).map_err(|error| match error.kind() {
            tokio_serial::ErrorKind::Io(io::ErrorKind::NotFound) => {
                io::Error::other("there is no such port; is it plugged in?")
            }
            tokio_serial::ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
                io::Error::other("permission denied; add this user to the dialout group")
            }
            _ => error.into(),
        })
    }
}

async fn connect(address: &str) -> io::Result<TcpStream> {
    let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(address))
        .await
        .map_err(|_| io::Error::other("no answer"))??;
    SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
    Ok(stream)
}

async fn keep_open<S: AsyncRead + AsyncWrite + Unpin>(
    port: &Port,
    name: &str,
    open: impl AsyncFn() -> io::Result<S>,
) {
    let mut backoff = Backoff::new(LONGEST_WAIT, port.health());
    let mut is_news = true;
    while let Some(opened) = port.stop().run_until_cancelled(open()).await {
        let failure = match opened {
            Ok(stream) => {
                if is_news {
                    info!("reading {name}");
                }
                let Ending { cause, was_useful } = port.read(stream).await;
                if was_useful {
                    backoff.reset();
                }
                // A peer that accepts and hangs up at once must not fill the log.
                is_news = was_useful || !backoff.is_failing();
                let Some(cause) = cause else { return };
                format!("{name}: {cause}")
            }
            Err(error) => {
                is_news = true;
                format!("cannot open {name}: {error}")
            }
        };
        if !backoff.retry_after(failure, port.stop()).await {
            return;
        }
    }
}

async fn keep_listening(port: &Rc<Port>, address: &str) {
    let mut backoff = Backoff::new(LONGEST_WAIT, port.health());
    let listener = loop {
        match TcpListener::bind(address).await {
            Ok(listener) => break listener,
            Err(error)
                if backoff
                    .retry_after(format!("cannot listen on {address}: {error}"), port.stop())
                    .await => {}
            Err(_) => return,
        }
    };
    info!(
        "listening on {}",
        listener.local_addr().map_or(address.into(), |bound| bound.to_string())
    );

    let mut connections = JoinSet::new();
    loop {
        let accepted = tokio::select! {
            // A connection that is already waiting has its bytes read before a stop.
            biased;
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept(), if !port.is_past_stopping() => accepted,
            () = port.stop().cancelled() => break,
            silence = port.silence(), if connections.is_empty() => {
                port.warn(format_args!("no receiver has connected for {silence}"));
                continue;
            }
        };
        match accepted {
            Ok((_, peer)) if connections.len() >= MOST_CONNECTIONS => port.warn(format_args!(
                "refused {peer}: there are {MOST_CONNECTIONS} connections already"
            )),
            Ok((stream, peer)) => {
                drop(connections.spawn_local(
                    serve(Rc::clone(port), stream, peer.to_string()).in_current_span(),
                ))
            }
            Err(error) => drop(
                backoff
                    .retry_after(format!("cannot accept a connection: {error}"), port.stop())
                    .await,
            ),
        }
    }
    connections.join_all().await;
}

async fn serve(port: Rc<Port>, stream: TcpStream, peer: String) {
    if let Err(error) = SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE) {
        port.warn(format_args!("{peer}: {error}"));
    }
    if let Some(cause) = port.read(stream).await.cause {
        port.warn(format_args!("{peer}: {cause}"));
    }
}
