//! Freshet's inputs and outputs, with a folder for each kind of peer.
//!
//! A connector reads its own sections of the configuration, and outlasts every failure of its peer.
//! It reaches the gateway only through the context that the runtime gives it.

pub mod alert2;
mod connector;
mod counters;
mod encoding;
mod files;
mod findings;
mod goes;
mod http;
pub mod mqtt;
pub mod notify;
mod outbox;
mod secrets;
mod settings;
#[cfg(test)]
mod tests;
mod timers;
pub mod zenoh;

pub use connector::Connector;
pub use encoding::shef_codes;
use freshet_config::{Config, Configured, Error};
use freshet_runtime::input::Input;
use freshet_runtime::output::Output;

/// To add a connector, write its folder and name it here.
const CONNECTORS: &[Connector] = &[
    alert2::CONNECTOR,
    files::CONNECTOR,
    goes::CONNECTOR,
    http::CONNECTOR,
    mqtt::CONNECTOR,
    notify::CONNECTOR,
    zenoh::CONNECTOR,
];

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
