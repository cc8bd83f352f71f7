//! The JSON form: one flat object a message, with absent facts left out.

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::time::timestamp;
use crate::value::whole;
use crate::{Body, Message, Observation, Pdu, Position, Provenance, Value, ValueKind};

impl Message {
    /// Writes the JSON form.
    pub fn write_json(&self, out: &mut impl std::io::Write) -> std::io::Result<()> {
        Ok(serde_json::to_writer(out, self)?)
    }

    /// The JSON form.
    pub fn to_json(&self) -> Vec<u8> {
        let mut json = Vec::with_capacity(512);
        // Only a map whose keys are not text can fail, and a message has none.
        let _ = self.write_json(&mut json);
        json
    }
}

impl Serialize for Message {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("kind", self.kind())?;
        map.serialize_entry("id", &self.id)?;
        map.serialize_entry("network", &self.network)?;
        map.serialize_entry("station", &self.station)?;
        optional(&mut map, "sensor", self.observation().map(|body| &body.sensor))?;
        map.serialize_entry("time", &timestamp(self.time_micros))?;
        match &self.body {
            Some(Body::Observation(body)) => observation(&mut map, body)?,
            Some(Body::Pdu(body)) => pdu(&mut map, body)?,
            Some(Body::Frame(body)) => {
                optional(&mut map, "values", non_empty(&body.values))?;
                body.details
                    .iter()
                    .try_for_each(|(name, value)| map.serialize_entry(name, value))?;
            }
            None => {}
        }
        optional(&mut map, "payload", self.payload().map(hex::encode))?;
        optional(&mut map, "flags", non_empty(&self.flags))?;
        optional(&mut map, "rejected", self.rejected.as_ref())?;
        optional(&mut map, "warnings", non_empty(&self.warnings))?;
        optional(&mut map, "station_name", self.station_name.as_ref())?;
        if let Some(origin) = &self.provenance {
            provenance(&mut map, origin)?;
        }
        map.end()
    }
}

fn observation<M: SerializeMap>(map: &mut M, body: &Observation) -> Result<(), M::Error> {
    map.serialize_entry("value", &body.value)?;
    optional(map, "unit", body.unit.as_ref())?;
    optional(map, "raw", body.raw.as_ref())?;
    optional(map, "sensor_id", body.sensor_id.as_ref())?;
    optional(map, "details", (!body.details.is_empty()).then_some(&body.details))
}

fn pdu<M: SerializeMap>(map: &mut M, body: &Pdu) -> Result<(), M::Error> {
    map.serialize_entry("port", &body.port)?;
    map.serialize_entry("hop_limit", &body.hop_limit)?;
    map.serialize_entry("path", &body.path)?;
    map.serialize_entry("version", &body.version)?;
    map.serialize_entry("protocol", &body.protocol)?;
    map.serialize_entry("stamp_request", &body.stamp_request)?;
    map.serialize_entry("add_path", &body.add_path)?;
    map.serialize_entry("encrypted", &body.encrypted)?;
    map.serialize_entry("reserved", &body.reserved)?;
    map.serialize_entry("ack", &body.ack)?;
    map.serialize_entry("added_header", &body.added_header)?;
    optional(map, "destination", body.destination)?;
    optional(map, "pdu_id", body.pdu_id)
}

fn provenance<M: SerializeMap>(map: &mut M, origin: &Provenance) -> Result<(), M::Error> {
    optional(map, "site", (!origin.site.is_empty()).then_some(&origin.site))?;
    map.serialize_entry("input", &origin.input)?;
    map.serialize_entry("received", &timestamp(origin.received_micros))?;
    optional(map, "receiver_clock", origin.receiver_clock.then_some(true))?;
    optional(map, "receiver", origin.receiver.as_ref())?;
    optional(map, "via", non_empty(&origin.via))?;
    optional(map, "parent", origin.parent.as_ref())?;
    optional(map, "plugin", origin.plugin.as_ref())?;
    optional(map, "plugin_version", origin.plugin_version.as_ref())?;
    let Some(signal) = &origin.signal else { return Ok(()) };
    optional(map, "rssi_dbm", signal.rssi_dbm.map(Number))?;
    optional(map, "noise_level", signal.noise_level)?;
    optional(map, "snr_db", signal.snr_db.map(Number))?;
    optional(map, "level_dbfs", signal.level_dbfs.map(Number))?;
    optional(map, "channel", signal.channel)?;
    optional(map, "fec_mode", signal.fec_mode)?;
    optional(map, "corrections", signal.corrections)
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.kind {
            None => serializer.serialize_none(),
            Some(ValueKind::Number(number)) => Number(*number).serialize(serializer),
            Some(ValueKind::LargeNegative(number)) => number.serialize(serializer),
            Some(ValueKind::LargePositive(number)) => number.serialize(serializer),
            Some(ValueKind::Text(text)) => text.serialize(serializer),
            // An object, so that bytes are never taken for text.
            Some(ValueKind::Bytes(bytes)) => {
                serializer.collect_map([("bytes", hex::encode(bytes))])
            }
            Some(ValueKind::Position(position)) => position.serialize(serializer),
        }
    }
}

impl Serialize for Position {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("lat", &Number(self.lat))?;
        map.serialize_entry("lon", &Number(self.lon))?;
        optional(&mut map, "altitude", self.altitude.map(Number))?;
        optional(&mut map, "class", self.class.as_ref())?;
        map.end()
    }
}

/// Prints 104, not 104.0.
struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match whole(self.0) {
            Some(whole) => serializer.serialize_i64(whole),
            None => serializer.serialize_f64(self.0),
        }
    }
}

fn optional<M: SerializeMap>(
    map: &mut M,
    name: &str,
    value: Option<impl Serialize>,
) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| map.serialize_entry(name, &value))
}

fn non_empty<T>(items: &[T]) -> Option<&[T]> {
    (!items.is_empty()).then_some(items)
}

#[cfg(test)]
mod tests {
    use crate::{Body, Message, Observation, Position, Value, ValueKind};

    fn json(value: Option<Value>) -> String {
        let message = Message {
            id: "1".into(),
            network: "alert2".into(),
            station: "9".into(),
            time_micros: 1_700_000_000_000_000,
            body: Some(Body::Observation(Observation {
                sensor: "8".into(),
                value,
                ..Default::default()
            })),
            ..Default::default()
        };
        let text = serde_json::to_string(&message).unwrap();
        let head = r#"{"kind":"observation","id":"1","network":"alert2","station":"9","sensor":"8","time":"2023-11-14T22:13:20Z","value":"#;
        text.strip_prefix(head).unwrap().strip_suffix('}').unwrap().to_owned()
    }

    #[test]
    fn each_kind_of_value_has_its_own_form() {
        assert_eq!(json(Value::number(104.0)), "104");
        assert_eq!(json(Value::single(12.7)), "12.7");
        assert_eq!(json(None), "null");
        assert_eq!(json(Some(ValueKind::Text("a\"b".into()).into())), r#""a\"b""#);
        assert_eq!(json(Some(ValueKind::Bytes(vec![1, 255]).into())), r#"{"bytes":"01ff"}"#);
        let place = Position { lat: 43.118, lon: -78.281, altitude: None, class: Some("3".into()) };
        assert_eq!(
            json(Some(ValueKind::Position(place).into())),
            r#"{"lat":43.118,"lon":-78.281,"class":"3"}"#
        );
    }
}
