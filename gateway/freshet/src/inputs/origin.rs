//! Giving GOES and Argos messages their provenance and their ids.

use freshet_model::{Finding, Message, Provenance};

use crate::health::Health;

/// One input, or one file.
#[derive(Clone)]
pub struct Origin {
    site: String,
    input: String,
}

impl Origin {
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

    /// The messages among what a feed gave. The rest is reported and counted.
    pub fn messages(
        &self,
        found: impl IntoIterator<Item = Finding>,
        health: &Health,
    ) -> Vec<Message> {
        let mut messages: Vec<_> =
            found.into_iter().filter_map(|finding| sift(finding, "", health)).collect();
        messages.iter_mut().for_each(|message| self.stamp(message));
        messages
    }
}

/// The message that a finding is. Anything else is counted, and reported after `prefix`.
pub fn sift(finding: Finding, prefix: &str, health: &Health) -> Option<Message> {
    match finding {
        Finding::Message(_, message) => return Some(*message),
        Finding::Damaged(place, cause) => {
            health.count("damaged_records", 1);
            health.warn(format_args!("{prefix}{place}: {cause}"));
        }
        Finding::Skipped => health.count("skipped_lines", 1),
        Finding::Note(words) => health.warn(format_args!("{prefix}{words}")),
    }
    None
}
