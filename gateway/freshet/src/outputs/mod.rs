//! Where messages go.

pub mod alert2;
pub mod encoding;
pub mod file;
pub mod ind;
pub mod mqtt;
mod pace;
mod queue;
mod retries;
pub mod zenoh;
