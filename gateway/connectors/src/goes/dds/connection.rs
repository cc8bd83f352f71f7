//! One connection to an LRGS: a request, and then its reply.

use std::time::Duration;

use freshet_goes::dds::{HEADER, Meaning, Refusal, Request};
use freshet_runtime::link::{self, Stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::{Dds, Encryption};

/// A server may take 55 seconds to say that it has nothing.
const REPLY_TIMEOUT: Duration = Duration::from_secs(90);
const GOODBYE_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Debug, thiserror::Error)]
pub(super) enum DdsError {
    #[error("{0}")]
    Link(#[from] std::io::Error),
    #[error("the server answers {0}")]
    Refused(Refusal),
}

impl DdsError {
    pub(super) fn meaning(&self) -> Meaning {
        self.refusal().map_or(Meaning::Other, Refusal::meaning)
    }

    pub(super) fn refusal(&self) -> Option<&Refusal> {
        if let Self::Refused(refusal) = self { Some(refusal) } else { None }
    }

    fn of_link(cause: &str) -> Self {
        std::io::Error::other(cause).into()
    }
}

pub(super) struct DdsConnection(Box<dyn Stream>);

impl DdsConnection {
    pub(super) async fn open(dds: &Dds, address: &str) -> Result<Self, DdsError> {
        let mut plain = Self(Box::new(link::connect(address).await?));
        let Some((encryption, tls)) = &dds.tls else { return Ok(plain) };
        if *encryption == Encryption::Starttls
            && !plain.ask(&Request::START_TLS).await?.starts_with(b"proceed")
        {
            return Err(DdsError::of_link("the server does not offer TLS"));
        }
        let handshake = timeout(REPLY_TIMEOUT, link::tls::secure(plain.0, address, tls));
        Ok(Self(handshake.await.map_err(|_| DdsError::of_link("no answer to TLS"))??))
    }

    pub(super) async fn ask(&mut self, request: &Request) -> Result<Vec<u8>, DdsError> {
        let reply = timeout(REPLY_TIMEOUT, self.exchange(request))
            .await
            .map_err(|_| DdsError::of_link("no reply"))?;
        let body = reply.map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => DdsError::of_link("the connection was closed"),
            _ => error.into(),
        })?;
        Refusal::in_reply(&body).map_or(Ok(body), |refusal| Err(DdsError::Refused(refusal)))
    }

    /// A courtesy, which frees the account's place on the server at once.
    pub(super) async fn close(mut self) {
        let _ = timeout(GOODBYE_TIMEOUT, self.ask(&Request::GOODBYE)).await;
    }

    async fn exchange(&mut self, request: &Request) -> std::io::Result<Vec<u8>> {
        self.0.write_all(&request.to_bytes()).await?;
        self.0.flush().await?;
        let mut header = [0; HEADER];
        self.0.read_exact(&mut header).await?;
        let length = request
            .reply_length(&header)
            .ok_or_else(|| std::io::Error::other("the reply is not DDS"))?;
        let mut body = vec![0; length];
        self.0.read_exact(&mut body).await.map(|_| body)
    }
}
