//! One request.

use std::collections::HashMap;

use freshet_runtime::status::StatusRegistry;
use jiff::tz::TimeZone;

/// The parameters of a request.
pub(super) type Query = HashMap<String, String>;

/// One request, and all that its page is made from.
pub(super) struct View {
    pub(super) registry: StatusRegistry,
    pub(super) zone: TimeZone,
    pub(super) now: i64,
    pub(super) query: Query,
}

impl View {
    /// It is empty if it is not given.
    pub(super) fn parameter(&self, name: &str) -> &str {
        self.query.get(name).map_or("", |value| value.trim())
    }
}
