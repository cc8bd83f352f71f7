//! Legacy ALERT. Its messages reach a gateway through the receivers of ALERT2.

use std::time::Duration;

use freshet_alert2::duplicates::LegacyFilter;
use freshet_alert2::ind::{CaptureFormat, Expect};
use freshet_alert2::legacy;
use freshet_config::DuplicatesConfig;
use freshet_model::time::timestamp;
use freshet_model::{Body, Message, network};
use freshet_pipeline::{Candidate, DuplicateFilter, Network, Passage, SensorError, content_of};
use freshet_plugin_host::Channel;

use crate::alert2::{ReceiverLog, repeaters_of};
use crate::reader::{Format, Recorded};
use crate::station::parse_number;

/// The id of the one sensor that an address has.
const SENSOR_ID: &str = "value";

const FORMAT: Format =
    Format::new("legacy", "Four-byte legacy ALERT messages, or a hex dump of them", |options| {
        ReceiverLog::open(CaptureFormat::Stream(Expect::Legacy), options)
    })
    .with_aliases(&["alert"]);

pub(crate) struct Alert;

impl Network for Alert {
    fn name(&self) -> &'static str {
        network::ALERT
    }

    fn parse_station(&self, id: &str) -> Result<String, String> {
        parse_number(id, legacy::MAX_ID.into())
    }

    fn check_sensor(&self, id: &str, has_own_decoder: bool) -> Result<(), SensorError> {
        if id == SENSOR_ID || has_own_decoder {
            return Ok(());
        }
        let cause = format!("a legacy ALERT address has one sensor, whose id is `{SENSOR_ID}`");
        Err(SensorError::Refused(cause))
    }

    fn live_channels(&self) -> Vec<Channel> {
        vec![Channel::Network(self.name().into())]
    }

    fn duplicate_window(&self, config: &DuplicatesConfig) -> Duration {
        config.legacy_window.0
    }

    fn duplicate_filter(&self, window: Duration) -> Option<Box<dyn DuplicateFilter>> {
        Some(Box::new(Echoes(LegacyFilter::new(window))))
    }

    /// A legacy repeater leaves no trace, so only a concentrator's path is ever known.
    fn passage(&self, message: &Message) -> Option<Passage> {
        Some(Passage { repeaters: repeaters_of(message), ..Passage::default() })
    }

    fn shef_id(&self, station: &str) -> String {
        format!("AL{station:0>4}")
    }
}

impl Recorded for Alert {
    fn formats(&self) -> &'static [Format] {
        &[FORMAT]
    }
}

/// Knows a reading that is heard directly, from a repeater, and in a concentration PDU.
struct Echoes(LegacyFilter);

impl DuplicateFilter for Echoes {
    fn is_echo(&mut self, site: &str, sample: Candidate) -> bool {
        let (sensor, Some(value)) = content_of(sample.observation) else { return false };
        let (_, station) = sample.station;
        let content = format!("{site}\0{station}\0{sensor}\0{value}");
        self.0.is_duplicate(content.as_bytes(), timestamp(sample.time))
    }
}

/// The legacy message that a frame is, or that an observation was decoded from.
pub fn legacy_reading(message: &Message) -> Option<legacy::Reading> {
    let plugin = message.provenance.as_ref().and_then(|origin| origin.plugin.as_deref());
    match message.body.as_ref().filter(|_| message.network == network::ALERT)? {
        Body::Frame(frame) => legacy::Message::at_start_of(&frame.payload)?.reading(),
        // One out of a concentration PDU is on ALERT2 already.
        Body::Observation(body)
            if plugin == Some("alert-legacy")
                && body.sensor_id.as_ref().unwrap_or(&body.sensor) == SENSOR_ID =>
        {
            let value = body.raw.as_ref().or(body.value.as_ref())?.to_string().parse().ok()?;
            (value <= legacy::MAX_VALUE)
                .then_some(legacy::Reading { id: message.station.parse().ok()?, value })
        }
        _ => None,
    }
}
