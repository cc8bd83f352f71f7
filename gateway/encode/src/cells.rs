//! What every table shows of a message.

use freshet_model::{Body, Message};

/// The cells that differ by kind. A frame's or a PDU's value is its payload.
pub struct Cells<'a> {
    /// An observation's sensor.
    pub sensor: &'a str,
    /// The value, as text.
    pub value: String,
    /// An observation's unit.
    pub unit: &'a str,
}

impl<'a> Cells<'a> {
    /// A message's cells.
    pub fn of(message: &'a Message) -> Self {
        let sensor = "";
        let unit = "";
        match &message.body {
            Some(Body::Observation(body)) => Self {
                sensor: &body.sensor,
                value: body.value.as_ref().map(ToString::to_string).unwrap_or_default(),
                unit: body.unit.as_deref().unwrap_or_default(),
            },
            Some(Body::Frame(frame)) if !frame.values.is_empty() => {
                Self { sensor, value: frame.values.join(" "), unit }
            }
            _ => Self { sensor, value: hex::encode(message.payload().unwrap_or_default()), unit },
        }
    }
}
