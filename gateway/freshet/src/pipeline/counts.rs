//! What has gone through the pipeline.

use std::fmt;

use freshet_model::{Body, Message, flag};

use crate::print::counted;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub frames: u64,
    pub pdus: u64,
    pub observations: u64,
    /// Frames and PDUs whose readings another copy had given.
    pub duplicates: u64,
    /// Legacy readings that another copy had given.
    pub duplicate_readings: u64,
    /// Frames and PDUs that no decoder accepted.
    pub not_decoded: u64,
    /// Frames and PDUs of which some part was lost.
    pub partly_read: u64,
    /// Calls in which a plugin had to be stopped.
    pub plugin_failures: u64,
}

impl Counts {
    pub(super) fn add(&mut self, message: &Message) {
        match message.body {
            Some(Body::Frame(_)) => self.frames += 1,
            Some(Body::Pdu(_)) => self.pdus += 1,
            _ => return self.observations += 1,
        }
        self.duplicates += u64::from(message.has_flag(flag::DUPLICATE));
        self.not_decoded += u64::from(message.rejected.is_some());
        self.partly_read += u64::from(!message.warnings.is_empty());
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, {}, {}",
            counted(self.frames, "frame"),
            counted(self.pdus, "PDU"),
            counted(self.observations, "observation")
        )?;
        let exceptions = [
            (self.duplicates, counted(self.duplicates, "duplicate")),
            (
                self.duplicate_readings,
                counted(self.duplicate_readings, "legacy reading") + " heard before",
            ),
            (self.not_decoded, format!("{} not decoded", self.not_decoded)),
            (self.partly_read, format!("{} not wholly read", self.partly_read)),
            (self.plugin_failures, counted(self.plugin_failures, "plugin failure")),
        ];
        exceptions
            .iter()
            .filter(|(count, _)| *count > 0)
            .try_for_each(|(_, words)| write!(f, "; {words}"))
    }
}
