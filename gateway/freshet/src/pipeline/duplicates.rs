//! Asks the ALERT duplicate filters about messages.

use freshet_alert2::duplicates::{Hearing, LegacyFilter, PduFilter};
use freshet_model::time::timestamp;
use freshet_model::{Message, Observation, network};

use super::Draft;
use crate::config::DuplicatesConfig;
use crate::inputs::alert;

pub(super) struct Duplicates {
    pdus: PduFilter,
    legacy: LegacyFilter,
}

impl Duplicates {
    pub(super) fn new(config: DuplicatesConfig) -> Self {
        Self {
            pdus: PduFilter::new(config.window.0),
            legacy: LegacyFilter::new(config.legacy_window.0),
        }
    }

    pub(super) fn is_copy_of_pdu(&mut self, message: &Message, now: i64) -> bool {
        let (Some(pdu), Some(origin)) = (alert::mant_pdu(message), &message.provenance) else {
            return false;
        };
        let hearing = Hearing {
            input: &origin.input,
            receiver: origin.receiver.as_deref(),
            received: timestamp(origin.received_micros),
            receiver_clock: origin.receiver_clock,
            arrived: timestamp(now),
        };
        self.pdus.is_duplicate(&pdu, hearing)
    }

    /// Legacy readings are compared after decoding, since they come in several wrappings.
    pub(super) fn is_copy_of_reading(
        &mut self,
        Draft { network, station, reading, .. }: &Draft,
    ) -> bool {
        network == network::ALERT
            && self.is_legacy_copy(station, &reading.observation, reading.time_micros)
    }

    pub(super) fn remember(&mut self, message: &Message) {
        match message.observation() {
            Some(observation) if message.network == network::ALERT => {
                self.is_legacy_copy(&message.station, observation, message.time_micros)
            }
            _ => self.is_copy_of_pdu(message, message.received_micros()),
        };
    }

    fn is_legacy_copy(&mut self, station: &str, observation: &Observation, time: i64) -> bool {
        let sensor = observation.sensor_id.as_ref().unwrap_or(&observation.sensor);
        let Some(value) = observation.raw.as_ref().or(observation.value.as_ref()) else {
            return false;
        };
        self.legacy
            .is_duplicate(format!("{station}\0{sensor}\0{value}").as_bytes(), timestamp(time))
    }
}
