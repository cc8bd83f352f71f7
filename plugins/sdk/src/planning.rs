//! Short ways to build and read the records of the interface `planning`.

use crate::{Limit, Need, Plan, Plot, Style};

impl Default for Plan {
    /// The plan of a step that needs nothing and makes nothing.
    fn default() -> Self {
        Self {
            needs: Vec::new(),
            makes: Vec::new(),
            converts: false,
            alarm: None,
            limits: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl Plan {
    /// Adds a sensor that the step reads.
    pub fn needing(mut self, sensor: &str) -> Self {
        self.needs.push(Need { sensor: sensor.into(), advice: None });
        self
    }

    /// Adds a sensor that the step derives.
    pub fn making(mut self, sensor: impl Into<String>) -> Self {
        self.makes.push(sensor.into());
        self
    }

    /// Adds a limit that the step sets.
    pub fn limiting(mut self, limit: Limit) -> Self {
        self.limits.push(limit);
        self
    }
}

impl Limit {
    /// The limit of a sensor that can have any value.
    pub fn none(sensor: &str) -> Self {
        Self { sensor: sensor.into(), lowest: f64::MIN, highest: f64::MAX, cause: String::new() }
    }

    /// The limit on one sensor among those that earlier steps have set, or else [`Self::none`].
    pub fn on(sensor: &str, limits: &[Self]) -> Self {
        let found = limits.iter().find(|limit| limit.sensor == sensor);
        found.cloned().unwrap_or_else(|| Self::none(sensor))
    }
}

impl Style {
    /// For the derived sensors whose names end so. They are replayed.
    pub fn new(suffix: &str, plot: Plot) -> Self {
        Self { suffix: suffix.into(), plot, is_replayed: true }
    }

    /// Leaves them out of a replay.
    pub fn not_replayed(self) -> Self {
        Self { is_replayed: false, ..self }
    }
}
