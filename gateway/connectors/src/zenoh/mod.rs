//! Zenoh: a site that publishes and serves its journal, and a hub that fetches sites' journals.

mod hub;
mod publisher;
mod session;

pub use hub::page::Hop;
pub use publisher::pages::Pages;
pub use session::layer;

use crate::connector::Connector;

pub(crate) const CONNECTOR: Connector = Connector {
    inputs: &[("zenoh", hub::configure)],
    outputs: &[("zenoh", publisher::configure)],
    relays: true,
    ..Connector::EMPTY
};
