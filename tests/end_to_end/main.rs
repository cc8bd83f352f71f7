//! The real binary against real peers, on loopback only. One test program, so that it links once.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod architecture;
mod archives;
mod argos;
mod argos_tables;
mod audio;
mod codes;
mod commands;
mod console;
mod county;
mod decode;
mod decodes;
mod durability;
mod encodings;
mod export;
mod faults;
mod files;
mod goes;
mod goes_damage;
mod goes_feeds;
mod guide;
mod health;
mod http;
mod hub;
mod hub_faults;
mod ind;
mod mqtt;
mod mqtt_faults;
mod mqtt_reach;
mod network;
mod notify;
mod operation;
mod plugin_projects;
mod plugins;
mod retransmit;
mod samples;
mod sdr;
mod simulation;
mod slow_plugins;
mod software_ind;
mod sparkplug;
mod storms;
mod support;
mod transforms;
mod upgrade;
mod zenoh;
