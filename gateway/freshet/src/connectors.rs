//! The list of connectors.

use freshet_config::{Config, Configured, Error, Registered};
use freshet_runtime::input::Input;
use freshet_runtime::output::Output;

use crate::{inputs, outputs};

/// A kind of peer, and the types of input and output that reach it.
pub struct Connector {
    pub(crate) inputs: &'static [Registered<Box<dyn Input>>],
    pub(crate) outputs: &'static [Registered<Box<dyn Output>>],
    /// Whether its inputs bring other gateways' messages, which makes a gateway a hub.
    pub relays: bool,
    /// The network whose frames its inputs bring, where that is always the same.
    pub network: Option<&'static str>,
}

impl Connector {
    /// A connector with no types, for others to start from.
    pub(crate) const EMPTY: Self = Self { inputs: &[], outputs: &[], relays: false, network: None };
}

const ALERT2: Connector = Connector {
    inputs: &[("audio", inputs::audio::configure), ("ind", inputs::ind::configure)],
    outputs: &[("alert2", outputs::alert2::configure), ("ind", outputs::ind::configure)],
    ..Connector::EMPTY
};
const FILES: Connector = Connector {
    inputs: &[("files", inputs::files::configure)],
    outputs: &[("file", outputs::file::configure)],
    ..Connector::EMPTY
};
const GOES: Connector = Connector {
    inputs: &[("damsnt", inputs::damsnt::configure), ("dds", inputs::dds::configure)],
    network: Some(freshet_model::network::GOES),
    ..Connector::EMPTY
};
const MQTT: Connector =
    Connector { outputs: &[("mqtt", outputs::mqtt::configure)], ..Connector::EMPTY };
const ZENOH: Connector = Connector {
    inputs: &[("zenoh", inputs::zenoh::configure)],
    outputs: &[("zenoh", outputs::zenoh::configure)],
    relays: true,
    ..Connector::EMPTY
};

/// To add a connector, write its folder and name it here.
const CONNECTORS: &[Connector] = &[ALERT2, FILES, GOES, MQTT, ZENOH];

/// Each input of a configuration, as its type reads it.
pub fn inputs(config: &Config) -> Result<Vec<Configured<Box<dyn Input>>>, Error> {
    let types: Vec<_> = CONNECTORS.iter().flat_map(|connector| connector.inputs).copied().collect();
    config.inputs(&types)
}

/// Each output of a configuration, as its type reads it.
pub fn outputs(config: &Config) -> Result<Vec<Configured<Box<dyn Output>>>, Error> {
    let types: Vec<_> =
        CONNECTORS.iter().flat_map(|connector| connector.outputs).copied().collect();
    config.outputs(&types)
}

/// The connectors of which a configuration has an input. No section is read.
pub fn configured(config: &Config) -> impl Iterator<Item = &'static Connector> {
    CONNECTORS.iter().filter(|connector| {
        config.input_types().any(|given| connector.inputs.iter().any(|(name, _)| *name == given))
    })
}
