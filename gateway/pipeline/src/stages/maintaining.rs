//! Marking a station's readings as tests while it is being worked on.

use std::time::Duration;

use freshet_model::flag;

use super::Pipeline;
use super::builder::micros;
use crate::draft::{Draft, Source};
use crate::network::Latency;

/// In microseconds.
const MAX_SLOWNESS: u64 = 30 * 60_000_000;

impl Pipeline {
    /// Marks a station's readings for so long from now, in place of what was asked before. No time
    /// at all ends it. The station is given as `network/id`.
    pub fn maintain(&mut self, station: &str, length: Duration, now: i64) -> Result<(), String> {
        let entry = self.maintenance.set(station, now, micros(length))?;
        self.unsaved.push(entry);
        Ok(())
    }

    /// Each station that is being worked on, and when that ends.
    pub fn maintained(&self, now: i64) -> impl Iterator<Item = (&String, i64)> {
        self.maintenance.current(now)
    }

    /// A site's alarms are left alone, since it has judged them.
    pub(super) fn mark_if_maintained(&self, draft: &mut Draft, source: &Source) {
        let station = [draft.network.as_str(), &draft.station];
        let heard = source.provenance.received_micros;
        let made = draft.reckoned_time();
        // A gauge's clock may be slow, so what it sends by radio meanwhile is a test too.
        let is_prompt = (heard.abs_diff(made) <= MAX_SLOWNESS
            || draft.has_flag(flag::TIME_SUSPECT))
            && self.networks.get(&draft.network).latency() == Latency::Live;
        let covers = |time| self.maintenance.covers(station, time);
        let is_covered = covers(made) || is_prompt && covers(heard);
        if is_covered && !draft.has_any_flag(&[flag::ALARM, flag::PAST]) {
            draft.add_flags([flag::TEST, flag::MAINTENANCE]);
        }
    }
}
