//! The JSON of the CLS telemetry API.

use freshet_model::{Finding, Place};
use jiff::Timestamp;
use serde_json::Value;

use crate::columns;
use crate::record::{Field, Fields};

/// A key that each of its records has.
pub const KEY: &str = "deviceRef";

/// One element of `contents`.
pub fn report(record: &Value, place: Place, found: &mut Vec<Finding>) {
    let mut fields = Fields::default();
    for (key, field) in [
        ("msgTs", Field::MessageTime),
        ("dopplerTs", Field::LocationTime),
        ("gpsLocTs", Field::GpsTime),
    ] {
        let time = record[key]
            .as_i64()
            .and_then(|millisecond| Timestamp::from_millisecond(millisecond).ok());
        time.into_iter().for_each(|time| fields.set(field, &time.to_string()));
    }
    let members =
        [record, &record["kineisMetadata"]].into_iter().filter_map(Value::as_object).flatten();
    for (field, value) in members.filter_map(|(key, value)| Some((columns::field(key)?, value))) {
        match value {
            Value::String(text) => fields.set(field, text),
            Value::Number(number) => fields.set(field, &number.to_string()),
            _ => {}
        }
    }
    let before = found.len();
    fields.report(place, found);
    if found.len() == before {
        found.push(Finding::Damaged(
            place,
            "a record has neither a message's time nor a location".into(),
        ));
    }
}
