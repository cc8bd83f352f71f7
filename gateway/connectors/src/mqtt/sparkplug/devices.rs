//! The devices that a node has, with the present value of each of their metrics.
//!
//! What holds: a host's present value of a metric is that of the sensor's newest reading, whether
//! it came in a birth or as data. Every other reading is historical.

use std::collections::{BTreeMap, HashMap};

use freshet_model::{Message, flag};
use freshet_runtime::status::Newest;
use prost::Message as _;

use super::metrics::device_id;
use super::payload::{Metric, Value};

const MAX_METRICS: usize = 200_000;
const MAX_METRICS_PER_DEVICE: usize = 512;
/// A larger value is null in a birth, which has to hold all of a device's metrics.
const MAX_SIZE_IN_BIRTH: usize = 512;
const NAME: &str = "Properties/Name";

#[derive(Default)]
pub(super) struct Devices {
    by_id: BTreeMap<String, Device>,
    metrics: usize,
}

#[derive(Default)]
struct Device {
    station_name: Option<String>,
    newest: HashMap<String, Newest>,
    metrics: BTreeMap<String, Present>,
}

struct Present {
    metric: Metric,
    is_born: bool,
}

/// How a reading stands to the births so far.
#[derive(Debug, PartialEq)]
pub(super) enum Standing {
    Present,
    Historical,
    /// It cannot be sent before the next birth.
    Unborn,
    /// The node has all the metrics that it may.
    NoRoom,
}

impl Devices {
    pub(super) fn count(&self) -> usize {
        self.by_id.len()
    }

    /// Whether the journal's message with this number is what a sensor's metrics hold.
    pub(super) fn holds(&self, device: &str, sensor: &str, seq: u64) -> bool {
        let newest = self.by_id.get(device).and_then(|device| device.newest.get(sensor));
        newest.is_some_and(|newest| newest.seq == seq)
    }

    /// Takes note of the journal's message with this number, and of its metrics.
    pub(super) fn note(
        &mut self,
        seq: u64,
        message: &Message,
        metrics: &[Metric],
        now: i64,
    ) -> Standing {
        let id = device_id(&message.network, &message.station);
        let known = self.by_id.get(&id).map(|device| &device.metrics);
        let is_new =
            |metric: &&Metric| known.is_none_or(|known| !known.contains_key(metric.name()));
        let new = metrics.iter().filter(is_new).count();
        let own = known.map_or(0, BTreeMap::len);
        if self.metrics + new > MAX_METRICS || own + new > MAX_METRICS_PER_DEVICE {
            return Standing::NoRoom;
        }
        self.metrics += new;
        self.by_id.entry(id).or_default().note(seq, message, metrics, now)
    }

    /// The id of every device, and the metrics of its birth.
    pub(super) fn births(&mut self, timestamp: u64) -> impl Iterator<Item = (&str, Vec<Metric>)> {
        self.by_id.iter_mut().map(move |(id, device)| (id.as_str(), device.birth(timestamp)))
    }
}

impl Device {
    fn note(&mut self, seq: u64, message: &Message, metrics: &[Metric], now: i64) -> Standing {
        let sensor = message.observation().map_or("", |body| &body.sensor);
        let is_in_birth = self.newest.get(sensor).is_some_and(|newest| newest.seq == seq);
        let is_newest = !is_of_the_past(message) && self.advance(sensor, seq, message, now);
        if is_newest || self.station_name.is_none() {
            self.station_name.clone_from(&message.station_name);
        }
        let mut is_born = true;
        for metric in metrics {
            let unborn = || Present { metric: metric.clone().into_null(), is_born: false };
            let present = self.metrics.entry(metric.name().into()).or_insert_with(unborn);
            if is_newest {
                let is_small = metric.encoded_len() <= MAX_SIZE_IN_BIRTH;
                present.metric = if is_small { metric.clone() } else { metric.clone().into_null() };
            }
            is_born &= present.is_born;
        }
        if !is_born {
            return Standing::Unborn;
        }
        let is_history = !is_newest || is_in_birth && message.has_flag(flag::BACKLOG);
        if is_history { Standing::Historical } else { Standing::Present }
    }

    fn advance(&mut self, sensor: &str, seq: u64, message: &Message, now: i64) -> bool {
        let newest = self.newest.entry(sensor.into()).or_insert_with(|| Newest::of(seq, message));
        newest.advance(seq, message, now)
    }

    fn birth(&mut self, timestamp: u64) -> Vec<Metric> {
        self.metrics.values_mut().for_each(|present| present.is_born = true);
        let name = self.station_name.clone().map(Value::Text);
        let name = name.map(|name| Metric::new(NAME, timestamp, name));
        self.metrics.values().map(|present| present.metric.clone()).chain(name).collect()
    }
}

/// A flood that is over must not show at the host as a present one, even for a moment.
fn is_of_the_past(message: &Message) -> bool {
    let is_over = message.has_flag(flag::RAISED) && message.has_flag(flag::LATE);
    is_over || message.has_any_flag(&[flag::REPLAYED, flag::PAST])
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Observation};

    use super::super::metrics::metrics_of;
    use super::*;

    fn note(devices: &mut Devices, seq: u64, second: i64, flags: &[&str]) -> Standing {
        let value = freshet_model::Value::number(second as f64);
        let message = Message {
            time_micros: second * 1_000_000,
            flags: flags.iter().map(|&flag| flag.into()).collect(),
            body: Some(Body::Observation(Observation { value, ..Observation::default() })),
            ..Message::default()
        };
        devices.note(seq, &message, &metrics_of(&message).unwrap(), 1 << 50)
    }

    #[test]
    fn only_what_the_host_lacks_of_the_present_is_not_historical() {
        let devices = &mut Devices::default();
        assert_eq!(note(devices, 5, 50, &[]), Standing::Unborn);
        assert_eq!(devices.births(0).next().unwrap().1[0].timestamp, Some(50_000));
        assert_eq!(note(devices, 5, 50, &["backlog"]), Standing::Historical);
        assert_eq!(note(devices, 6, 40, &[]), Standing::Historical);
        assert_eq!(note(devices, 7, 90, &["replayed"]), Standing::Historical);
        assert_eq!(note(devices, 7, 90, &["alarm", "raised", "late"]), Standing::Historical);
        // At a limited rate, a reading can become backlog with no birth after it.
        assert_eq!(note(devices, 8, 60, &["backlog"]), Standing::Present);
        assert_eq!(note(devices, 9, 60, &["corrected"]), Standing::Present);
    }
}
