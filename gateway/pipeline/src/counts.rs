//! What has gone through the pipeline.

use std::collections::BTreeMap;
use std::fmt;

use freshet_model::text::counted;
use freshet_model::{Body, Message, flag};
use freshet_plugin_host::Failure;

/// What has gone through a pipeline since its gateway started.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counts {
    /// From the inputs. Each is one of the next four.
    pub received: u64,
    /// Frames that were passed on.
    pub frames: u64,
    /// PDUs that were passed on.
    pub pdus: u64,
    /// Observations that a transport or another gateway gave.
    pub readings_received: u64,
    /// Frames and PDUs that had reached this hub before.
    pub duplicates_dropped: u64,
    /// Observations that were passed on.
    pub observations: u64,
    /// Frames and PDUs whose readings another copy had given.
    pub duplicates: u64,
    /// Readings that another message had given.
    pub duplicate_readings: u64,
    /// Frames and PDUs that no decoder accepted.
    pub not_decoded: u64,
    /// Frames and PDUs of which some part was lost.
    pub partly_read: u64,
    /// Readings whose time was ahead of the gateway's clock.
    pub dated_ahead: u64,
    /// Readings that came later than the horizon, and so fed no total and no alarm.
    pub too_late: u64,
    /// Observations that replace earlier ones.
    pub corrections: u64,
    /// Each plugin's counts, by its name.
    pub plugins: BTreeMap<String, PluginCounts>,
}

/// What has become of the calls to one plugin.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PluginCounts {
    /// Observations that it has made.
    pub observations: u64,
    /// Calls in which it found the content wrong.
    pub rejections: u64,
    /// Calls in which it had to be stopped.
    pub failures: u64,
    /// Calls that were not made because it was resting.
    pub rested: u64,
    /// Calls that had to wait, because it was over its share of the time.
    pub put_off: u64,
    /// The calls that wait now.
    pub waiting: u64,
    /// The calls that wait now, or 0 if none waited a moment before.
    pub behind: u64,
    /// Readings that it gave for stations that it may not speak for.
    pub confined: u64,
    /// Why its last call failed, if any has.
    pub last_error: Option<String>,
    /// Whether it has been rested, and has given nothing since.
    pub is_failing: bool,
}

impl Counts {
    /// The calls, to any plugin, in which it had to be stopped.
    pub fn plugin_failures(&self) -> u64 {
        self.plugins.values().map(|plugin| plugin.failures).sum()
    }

    pub(crate) fn of_plugin(&mut self, name: &str, change: impl FnOnce(&mut PluginCounts)) {
        match self.plugins.get_mut(name) {
            Some(counts) => change(counts),
            None => change(self.plugins.entry(name.into()).or_default()),
        }
    }

    pub(crate) fn note_failure(&mut self, plugin: &str, failure: &Failure) {
        self.of_plugin(plugin, |counts| {
            match failure {
                Failure::NotMine(_) => return,
                Failure::Resting(_) => {
                    counts.rested += 1;
                    counts.is_failing = true;
                    return;
                }
                Failure::Broken(_) => counts.rejections += 1,
                Failure::Stopped(_) => counts.failures += 1,
            }
            counts.last_error = Some(failure.to_string());
        });
    }

    pub(crate) fn add(&mut self, message: &Message) {
        match message.body {
            Some(Body::Frame(_)) => self.frames += 1,
            Some(Body::Pdu(_)) => self.pdus += 1,
            _ => return self.add_observation(message),
        }
        self.duplicates += u64::from(message.has_flag(flag::DUPLICATE));
        self.not_decoded += u64::from(message.rejected.is_some());
        self.partly_read += u64::from(!message.warnings.is_empty());
    }

    fn add_observation(&mut self, message: &Message) {
        if message.has_flag(flag::DUPLICATE) {
            self.duplicate_readings += 1;
            return;
        }
        self.observations += 1;
        self.too_late += u64::from(message.has_flag(flag::TOO_LATE));
        self.corrections += u64::from(message.has_flag(flag::CORRECTED));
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
                counted(self.duplicate_readings, "reading") + " heard before",
            ),
            (self.not_decoded, format!("{} not decoded", self.not_decoded)),
            (self.partly_read, format!("{} not wholly read", self.partly_read)),
            (self.corrections, counted(self.corrections, "correction")),
            (self.too_late, format!("{} later than the `horizon`", self.too_late)),
            (self.plugin_failures(), counted(self.plugin_failures(), "plugin failure")),
        ];
        exceptions
            .iter()
            .filter(|(count, _)| *count > 0)
            .try_for_each(|(_, words)| write!(f, "; {words}"))
    }
}
