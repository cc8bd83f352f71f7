//! What decoders are given of a frame or a PDU.

use freshet_model::{Message, flag};
use freshet_plugin_host::Packet;

use crate::network::{Networks, Payload};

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

/// Nothing if the message holds no readings of its own, and an error if it is opaque.
pub(crate) fn packet_of(message: &Message, networks: Networks) -> Result<Option<Packet>, String> {
    if message.has_any_flag(&[flag::NOTICE, flag::ID_ONLY, flag::DECODED]) {
        return Ok(None);
    }
    let Some(Payload { channel, bytes, details }) =
        networks.get(&message.network).payload(message)?
    else {
        return Ok(None);
    };
    let passed = message.flags.iter().filter(|flag| PASSED_FLAGS.contains(&flag.as_str()));
    let mut flags: Vec<String> = passed.cloned().collect();
    // A feed may serve a message whose signal was lost as one with parity errors, and no mark of the cut.
    if message.has_flag(flag::PARITY_ERRORS) && !message.has_flag(flag::TRUNCATED) {
        flags.push(flag::TRUNCATED.into());
    }
    Ok(Some(Packet { channel, payload: bytes, time_micros: message.time_micros, flags, details }))
}
