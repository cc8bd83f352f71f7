//! Message ids, which are hashes of what a message says.

use prost::Message as _;
use xxhash_rust::xxh3::xxh3_128;

use crate::{Message, flag};

impl Message {
    /// Gives a frame or PDU its id, from its content, its provenance and its number on its input.
    pub fn identify_reception(&mut self, ordinal: u64) {
        self.id.clear();
        let mut facts = Vec::with_capacity(self.encoded_len() + size_of::<u64>());
        let _ = self.encode(&mut facts);
        facts.extend(ordinal.to_be_bytes());
        self.id = digest(&facts);
    }

    /// Gives an observation its id, from its station, sensor, time and value alone, so that the
    /// same reading has the same id wherever and whenever it is decoded. A correction may repeat an
    /// earlier value, so its revision counts too.
    pub fn identify_observation(&mut self) {
        if let Some(id) = self.observation_id() {
            self.id = id;
        }
    }

    /// The id that [`Self::identify_observation`] gives. The journal does not store an id that
    /// this can give again, so it must never change.
    pub fn observation_id(&self) -> Option<String> {
        let observation = self.observation()?;
        let mut facts = Vec::with_capacity(64);
        for text in [&self.network, &self.station, &observation.sensor] {
            facts.extend(text.as_bytes());
            // Never part of UTF-8, so fields cannot run together.
            facts.push(0xFF);
        }
        facts.extend(self.time_micros.to_be_bytes());
        if let Some(value) = &observation.value {
            // Only a buffer that cannot grow fails.
            let _ = value.encode(&mut facts);
        }
        if self.has_flag(flag::CORRECTED) && observation.revision > 0 {
            facts.extend(observation.revision.to_be_bytes());
        }
        Some(digest(&facts))
    }
}

fn digest(facts: &[u8]) -> String {
    // `format!` would show in a profile of decoding.
    let mut digits = vec![0; 32];
    let written = hex::encode_to_slice(xxh3_128(facts).to_be_bytes(), &mut digits);
    written.ok().and_then(|()| String::from_utf8(digits).ok()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use crate::{Body, Message, Observation, Provenance, Value};

    fn id(site: &str, station: &str, sensor: &str, time_micros: i64, value: f64) -> String {
        let observation = Observation {
            sensor: sensor.into(),
            value: Value::number(value),
            ..Default::default()
        };
        let mut message = Message {
            station: station.into(),
            time_micros,
            provenance: Some(Provenance { site: site.into(), ..Default::default() }),
            body: Some(Body::Observation(observation)),
            ..Default::default()
        };
        message.identify_observation();
        message.id
    }

    #[test]
    fn a_reading_has_one_id_at_every_site_and_shares_it_with_no_other() {
        let reading = id("ridge", "73", "48", 5, 1.5);
        assert_eq!(reading, id("valley", "73", "48", 5, 1.5));
        assert_ne!(reading, id("ridge", "734", "8", 5, 1.5));
        assert_ne!(reading, id("ridge", "73", "48", 6, 1.5));
        assert_ne!(reading, id("ridge", "73", "48", 5, 1.6));
    }
}
