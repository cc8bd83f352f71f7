//! What can become of a notice.

use std::time::Duration;

/// Why a notice has reached nobody.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) fault: Fault,
    /// What happened and what to do, fit for the log.
    pub(super) text: String,
    /// How long the server has asked to be left alone.
    pub(super) min_wait: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// It may pass by itself.
    Passing,
    Settings,
    /// The server will not take this text.
    Content,
    /// The server will never take mail for these recipients.
    Recipients,
}

/// A recipient whom a notice has not reached, though it has reached others.
#[derive(Debug)]
pub(super) struct Refusal {
    pub(super) recipient: String,
    pub(super) is_temporary: bool,
    pub(super) text: String,
}

impl Failure {
    pub(super) fn new(fault: Fault, text: String) -> Self {
        Self { fault, text, min_wait: Duration::ZERO }
    }
}
