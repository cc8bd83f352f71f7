//! Giving GOES and Argos messages their provenance and their ids.

use freshet_model::{Message, Provenance};

/// One input, or one file.
#[derive(Clone)]
pub struct Origin {
    site: String,
    input: String,
}

impl Origin {
    /// For the input with this name, at this site.
    pub fn new(site: &str, input: &str) -> Self {
        Self { site: site.into(), input: input.into() }
    }

    /// The feed or the file says when the ground station received it.
    pub fn stamp(&self, message: &mut Message) {
        message.provenance = Some(Provenance {
            site: self.site.clone(),
            input: self.input.clone(),
            received_micros: message.time_micros,
            receiver_clock: true,
            ..Provenance::default()
        });
        match message.observation() {
            Some(_) => message.identify_observation(),
            // It carries its own time, so a copy is the same message and has the same id.
            None => message.identify_reception(0),
        }
    }
}
