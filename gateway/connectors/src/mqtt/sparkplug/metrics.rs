//! An observation as a device's metrics. The names are our own choice.
//!
//! A metric keeps the type that it was born with. So a sensor's numbers stand under its own name,
//! and whatever else it gives under other names.

use freshet_model::flag::doubts;
use freshet_model::key::push_level;
use freshet_model::{Message, ValueKind};

use super::payload::{Metric, Value};

const QUALITY_BAD: u32 = 0;
const QUALITY_GOOD: u32 = 192;

/// The id of a station's device, as in `alert2-734`.
pub(super) fn device_id(network: &str, station: &str) -> String {
    let mut id = String::new();
    push_level(&mut id, network);
    id.push('-');
    push_level(&mut id, station);
    id
}

/// None for what is no observation, or is dated before 1970.
pub(super) fn metrics_of(message: &Message) -> Option<Vec<Metric>> {
    let body = message.observation()?;
    let time = u64::try_from(message.time_micros).ok()? / 1000;
    // A host takes a slash for a folder.
    let mut sensor = String::new();
    push_level(&mut sensor, &body.sensor);
    let metric = |suffix: &str, value| Metric::new(format!("{sensor}{suffix}"), time, value);

    let value = body.value.clone().unwrap_or_default();
    let mut metrics = match &value.kind {
        None => vec![metric("", Value::Double(0.0)).into_null()],
        Some(ValueKind::Number(number)) => vec![metric("", Value::Double(*number))],
        Some(ValueKind::Position(place)) => {
            vec![metric("_lat", Value::Double(place.lat)), metric("_lon", Value::Double(place.lon))]
        }
        Some(_) => vec![metric("_text", Value::Text(value.to_string()))],
    };
    let is_good = value.kind.is_some() && !message.has_any_flag(doubts::UNLABELLED);
    for metric in &mut metrics {
        metric.add_int_property("Quality", if is_good { QUALITY_GOOD } else { QUALITY_BAD });
        body.unit.iter().for_each(|unit| metric.add_text_property("engUnit", unit));
        if !message.flags.is_empty() {
            metric.add_text_property("flags", &message.flags.join(" "));
        }
    }
    Some(metrics)
}
