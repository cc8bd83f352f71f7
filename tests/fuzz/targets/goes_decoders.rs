//! The GOES and Argos plugins, run natively so that a panic shows. A first line of JSON is their settings.
#![no_main]

#[path = "../../../plugins/goes-ascii/src/lib.rs"]
mod ascii;
#[path = "../../../plugins/goes-binary/src/lib.rs"]
mod binary;
#[path = "../../../plugins/layout/src/lib.rs"]
mod layout;
#[path = "../../../plugins/northstar/src/lib.rs"]
mod northstar;
#[path = "../../../plugins/sutron/src/lib.rs"]
mod sutron;

use common::testing::{SENT, context};
use freshet_sdk::{Channel, Packet};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (first, rest) =
        bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').map_or(0, |end| end + 1));
    let (settings, payload) =
        serde_json::from_slice(first).map_or((().into(), bytes), |settings| (settings, rest));
    let context = context(&settings);
    let mut packet = Packet::new(common::goes::channel(), payload, SENT);
    packet
        .flags
        .extend(["parity_errors", "truncated"].get(bytes.len() % 4).map(|&flag| flag.into()));
    for decode in [
        ascii::decode_natively,
        sutron::decode_natively,
        layout::decode_natively,
        northstar::decode_natively,
    ] {
        drop(decode(&context, &packet));
    }
    drop(binary::decode_natively(
        &context,
        &Packet { channel: Channel::Network("goes-binary".into()), ..packet },
    ));
});
