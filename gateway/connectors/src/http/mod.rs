//! The `http` output, which posts batches of messages, and the client that `notify` shares.

mod batch_size;
mod body;
mod config;
pub(crate) mod endpoint;
pub(crate) mod reply;
mod sender;
mod signature;

use std::time::Duration;

use body::Layout;
use endpoint::Endpoint;
use freshet_encode::Encoder;
use freshet_runtime::block_on;
use freshet_runtime::health::{Counter, Profile};
use freshet_runtime::output::{Context, Output, STALL_TIMEOUT, Selection};
use sender::Sender;

use crate::connector::Connector;
use crate::encoding::UNENCODABLE;
use crate::outbox::pace::Pace;
use crate::outbox::queue::REFUSALS_COUNTER;
use crate::timers::with_grace;

pub(crate) const CONNECTOR: Connector =
    Connector { outputs: &[("http", config::configure)], ..Connector::EMPTY };

const REQUESTS: Counter = Counter::new("requests", "Requests that were made, whatever their end.");
/// At a stop, waiting messages are still sent for this long.
const LAST_SENDS: Duration = Duration::from_secs(2);

struct Http {
    endpoint: Endpoint,
    selection: Selection,
    encoder: Encoder,
    layout: Layout,
    /// The most messages in a request, and their most bytes before any gzip.
    max_batch: usize,
    max_batch_size: u64,
    timeout: Duration,
    pace: Pace,
}

impl Output for Http {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[REQUESTS, REFUSALS_COUNTER, UNENCODABLE],
            stall_timeout: Some(STALL_TIMEOUT.max(self.timeout) + self.pace.interval()),
            advice: "the server accepts nothing, so check the link, the server's log and `max_rate`",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let stop = context.stop.clone();
        block_on(with_grace(Sender::new(*self, context).run(), &stop, LAST_SENDS))
    }
}
