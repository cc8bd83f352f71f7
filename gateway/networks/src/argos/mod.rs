//! Argos: platforms' messages and locations, from the service's exports.

mod export;

use std::time::Duration;

use freshet_argos::Radix;
use freshet_config::DuplicatesConfig;
use freshet_model::{Body, Message, ValueKind, network};
use freshet_pipeline::{DuplicateFilter, Latency, Network, StationSetting};

use crate::reader::{Format, Recorded};
use crate::satellite::Repeats;
use crate::station::parse_number;

/// The key that says how a listing prints a platform's values.
pub const RADIX: &str = "radix";

pub(crate) struct Argos;

impl Network for Argos {
    fn name(&self) -> &'static str {
        network::ARGOS
    }

    fn parse_station(&self, id: &str) -> Result<String, String> {
        parse_number(id, u32::MAX.into())
    }

    fn station_settings(&self) -> &'static [StationSetting] {
        &[StationSetting { name: RADIX, check: |text| text.parse::<Radix>().map(drop) }]
    }

    /// Works out a message's bytes from its printed values, where the radix is configured.
    fn prepare(&self, message: &mut Message, setting: &dyn Fn(&str) -> Option<String>) {
        let Some(Body::Frame(frame)) = &mut message.body else { return };
        if !frame.payload.is_empty() || frame.values.is_empty() {
            return;
        }
        let Some(radix) = setting(RADIX).and_then(|text| text.parse().ok()) else { return };
        // No decoder may then guess at the other radix.
        frame.details.insert("likely_radix".into(), ValueKind::Text(radix_name(radix)).into());
        frame.payload = radix.bytes(&frame.values).unwrap_or_default();
    }

    fn decoder_advice(&self, _: &Message) -> Option<String> {
        Some("no decoder is set for this platform's messages; name one, such as `northstar`, with --decoder or under `stations`".into())
    }

    fn latency(&self) -> Latency {
        Latency::StoreAndForward
    }

    fn duplicate_window(&self, _: &DuplicatesConfig) -> Duration {
        Duration::ZERO
    }

    fn duplicate_filter(&self, _: Duration) -> Option<Box<dyn DuplicateFilter>> {
        Some(Box::new(Repeats { feeds_apart: 0 }))
    }
}

impl Recorded for Argos {
    fn formats(&self) -> &'static [Format] {
        &[export::FORMAT]
    }
}

/// A radix as the value of [`RADIX`].
pub fn radix_name(radix: Radix) -> String {
    if radix == Radix::Hex { "hex" } else { "decimal" }.into()
}
