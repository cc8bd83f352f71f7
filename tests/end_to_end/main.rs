//! The real binary against real peers, on loopback only. One test program, so that it links once.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod audio;
mod codes;
mod commands;
mod decode;
mod durability;
mod ind;
mod mqtt;
mod mqtt_faults;
mod retransmit;
mod samples;
mod simulation;
mod software_ind;
mod support;
mod zenoh;
