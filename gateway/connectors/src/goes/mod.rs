//! Feeds of GOES messages: a demodulator's DAMS-NT port, and an LRGS by DDS.

mod damsnt;
mod dds;

use freshet_model::network;
use freshet_runtime::health::Profile;

use crate::connector::Connector;
use crate::counters::{DAMAGED_RECORDS, MAX_SILENCE, SKIPPED_LINES};

pub(crate) const CONNECTOR: Connector = Connector {
    inputs: &[("damsnt", damsnt::configure), ("dds", dds::configure)],
    network: Some(network::GOES),
    ..Connector::EMPTY
};

/// The profile of a feed of GOES messages.
const PROFILE: Profile = Profile {
    counters: &[DAMAGED_RECORDS, SKIPPED_LINES],
    stall_timeout: Some(MAX_SILENCE),
    advice: "check the platforms' addresses and channels, and the ground station",
};
