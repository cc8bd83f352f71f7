//! The `mqtt` output: QoS 1, with the journal as the only memory of what is owed.
//!
//! Each connection has a clean session, since a broker can lose a stored one without a word.

mod client;
mod config;
mod connection;
mod packets;
mod reasons;
pub mod retained;
mod suspects;
mod topic;
mod window;

use std::time::Duration;

pub use config::configure;
use connection::Connection;
use retained::Retained;
use suspects::Suspects;
use topic::Template;

use super::{Context, Encoding, Output, Selection};
use crate::backoff::Backoff;
use crate::gateway::block_on;

const LONGEST_WAIT: Duration = Duration::from_secs(10);

struct Mqtt {
    broker: client::Broker,
    client_id: Option<String>,
    selection: Selection,
    encoding: Encoding,
    topic: Template,
    status_topic: Option<Template>,
    retain: bool,
    largest_message: usize,
    ack_timeout: Duration,
}

/// What outlasts a connection.
struct Memory {
    backoff: Backoff,
    suspects: Suspects,
    retained: Retained,
}

impl Output for Mqtt {
    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        let retained = Retained::new(context.feed.settled_end());
        let mut memory = Memory {
            backoff: Backoff::new(LONGEST_WAIT, &context.health),
            suspects: Suspects::default(),
            retained,
        };
        block_on(async {
            while let Err(failure) = Connection::run(&self, &mut context, &mut memory).await {
                if !memory
                    .backoff
                    .retry_after(format!("{}: {failure}", self.broker), &context.stop)
                    .await
                {
                    break;
                }
                context.feed.rewind();
            }
        })
    }
}
