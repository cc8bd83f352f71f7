//! The ALERT and ALERT2 plugins, run natively so that a panic shows.
#![no_main]

#[path = "../../../plugins/alert2-concentration/src/lib.rs"]
mod concentration;
#[path = "../../../plugins/alert-legacy/src/lib.rs"]
mod legacy;
#[path = "../../../plugins/alert2-self-report/src/lib.rs"]
mod self_report;

use freshet_sdk::{Channel, Context, Packet};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let context = Context::new("alert2", "1");
    let packet = |channel| Packet::new(channel, bytes, common::testing::SENT);
    drop(self_report::decode_natively(&context, &packet(Channel::MantPort(0))));
    drop(concentration::decode_natively(&context, &packet(Channel::MantPort(1))));
    drop(legacy::decode_natively(&context, &packet(Channel::Network("alert".into()))));
});
