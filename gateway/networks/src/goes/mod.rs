//! GOES DCS: platforms' messages, as ground stations pass them on.

mod files;

use std::time::Duration;

use freshet_config::DuplicatesConfig;
use freshet_goes::binary;
use freshet_model::time::SECOND;
use freshet_model::{Message, network};
use freshet_pipeline::{DuplicateFilter, Latency, Network, Payload};
use freshet_plugin_host::Channel;

use crate::reader::{Format, Recorded};
use crate::satellite::Repeats;

/// Feeds date a message by different parts of it.
const FEEDS_APART: i64 = 5 * SECOND;
/// The channel of the packets in a binary message, once it is corrected and checked.
const BINARY_CHANNEL: &str = "goes-binary";

pub(crate) struct Goes;

impl Network for Goes {
    fn name(&self) -> &'static str {
        network::GOES
    }

    fn parse_station(&self, id: &str) -> Result<String, String> {
        freshet_goes::address(id.as_bytes()).ok_or("8 hex digits")?;
        Ok(id.to_uppercase())
    }

    fn payload(&self, message: &Message) -> Result<Option<Payload>, String> {
        let Some(mut payload) = Payload::of_frame(message) else { return Ok(None) };
        if let Some(data) = binary::decode(&payload.bytes).transpose()? {
            payload.channel = Channel::Network(BINARY_CHANNEL.into());
            payload.bytes = data.bytes;
        }
        Ok(Some(payload))
    }

    fn decoder_advice(&self, message: &Message) -> Option<String> {
        Some(format!(
            "no decoder understands it; under `stations`, give goes/{} the `decoder` `layout`, `sutron` or `decodes`, as in docs/goes.md",
            message.station
        ))
    }

    fn latency(&self) -> Latency {
        Latency::StoreAndForward
    }

    /// One bit of parity misses half of all damage, so a whole message is in doubt when any shows.
    fn delivers_damaged_messages(&self) -> bool {
        true
    }

    fn duplicate_window(&self, _: &DuplicatesConfig) -> Duration {
        Duration::ZERO
    }

    fn duplicate_filter(&self, _: Duration) -> Option<Box<dyn DuplicateFilter>> {
        Some(Box::new(Repeats { feeds_apart: FEEDS_APART }))
    }
}

impl Recorded for Goes {
    fn formats(&self) -> &'static [Format] {
        files::FORMATS
    }
}
