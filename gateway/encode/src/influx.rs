//! InfluxDB's line protocol, in the part of it that versions 1, 2 and 3 read alike.
//!
//! Lines of one series and time are merged field by field. So whatever a correction can change is a
//! field and not a tag, and the fields of doubt are written even when there is none.

use std::fmt::Write;

use freshet_model::flag::{self, doubts};
use freshet_model::{Message, Value, ValueKind};

use crate::encoding::{Encoding, Form, LeftOut};

/// One point a line, with its time in nanoseconds.
pub const INFLUX: Encoding = Encoding {
    why_left_out: "since InfluxDB has no time before 1678 or after 2261",
    ..Encoding::new(
        "influx",
        "InfluxDB's line protocol",
        "text/plain",
        Form::Line { extension: "lp" },
        |message, _| point(message).map(String::into_bytes).ok_or(LeftOut::Unsayable),
    )
};

fn point(message: &Message) -> Option<String> {
    let nanos = message.time_micros.checked_mul(1000)?;
    let body = message.observation();
    // InfluxDB takes tags fastest in the order of their keys.
    let tags = [
        ("network", Some(&message.network)),
        ("sensor", body.map(|body| &body.sensor)),
        ("station", Some(&message.station)),
        ("station_name", message.station_name.as_ref()),
    ];
    let mut line = String::from(message.kind());
    for (key, text) in tags {
        let Some(text) = text.filter(|text| !text.is_empty()) else { continue };
        write!(line, ",{key}={}", tag(text)).ok()?;
    }

    let mut fields = body.and_then(|body| body.value.as_ref()).map_or_else(Vec::new, value_fields);
    fields.extend(message.payload().map(|bytes| text_field("payload", &hex::encode(bytes))));
    fields.extend(body.and_then(|body| Some(text_field("unit", body.unit.as_ref()?))));
    // A field cannot be removed, so a value that is withdrawn stays, and must not pass for good.
    let is_withdrawn = message.is_correction() && message.has_flag(flag::MISSING);
    fields.push(format!("suspect={}", is_withdrawn || message.has_any_flag(doubts::UNLABELLED)));
    fields.push(text_field("flags", &message.flags.join(" ")));
    fields.push(text_field("id", &message.id));
    Some(format!("{line} {} {nanos}", fields.join(",")))
}

/// A field keeps the type that it first had, so every number is a float and text has its own field.
fn value_fields(value: &Value) -> Vec<String> {
    let exact = || text_field("text", &value.to_string());
    match &value.kind {
        None => Vec::new(),
        Some(ValueKind::Number(number)) => Vec::from_iter(number_field("value", *number)),
        Some(ValueKind::LargeNegative(number)) => vec![format!("value={number}"), exact()],
        Some(ValueKind::LargePositive(number)) => vec![format!("value={number}"), exact()],
        Some(ValueKind::Text(_) | ValueKind::Bytes(_)) => vec![exact()],
        Some(ValueKind::Position(place)) => {
            let fields = [
                number_field("lat", place.lat),
                number_field("lon", place.lon),
                place.altitude.and_then(|altitude| number_field("altitude", altitude)),
                place.class.as_ref().map(|class| text_field("class", class)),
            ];
            fields.into_iter().flatten().collect()
        }
    }
}

fn number_field(key: &str, number: f64) -> Option<String> {
    number.is_finite().then(|| format!("{key}={number}"))
}

fn text_field(key: &str, text: &str) -> String {
    format!("{key}=\"{}\"", escaped(text, &['"', '\\']))
}

/// The versions differ on a backslash in a tag, and none can have one at its end.
fn tag(text: &str) -> String {
    escaped(&text.replace('\\', "%5C"), &[',', '=', ' '])
}

/// A line break has no escape and would start another point, so a control character becomes `%XX`.
fn escaped(text: &str, special: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            escaped.push_str(&format!("%{:02X}", u32::from(character)));
            continue;
        }
        escaped.extend(special.contains(&character).then_some('\\'));
        escaped.push(character);
    }
    escaped
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Observation};
    use influxdb_line_protocol::{FieldValue, parse_lines};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn reading(name: &str, value: Option<Value>) -> Message {
        let body = Observation { sensor: "stage".into(), value, ..Observation::default() };
        Message {
            id: "1".into(),
            network: "alert2".into(),
            station: "734".into(),
            station_name: Some(name.into()),
            time_micros: 5,
            body: Some(Body::Observation(body)),
            ..Message::default()
        }
    }

    #[test]
    fn a_whole_number_is_a_float_and_a_missing_one_is_no_zero() {
        let series =
            r"observation,network=alert2,sensor=stage,station=734,station_name=Mill\ Creek";
        assert_eq!(
            point(&reading("Mill Creek", Value::number(4.0))).unwrap(),
            format!(r#"{series} value=4,suspect=false,flags="",id="1" 5000"#)
        );
        let missing = Message { flags: vec!["missing".into()], ..reading("Mill Creek", None) };
        assert_eq!(
            point(&missing).unwrap(),
            format!(r#"{series} suspect=false,flags="missing",id="1" 5000"#)
        );
    }

    #[test]
    fn a_value_that_is_withdrawn_is_left_as_suspect() {
        let flags = vec!["missing".into(), "corrected".into()];
        assert!(point(&Message { flags, ..reading("", None) }).unwrap().contains(" suspect=true,"));
    }

    #[test]
    fn a_time_that_influxdb_cannot_hold_is_left_out() {
        assert_eq!(point(&Message { time_micros: i64::MAX / 999, ..reading("", None) }), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_stays_text_for_influxdbs_own_parser(text in "[a,= \"\\\\\n\t#é]{1,12}") {
            let line = point(&reading(&text, Some(ValueKind::Text(text.clone()).into()))).unwrap();
            let points: Vec<_> = parse_lines(&line).collect::<Result<_, _>>().unwrap();
            prop_assert_eq!(points.len(), 1);
            let plain = text.replace('\n', "%0A").replace('\t', "%09");
            let name = points[0].tag_value("station_name").unwrap().to_string();
            prop_assert_eq!(name, plain.replace('\\', "%5C"));
            let Some(FieldValue::String(field)) = points[0].field_value("text") else {
                return Err(TestCaseError::fail(line.clone()));
            };
            prop_assert_eq!(field.to_string(), plain);
        }
    }
}
