//! The socket to a broker.
//!
//! rumqttc's own client makes a system call for each message, which costs more than all else that
//! is done to it. Here whatever has been queued goes out in one write.

use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::{Instant, sleep_until, timeout};

use super::packets::{Incoming, Outgoing, Terms, Version};
use super::reasons::{Answer, Reason};
use crate::link::{self, Stream};

const READ_SIZE: usize = 1024;

/// Holds a password, so it has no `Debug`.
pub(super) struct Broker {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) version: Version,
    pub(super) tls: Option<Arc<rustls::ClientConfig>>,
    pub(super) login: Option<(String, String)>,
    pub(super) keep_alive: Duration,
    pub(super) timeout: Duration,
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("the broker does not answer")]
    Silent,
    #[error("the broker is over its quota")]
    Busy,
    #[error("the broker refused the connection: {0}")]
    Refused(Reason),
    #[error("the broker hung up: {0}")]
    Dismissed(Reason),
    #[error("{0}")]
    Closed(String),
}

impl Failure {
    /// Whether one message can be its cause.
    pub(super) fn may_blame_message(&self) -> bool {
        match self {
            Self::Closed(_) => true,
            Self::Dismissed(reason) => reason.may_blame_message(),
            Self::Silent | Self::Busy | Self::Refused(_) => false,
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Closed("the broker closed the connection".into()),
            io::ErrorKind::TimedOut => Self::Silent,
            _ => Self::Closed(error.to_string()),
        }
    }
}

pub(super) struct Client {
    version: Version,
    reader: ReadHalf<Box<dyn Stream>>,
    incoming: BytesMut,
    outbox: Outbox,
    keep_alive: Duration,
    ping_due: Instant,
    /// Nothing has come since the last ping.
    is_pinged: bool,
}

struct Outbox {
    writer: WriteHalf<Box<dyn Stream>>,
    bytes: BytesMut,
    /// How long `bytes` was when a packet was last added.
    length_queued: usize,
    is_flushed: bool,
}

impl Client {
    /// `will` is the topic and text that the broker retains if we vanish.
    pub(super) async fn connect(
        broker: &Broker,
        client_id: &str,
        will: Option<(&str, &str)>,
    ) -> Result<(Self, Terms), Failure> {
        let greeting = async {
            let mut client = Self::open(broker).await?;
            let keep_alive = broker.keep_alive.as_secs().try_into().unwrap_or(u16::MAX);
            let login = broker.login.as_ref();
            client.queue(Outgoing::Connect { client_id, keep_alive, login, will })?;
            match client.next_packet().await? {
                Incoming::Connected(terms) => {
                    let seconds = terms.keep_alive.unwrap_or(keep_alive);
                    client.keep_alive = Duration::from_secs(seconds.into());
                    client.ping_due = Instant::now() + client.keep_alive;
                    Ok((client, terms))
                }
                Incoming::Refused(reason) | Incoming::Dismissed(reason) => {
                    Err(Failure::Refused(reason))
                }
                _ => Err(Failure::Closed("the broker does not speak MQTT".into())),
            }
        };
        timeout(broker.timeout, greeting).await.map_err(|_| Failure::Silent)?
    }

    async fn open(broker: &Broker) -> io::Result<Self> {
        let address = broker.to_string();
        let plain = Box::new(link::connect_patiently(&address).await?);
        let (reader, writer) = tokio::io::split(match &broker.tls {
            Some(tls) => link::tls::secure(plain, &address, tls).await?,
            None => plain,
        });
        Ok(Self {
            version: broker.version,
            reader,
            incoming: BytesMut::new(),
            outbox: Outbox { writer, bytes: BytesMut::new(), length_queued: 0, is_flushed: true },
            keep_alive: broker.keep_alive,
            ping_due: Instant::now() + broker.timeout + broker.keep_alive,
            is_pinged: false,
        })
    }

    /// It goes out while an answer is waited for.
    pub(super) fn queue(&mut self, packet: Outgoing) -> Result<(), Failure> {
        self.outbox.is_flushed = false;
        self.version.write(packet, &mut self.outbox.bytes).map_err(Failure::Closed)?;
        self.outbox.length_queued = self.outbox.bytes.len();
        Ok(())
    }

    /// Whether any byte has been written since a packet was last queued.
    pub(super) fn has_begun_to_send(&self) -> bool {
        self.outbox.bytes.len() < self.outbox.length_queued
    }

    /// A packet id and the broker's word on it. Can be cancelled without losing anything.
    pub(super) async fn next_answer(&mut self) -> Result<(u16, Answer), Failure> {
        loop {
            match self.next_packet().await? {
                Incoming::Answered(id, answer) => return Ok((id, answer)),
                Incoming::Dismissed(reason) => return Err(Failure::Dismissed(reason)),
                _ => {}
            }
        }
    }

    /// Whether bytes have been read that [`Self::next_answer`] has not yet looked at.
    pub(super) fn has_unread(&self) -> bool {
        !self.incoming.is_empty()
    }

    pub(super) async fn disconnect(&mut self) -> Result<(), Failure> {
        self.queue(Outgoing::Disconnect)?;
        Ok(self.outbox.flush().await?)
    }

    async fn next_packet(&mut self) -> Result<Incoming, Failure> {
        let garbled = |why| Failure::Closed(format!("what the broker sent is not MQTT: {why}"));
        loop {
            if let Some(packet) = self.version.read(&mut self.incoming).map_err(garbled)? {
                self.is_pinged = false;
                return Ok(packet);
            }
            self.incoming.reserve(READ_SIZE);
            tokio::select! {
                biased;
                count = self.reader.read_buf(&mut self.incoming) => if count? == 0 {
                    return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
                },
                flushed = self.outbox.flush(), if !self.outbox.is_flushed => flushed?,
                () = sleep_until(self.ping_due) => self.ping()?,
            }
        }
    }

    fn ping(&mut self) -> Result<(), Failure> {
        if std::mem::replace(&mut self.is_pinged, true) {
            return Err(Failure::Silent);
        }
        self.ping_due = Instant::now() + self.keep_alive;
        self.queue(Outgoing::Ping)
    }
}

impl Outbox {
    /// Can be cancelled: what has not been written stays queued.
    async fn flush(&mut self) -> io::Result<()> {
        self.writer.write_all_buf(&mut self.bytes).await?;
        self.writer.flush().await?;
        self.is_flushed = true;
        Ok(())
    }
}
