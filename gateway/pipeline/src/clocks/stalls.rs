//! Noticing a station whose times have stopped or gone back, so that its readings would all pass for
//! late ones and raise nothing.
//!
//! A link that buffers gives old readings too. But those come in a rush, or in order.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};

use freshet_model::time::SECOND;

use super::{REPORTS_TO_TELL, STEADY_FOR, TOLERANCE};

/// Readings that come closer together than this are counted as one report.
const SAME_REPORT: i64 = 10 * SECOND;
const MAX_STATIONS: usize = 100_000;

#[derive(Default)]
pub(crate) struct Stalls {
    hasher: RandomState,
    /// The newest time of each station, by a hash of its name.
    newest: HashMap<u64, i64>,
    /// The stations whose last readings were no newer than that, by `network/station`.
    stalled: BTreeMap<String, Stall>,
}

struct Stall {
    since: i64,
    latest: i64,
    reports: u32,
}

impl Stall {
    fn is_proven(&self) -> bool {
        self.reports >= REPORTS_TO_TELL && self.latest - self.since >= STEADY_FOR
    }
}

impl Stalls {
    /// Notes the time of a reading. Returns whether it is later than any before it.
    pub(crate) fn note(&mut self, station: [&str; 2], time: i64, now: i64) -> bool {
        let hash = self.hasher.hash_one(station);
        if self.newest.len() >= MAX_STATIONS && !self.newest.contains_key(&hash) {
            return true;
        }
        let newest = self.newest.entry(hash).or_insert(i64::MIN);
        let is_newer = time > *newest || *newest > now.saturating_add(TOLERANCE);
        if is_newer {
            *newest = time;
        }
        is_newer
    }

    /// Notes a reading that has just been heard. Returns whether its station's clock has stalled.
    pub(crate) fn has_stalled(&mut self, station: [&str; 2], time: i64, now: i64) -> bool {
        if self.note(station, time, now) || time >= now - TOLERANCE {
            if !self.stalled.is_empty() {
                self.stalled.remove(&station.join("/"));
            }
            return false;
        }
        let fresh = Stall { since: now, latest: now, reports: 1 };
        let stall = self.stalled.entry(station.join("/")).or_insert(fresh);
        if now - stall.latest >= SAME_REPORT {
            stall.reports = stall.reports.saturating_add(1);
            stall.latest = now;
        }
        stall.is_proven()
    }

    /// Each station that has stalled, and when it was last heard.
    pub(crate) fn stations(&self) -> impl Iterator<Item = (&str, i64)> {
        let proven = self.stalled.iter().filter(|(_, stall)| stall.is_proven());
        proven.map(|(station, stall)| (station.as_str(), stall.latest))
    }
}
