//! ALERT2: frames and MANT PDUs, from receivers, their logs, audio and I/Q samples.

mod formats;
mod log;
mod receiver;
mod receiver_log;
mod samples;
mod sound;

use std::time::Duration;

pub(crate) use formats::{IQ, OF_SAMPLES, PCM, WAV};
use freshet_alert2::application::{CYCLIC_IDS, nearest_time};
use freshet_alert2::duplicates::{Hearing, PduFilter};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT, PROTOCOL_RELIABLE};
use freshet_model::time::timestamp;
use freshet_model::{Body, Message, Pdu, Value, network};
use freshet_pipeline::{DuplicateFilter, Network, Passage, Payload, Seen, SensorError, Serial};
use freshet_plugin_host::Channel;
pub use receiver::{PAUSE, Receiver, mant_pdu, reception_of};
pub(crate) use receiver_log::ReceiverLog;

use crate::reader::{Format, Recorded};
use crate::station::parse_number;

/// Id 255 is a time stamp (Application Layer 1.2, section 2.2).
const MAX_SENSOR_ID: u64 = 254;
/// The battery's id among the recommended ones (Application Layer 1.2, section 2.2).
const BATTERY_ID: &str = "8";

/// The commonest of those, and the ids of a status report's fields.
const USUAL_NAMES: [(&str, &str); 8] = [
    ("0", "rain"),
    ("7", "stage"),
    (BATTERY_ID, "battery"),
    ("201", "clock status"),
    ("202", "temperature"),
    ("203", "messages received"),
    ("204", "messages sent"),
    ("205", "status bits"),
];

pub(crate) struct Alert2;

impl Network for Alert2 {
    fn name(&self) -> &'static str {
        network::ALERT2
    }

    fn parse_station(&self, id: &str) -> Result<String, String> {
        parse_number(id, u16::MAX.into())
    }

    fn check_sensor(&self, id: &str, _: bool) -> Result<(), SensorError> {
        if parse_number(id, MAX_SENSOR_ID).is_ok_and(|number| number == id) {
            return Ok(());
        }
        Err(SensorError::NeverUsed(format!(
            "no ALERT2 sensor has the id `{id}`, so this entry is never used and its alarms can never fire; give the sensor's number, as in `7: {{name: stage}}`"
        )))
    }

    /// A frame has none, since its PDUs are messages of their own.
    fn payload(&self, message: &Message) -> Result<Option<Payload>, String> {
        let Some(Body::Pdu(pdu)) = &message.body else { return Ok(None) };
        let Some(port) = port_of(pdu)? else { return Ok(None) };
        let destination = |address: u32| ("destination".into(), Value::unsigned(address.into()));
        Ok(Some(Payload {
            channel: Channel::MantPort(port),
            bytes: pdu.payload.clone(),
            details: pdu.destination.map(destination).into_iter().collect(),
        }))
    }

    fn live_channels(&self) -> Vec<Channel> {
        vec![Channel::MantPort(PORT_SELF_REPORT), Channel::MantPort(PORT_CONCENTRATION)]
    }

    fn duplicate_filter(&self, window: Duration) -> Option<Box<dyn DuplicateFilter>> {
        Some(Box::new(Repeated(PduFilter::new(window))))
    }

    fn is_battery(&self, sensor_id: &str) -> bool {
        sensor_id == BATTERY_ID
    }

    fn usual_name(&self, sensor_id: &str) -> Option<&'static str> {
        USUAL_NAMES.into_iter().find(|(id, _)| *id == sensor_id).map(|(_, name)| name)
    }

    /// A frame bears its first PDU's address, whoever has sent it.
    fn passage(&self, message: &Message) -> Option<Passage> {
        if matches!(message.body, Some(Body::Frame(_))) {
            return None;
        }
        Some(Passage {
            repeaters: repeaters_of(message),
            is_slotted: true,
            serial: serial_of(message),
        })
    }

    fn shef_id(&self, station: &str) -> String {
        format!("A2{station:0>5}")
    }
}

impl Recorded for Alert2 {
    fn formats(&self) -> &'static [Format] {
        formats::FORMATS
    }
}

/// Knows a PDU that has come by way of a repeater too.
struct Repeated(PduFilter);

impl DuplicateFilter for Repeated {
    fn is_duplicate(&mut self, message: &Message, now: i64, _: &Seen) -> bool {
        let Some(pdu) = mant_pdu(message) else { return false };
        let Some(origin) = &message.provenance else { return false };
        let hearing = Hearing {
            input: &origin.input,
            receiver: origin.receiver.as_deref(),
            received: timestamp(origin.received_micros),
            receiver_clock: origin.receiver_clock,
            arrived: timestamp(now),
        };
        self.0.is_duplicate(&pdu, hearing)
    }
}

/// A PDU lists its repeaters only if it asks them to, so one with no list may have had some.
pub(crate) fn repeaters_of(message: &Message) -> Option<Vec<String>> {
    let station = |address: &u32| format!("{}/{address}", network::ALERT2);
    Some(message.path()?.iter().map(station).collect())
}

fn serial_of(message: &Message) -> Option<Serial> {
    let pdu = mant_pdu(message)?;
    let received = timestamp(message.received_micros());
    let sent = pdu.stamp().and_then(|stamp| nearest_time(stamp, received));
    Some(Serial {
        number: pdu.cyclic_id()?,
        cycle: CYCLIC_IDS,
        series: pdu.port,
        sent: sent.map(|time| time.as_microsecond()),
    })
}

/// The port that a PDU's payload is for. An acknowledgement has none.
fn port_of(pdu: &Pdu) -> Result<Option<u8>, &'static str> {
    if pdu.encrypted {
        return Err("the payload is encrypted");
    }
    if pdu.added_header {
        return Err("the payload starts with an added header, whose form is not known");
    }
    if pdu.protocol > PROTOCOL_RELIABLE.into() {
        return Err("its MANT protocol is not known");
    }
    if pdu.ack {
        return Ok(None);
    }
    pdu.port.try_into().map(Some).map_err(|_| "its port is out of range")
}
