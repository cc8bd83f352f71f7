//! The `mqtt` output: QoS 1 through rumqttc, with the journal as the only memory of what is owed.
//!
//! Each connection has a clean session, since a broker can lose a stored one without a word.

mod access;
mod broker;
mod client;
mod config;
mod connection;
mod failure;
mod reasons;
mod retained;
mod sparkplug;
mod topic;
mod window;

use std::collections::BTreeSet;
use std::time::Duration;

use broker::{Broker, Version};
use connection::Connection;
use freshet_encode::{Encoder, THINGSBOARD};
use freshet_runtime::health::Profile;
use freshet_runtime::output::{Context, Output, STALL_TIMEOUT, Selection};
use freshet_runtime::{Backoff, block_on};
pub use retained::{Publication, Retained};
use tokio::time::{Instant, sleep_until};
use topic::TopicTemplate;

use crate::connector::Connector;
use crate::encoding::UNENCODABLE;
use crate::outbox::pace::Pace;
use crate::outbox::queue::{self, Outbox};

pub(crate) const CONNECTOR: Connector = Connector {
    outputs: &[("mqtt", config::configure), ("sparkplug", sparkplug::configure)],
    ..Connector::EMPTY
};

const MAX_BACKOFF: Duration = Duration::from_secs(10);
/// At a stop: how long waiting messages are still sent, and how long the goodbye may take.
const LAST_SENDS: Duration = Duration::from_secs(1);
const GOODBYE: Duration = Duration::from_secs(2);
/// A connection that lasts this long has worked, even with nothing to send.
const STEADY: Duration = Duration::from_secs(60);
/// AWS allows a client one connection a second.
const CONNECT_INTERVAL: Duration = Duration::from_millis(1100);
/// How often in a row MQTT 5 must be turned down before 3.1.1 is tried in its place.
const TRIES_OF_VERSION_5: u32 = 3;

struct Mqtt {
    broker: Broker,
    /// The version of MQTT, unless that is left to the encoding.
    version: Option<Version>,
    client_id: Option<String>,
    selection: Selection,
    encoder: Encoder,
    topic: TopicTemplate,
    status_topic: Option<TopicTemplate>,
    retain: bool,
    max_message_size: usize,
    pace: Pace,
}

/// What outlasts a connection.
struct SessionState {
    backoff: Backoff,
    queue: Outbox,
    /// The numbers of the messages that were unanswered when the broker hung up.
    suspects: BTreeSet<u64>,
    retained: Retained,
}

/// The id by which an output is known to its broker, unless its `client_id` gives one.
fn default_client_id(Context { site, name, .. }: &Context) -> String {
    format!("freshet-{site}-{name}")
}

impl Output for Mqtt {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[queue::REFUSALS_COUNTER, UNENCODABLE],
            stall_timeout: Some(STALL_TIMEOUT.max(self.broker.timeout / 3) + self.pace.interval()),
            advice: "the broker acknowledges nothing, so check the link, the broker's log and `max_rate`",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        block_on(self.keep_connected(context))
    }
}

impl Mqtt {
    async fn keep_connected(&self, mut context: Context) {
        let mut memory = SessionState {
            backoff: Backoff::new(MAX_BACKOFF, &context.health),
            queue: Outbox::new(self.pace, &mut context.feed, &context.health),
            suspects: BTreeSet::new(),
            retained: Retained::new(context.feed.settled_end()),
        };
        let mut turned_down = 0;
        loop {
            let started = Instant::now();
            let version = self.version(turned_down);
            let Err(failure) = Connection::run(self, version, &mut context, &mut memory).await
            else {
                return;
            };
            turned_down = if failure.may_be_of_version() { turned_down + 1 } else { 0 };
            memory.backoff.retry_after(format!("{}: {failure}", self.broker), &context.stop).await;
            let interval = sleep_until(started + CONNECT_INTERVAL);
            if context.stop.run_until_cancelled(interval).await.is_none() {
                return;
            }
            memory.queue.rewind(&mut context.feed);
        }
    }

    fn is_for_thingsboard(&self) -> bool {
        *self.encoder.encoding == THINGSBOARD
    }

    /// The version to try, after MQTT 5 has been turned down so many times in a row.
    ///
    /// ThingsBoard tells of a reading that it drops only under MQTT 5, which its older releases lack.
    fn version(&self, turned_down: u32) -> Version {
        let wants_5 = self.is_for_thingsboard() && turned_down < TRIES_OF_VERSION_5;
        self.version.unwrap_or(if wants_5 { Version::Five } else { Version::Three })
    }
}
