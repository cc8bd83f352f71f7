//! The ways by which a notice reaches a person.

use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64;

use super::failure::{Failure, Refusal};
use super::mail::Mailer;
use super::notice::Notice;
use super::web;
use crate::http::endpoint::Endpoint;

pub(super) enum Channel {
    Webhook(Endpoint),
    /// A server, and a topic on it.
    Ntfy(Endpoint, String),
    Mail(Mailer),
}

impl Channel {
    /// The most bytes in the body of a notice.
    pub(super) fn max_size(&self) -> usize {
        match self {
            // Slack cuts a text at 40,000 characters.
            Self::Webhook(_) => 30_000,
            // ntfy makes an attachment of more than 4,096 bytes.
            Self::Ntfy(..) => 3800,
            Self::Mail(_) => 200_000,
        }
    }

    /// A hash of whom it reaches.
    pub(super) fn audience(&self) -> u64 {
        let text = match self {
            Self::Webhook(endpoint) => endpoint.url().to_string(),
            Self::Ntfy(endpoint, topic) => format!("{endpoint}/{topic}"),
            Self::Mail(mailer) => mailer.recipients().join(" "),
        };
        xxh3_64(text.as_bytes())
    }

    /// Those of whom each has a verdict of their own.
    pub(super) fn recipients(&self) -> Vec<String> {
        match self {
            Self::Mail(mailer) => mailer.recipients(),
            Self::Webhook(_) | Self::Ntfy(..) => Vec::new(),
        }
    }

    /// Sends to all but `except`, and returns those whom it did not reach. `failing_for` is how
    /// long notices have been failing.
    pub(super) async fn send(
        &mut self,
        notice: &Notice<'_>,
        site: &str,
        except: &[String],
        failing_for: Duration,
    ) -> Result<Vec<Refusal>, Failure> {
        let (endpoint, body) = match self {
            Self::Webhook(endpoint) => (endpoint, web::for_webhook(notice, site)),
            Self::Ntfy(endpoint, topic) => (endpoint, web::for_ntfy(notice, topic)),
            Self::Mail(mailer) => return mailer.send(notice, except).await,
        };
        web::post(endpoint, &notice.id, &body, failing_for).await.map(|()| Vec::new())
    }
}
