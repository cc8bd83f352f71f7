//! The JSON form: one flat object a message, with absent facts left out.

use std::io::{self, Write};

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::time::timestamp;
use crate::value::whole;
use crate::{Body, Frame, Message, Observation, Pdu, Position, Provenance, Value, ValueKind};

impl Message {
    /// Writes the JSON form.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(br#"{"kind":"#)?;
        serde_json::to_writer(&mut *out, self.kind())?;
        let object = &mut Object(out);
        object.entry("id", &self.id)?;
        object.entry("network", &self.network)?;
        object.entry("station", &self.station)?;
        object.optional("sensor", self.observation().map(|body| &body.sensor))?;
        object.entry("time", &timestamp(self.time_micros))?;
        match &self.body {
            Some(Body::Observation(body)) => observation(object, body)?,
            Some(Body::Pdu(body)) => pdu(object, body)?,
            Some(Body::Frame(body)) => frame(object, body)?,
            None => {}
        }
        object.optional("payload", self.payload().map(hex::encode))?;
        object.optional("flags", non_empty(&self.flags))?;
        object.optional("rejected", self.rejected.as_ref())?;
        object.optional("warnings", non_empty(&self.warnings))?;
        object.optional("station_name", self.station_name.as_ref())?;
        if let Some(origin) = &self.provenance {
            provenance(object, origin)?;
        }
        out.write_all(b"}")
    }

    /// The JSON form.
    pub fn to_json(&self) -> Vec<u8> {
        let mut json = Vec::with_capacity(512);
        // Writing to memory cannot fail.
        let _ = self.write_json(&mut json);
        json
    }
}

/// An object that has its first entry. Serde would look for something to escape in every name,
/// which takes as long as the values do.
struct Object<'a, W>(&'a mut W);

impl<W: Write> Object<'_, W> {
    #[inline(always)]
    fn entry(&mut self, name: &'static str, value: &impl Serialize) -> io::Result<()> {
        self.0.write_all(b",\"")?;
        self.0.write_all(name.as_bytes())?;
        self.0.write_all(b"\":")?;
        Ok(serde_json::to_writer(&mut *self.0, value)?)
    }

    #[inline(always)]
    fn optional(&mut self, name: &'static str, value: Option<impl Serialize>) -> io::Result<()> {
        value.map_or(Ok(()), |value| self.entry(name, &value))
    }
}

fn frame(object: &mut Object<impl Write>, body: &Frame) -> io::Result<()> {
    object.optional("values", non_empty(&body.values))?;
    for (name, value) in &body.details {
        object.0.write_all(b",")?;
        serde_json::to_writer(&mut *object.0, name)?;
        object.0.write_all(b":")?;
        serde_json::to_writer(&mut *object.0, value)?;
    }
    Ok(())
}

fn observation(object: &mut Object<impl Write>, body: &Observation) -> io::Result<()> {
    object.entry("value", &body.value)?;
    object.optional("unit", body.unit.as_ref())?;
    object.optional("raw", body.raw.as_ref())?;
    object.optional("sensor_id", body.sensor_id.as_ref())?;
    object.optional("revision", (body.revision > 0).then_some(body.revision))?;
    if let Some(treatment) = &body.treatment {
        let steps: Vec<&str> = treatment.steps.iter().map(|step| step.name.as_str()).collect();
        object.optional("steps", non_empty(&steps))?;
    }
    object.optional("details", (!body.details.is_empty()).then_some(&body.details))
}

fn pdu(object: &mut Object<impl Write>, body: &Pdu) -> io::Result<()> {
    object.entry("port", &body.port)?;
    object.entry("hop_limit", &body.hop_limit)?;
    object.entry("path", &body.path)?;
    object.entry("version", &body.version)?;
    object.entry("protocol", &body.protocol)?;
    object.entry("stamp_request", &body.stamp_request)?;
    object.entry("add_path", &body.add_path)?;
    object.entry("encrypted", &body.encrypted)?;
    object.entry("reserved", &body.reserved)?;
    object.entry("ack", &body.ack)?;
    object.entry("added_header", &body.added_header)?;
    object.optional("destination", body.destination)?;
    object.optional("pdu_id", body.pdu_id)?;
    object.optional("cyclic_id", body.cyclic_id)
}

fn provenance(object: &mut Object<impl Write>, origin: &Provenance) -> io::Result<()> {
    object.optional("site", (!origin.site.is_empty()).then_some(&origin.site))?;
    object.entry("input", &origin.input)?;
    object.entry("received", &timestamp(origin.received_micros))?;
    object.optional("receiver_clock", origin.receiver_clock.then_some(true))?;
    object.optional("receiver", origin.receiver.as_ref())?;
    object.optional("path", origin.route.as_ref().map(|route| &route.repeaters))?;
    object.optional("via", non_empty(&origin.via))?;
    object.optional("parent", origin.parent.as_ref())?;
    object.optional("plugin", origin.plugin.as_ref())?;
    object.optional("plugin_version", origin.plugin_version.as_ref())?;
    let Some(signal) = &origin.signal else { return Ok(()) };
    object.optional("rssi_dbm", signal.rssi_dbm.map(Number))?;
    object.optional("noise_level", signal.noise_level)?;
    object.optional("snr_db", signal.snr_db.map(Number))?;
    object.optional("level_dbfs", signal.level_dbfs.map(Number))?;
    object.optional("channel", signal.channel)?;
    object.optional("frequency_hz", signal.frequency_hz.map(Number))?;
    object.optional("offset_hz", signal.offset_hz.map(Number))?;
    object.optional("cn0_dbhz", signal.cn0_dbhz.map(Number))?;
    object.optional("fec_mode", signal.fec_mode)?;
    object.optional("corrections", signal.corrections)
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
        if let Some(altitude) = self.altitude {
            map.serialize_entry("altitude", &Number(altitude))?;
        }
        if let Some(class) = &self.class {
            map.serialize_entry("class", class)?;
        }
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
        let text = String::from_utf8(message.to_json()).unwrap();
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
