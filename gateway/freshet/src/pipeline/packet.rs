//! What decoders are given of a frame or a PDU.

use std::collections::BTreeMap;

use freshet_alert2::mant::PROTOCOL_RELIABLE;
use freshet_goes::binary;
use freshet_model::{Body, Frame, Message, Pdu, Value, ValueKind, flag, network};
use freshet_plugin_host::{Channel, Packet};

/// The flags that a decoder is told of. Its readings take them over, but for `truncated`.
const PASSED_FLAGS: [&str; 8] = [
    flag::SUSPECT,
    flag::TIME_SUSPECT,
    flag::CLOCK_UNSET,
    flag::RECEIVER_CLOCK_UNSET,
    flag::PARITY_ERRORS,
    flag::TRUNCATED,
    flag::RECORDED,
    flag::REPLAYED,
];
/// The channel of the packets in a GOES binary message, once it is corrected and checked.
const GOES_BINARY: &str = "goes-binary";

/// Nothing if the message holds no readings of its own, and an error if it is opaque.
pub(super) fn packet_of(message: &Message) -> Result<Option<Packet>, String> {
    let passed = message.flags.iter().filter(|flag| PASSED_FLAGS.contains(&flag.as_str()));
    let mut flags: Vec<String> = passed.cloned().collect();
    // An LRGS serves a message whose signal was lost as one with parity errors, and no mark of the cut.
    if message.has_flag(flag::PARITY_ERRORS) && !message.has_flag(flag::TRUNCATED) {
        flags.push(flag::TRUNCATED.into());
    }
    let time_micros = message.time_micros;
    let packet =
        |channel, payload, details| Packet { channel, payload, time_micros, flags, details };
    Ok(match &message.body {
        _ if message.has_any_flag(&[flag::NOTICE, flag::ID_ONLY, flag::DECODED]) => None,
        Some(Body::Frame(frame)) if message.network != network::ALERT2 => {
            let unwrapped =
                (message.network == network::GOES).then(|| binary::unwrap(&frame.payload));
            let (network, payload) = match unwrapped.flatten().transpose()? {
                Some(data) => (GOES_BINARY, data.bytes),
                None => (message.network.as_str(), frame.payload.clone()),
            };
            Some(packet(Channel::Network(network.into()), payload, frame_details(frame)))
        }
        Some(Body::Pdu(pdu)) => port_of(pdu)?.map(|port| {
            let destination =
                |address: u32| ("destination".into(), Value::unsigned(address.into()));
            packet(
                Channel::MantPort(port),
                pdu.payload.clone(),
                pdu.destination.map(destination).into_iter().collect(),
            )
        }),
        _ => None,
    })
}

fn frame_details(Frame { values, details, .. }: &Frame) -> BTreeMap<String, Value> {
    let printed =
        (!values.is_empty()).then(|| ("values".into(), ValueKind::Text(values.join(" ")).into()));
    details.clone().into_iter().chain(printed).collect()
}

fn port_of(pdu: &Pdu) -> Result<Option<u8>, &'static str> {
    match pdu {
        Pdu { encrypted: true, .. } => Err("the payload is encrypted"),
        Pdu { added_header: true, .. } => {
            Err("the payload starts with an added header, whose form is not known")
        }
        _ if pdu.protocol > PROTOCOL_RELIABLE.into() => Err("its MANT protocol is not known"),
        Pdu { ack: true, .. } => Ok(None),
        _ => pdu.port.try_into().map(Some).map_err(|_| "its port is out of range"),
    }
}
