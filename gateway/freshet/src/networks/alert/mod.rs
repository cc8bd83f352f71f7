//! Legacy ALERT. Its messages reach a gateway through the receivers of ALERT2.

use freshet_alert2::legacy;
use freshet_model::{Body, Message, network};

/// The legacy message that a frame is, or that an observation was decoded from.
pub fn legacy_reading(message: &Message) -> Option<legacy::Reading> {
    let plugin = message.provenance.as_ref().and_then(|origin| origin.plugin.as_deref());
    match message.body.as_ref().filter(|_| message.network == network::ALERT)? {
        Body::Frame(frame) => legacy::Message::at_start_of(&frame.payload)?.reading(),
        // One out of a concentration PDU is on ALERT2 already.
        Body::Observation(body)
            if plugin == Some("alert-legacy")
                && body.sensor_id.as_ref().unwrap_or(&body.sensor) == "value" =>
        {
            let value = body.raw.as_ref().or(body.value.as_ref())?.to_string().parse().ok()?;
            (value <= legacy::MAX_VALUE)
                .then_some(legacy::Reading { id: message.station.parse().ok()?, value })
        }
        _ => None,
    }
}
