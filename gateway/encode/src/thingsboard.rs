//! The telemetry of ThingsBoard's gateway API, where each station is a device.

use freshet_model::flag::doubts;
use freshet_model::{Message, ValueKind};
use serde_json::{Map, json};

use crate::encoding::{Encoding, Form};

/// An object with one device, one time and one value.
pub const THINGSBOARD: Encoding = Encoding::new(
    "thingsboard",
    "The telemetry of ThingsBoard's gateway API",
    "application/json",
    Form::Line { extension: "jsonl" },
    |message, _| Ok(thingsboard(message).to_string().into_bytes()),
);

fn thingsboard(message: &Message) -> serde_json::Value {
    let mut values = Map::new();
    let name = message.observation().map_or(message.kind(), |body| &body.sensor);
    // ThingsBoard has no place for a doubt, so a doubtful value must not stand under its usual name.
    let is_doubtful = message.has_any_flag(doubts::UNLABELLED);
    let key = if is_doubtful { format!("{name}_suspect") } else { name.into() };
    match message.observation().map(|body| body.value.as_ref().filter(|value| value.kind.is_some()))
    {
        None => values.insert(key, hex::encode(message.payload().unwrap_or_default()).into()),
        // It refuses a null.
        Some(None) => values.insert(format!("{name}_missing"), true.into()),
        Some(Some(value)) => match &value.kind {
            Some(ValueKind::Position(at)) if !is_doubtful => {
                values.insert("latitude".into(), at.lat.into());
                values.insert("longitude".into(), at.lon.into())
            }
            _ => values.insert(key, json!(value)),
        },
    };
    let device = message
        .station_name
        .clone()
        .unwrap_or_else(|| format!("{}-{}", message.network, message.station));
    json!({device: [{"ts": message.time_micros.div_euclid(1000), "values": values}]})
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Observation, Value};

    use super::*;

    #[test]
    fn thingsboard_is_given_no_null_and_no_doubtful_value_as_a_good_one() {
        let values = |value, flag: &str| {
            let body = Body::Observation(Observation {
                sensor: "stage".into(),
                value,
                ..Observation::default()
            });
            let message = Message {
                station_name: Some("Mill".into()),
                time_micros: 5000,
                flags: vec![flag.into()],
                body: Some(body),
                ..Message::default()
            };
            thingsboard(&message).to_string()
        };
        assert_eq!(
            values(Value::number(1.5), "backlog"),
            r#"{"Mill":[{"ts":5,"values":{"stage":1.5}}]}"#
        );
        assert!(values(Value::number(1.5), "suspect").contains(r#"{"stage_suspect":1.5}"#));
        assert!(values(Value::number(1.5), "partial").contains("stage_suspect"));
        assert!(values(None, "missing").contains(r#"{"stage_missing":true}"#));
    }
}
