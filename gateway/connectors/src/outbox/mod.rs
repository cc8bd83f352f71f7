//! What outputs share in choosing the next message to send. It is given the time.

pub(crate) mod pace;
pub(crate) mod queue;
pub(crate) mod retries;
