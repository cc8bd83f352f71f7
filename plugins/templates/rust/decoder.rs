//! A gauge that sends three bytes on ALERT2 port 5: its stage in centimetres, and its battery in
//! tenths of a volt.

use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Observation, Packet};
use freshet_sdk::{Rejection, SettingKind, manifest};

struct Gauge;

impl Decoder for Gauge {
    fn describe() -> Manifest {
        manifest!().claim(Channel::MantPort(5)).optional(
            "datum",
            SettingKind::Number,
            "Metres to add to the stage",
        )
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        let [high, low, tenths] = packet.payload[..] else {
            return Err(Rejection::Broken("it is not 3 bytes long".into()));
        };
        let datum = context.settings().number("datum").unwrap_or(0.0);
        let stage = datum + f64::from(u16::from_be_bytes([high, low])) / 100.0;
        let observations = vec![
            Observation::new("stage", packet.time, stage).with_unit("m"),
            Observation::new("battery", packet.time, f64::from(tenths) / 10.0).with_unit("V"),
        ];
        Ok(observations.into())
    }
}

freshet_sdk::export_decoder!(Gauge);
