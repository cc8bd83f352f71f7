//! The times at which stations were being worked on.
//!
//! A reading is judged by its own time, so one that comes late, by another route or in a replay
//! is marked just as it would have been at once. That is why periods are kept after they end.

use std::collections::BTreeMap;
use std::ops::Range;

use freshet_model::StateEntry;
use freshet_model::time::{SECOND, clock_is_set};

use crate::clocks::TOLERANCE;

/// The owner, in the journal's state, of the periods.
pub const OWNER: &str = "maintenance";
const MAX_STATIONS: usize = 20_000;
const MAX_PERIODS_PER_STATION: usize = 100;

#[derive(Default)]
pub(crate) struct Maintenance {
    /// Each station's periods, the oldest first, by `network/id`.
    periods: BTreeMap<String, Vec<Range<i64>>>,
}

impl Maintenance {
    /// Whether a station was being worked on at a time.
    pub(crate) fn covers(&self, [network, id]: [&str; 2], time: i64) -> bool {
        if self.periods.is_empty() {
            return false;
        }
        let periods = self.periods.get(&[network, "/", id].concat());
        periods.into_iter().flatten().any(|period| period.contains(&time))
    }

    /// Each station that is being worked on, and when that ends.
    pub(crate) fn current(&self, now: i64) -> impl Iterator<Item = (&String, i64)> {
        self.periods.iter().filter_map(move |(station, periods)| {
            Some((station, periods.iter().find(|period| period.contains(&now))?.end))
        })
    }

    /// Ends a station's present period, and starts one that lasts for `length`, if that is not 0.
    pub(crate) fn set(
        &mut self,
        station: &str,
        now: i64,
        length: i64,
    ) -> Result<StateEntry, String> {
        if self.periods.len() >= MAX_STATIONS && !self.periods.contains_key(station) {
            return Err(format!("no more than {MAX_STATIONS} stations can have been maintained"));
        }
        // Most readings are dated to the second.
        let now = now - now.rem_euclid(SECOND);
        let periods = self.periods.entry(station.into()).or_default();
        periods.iter_mut().for_each(|period| period.end = period.end.min(now));
        periods.push(now..now.saturating_add(length));
        periods.retain(|period| !period.is_empty());
        periods.drain(..periods.len().saturating_sub(MAX_PERIODS_PER_STATION));
        Ok(entry(station, periods))
    }

    /// Forgets the periods that a clock which was ahead has left in the future, where they would
    /// silence their stations a second time.
    pub(crate) fn forget_future(&mut self, now: i64, unsaved: &mut Vec<StateEntry>) {
        let is_future =
            |period: &mut Range<i64>| clock_is_set(now) && period.start > now + TOLERANCE;
        for (station, periods) in &mut self.periods {
            if periods.pop_if(is_future).is_some() {
                unsaved.push(entry(station, periods));
            }
        }
    }

    /// Returns false if the stored value cannot be read.
    pub(crate) fn restore(&mut self, station: String, value: &[u8]) -> bool {
        serde_json::from_slice(value).map(|periods| self.periods.insert(station, periods)).is_ok()
    }
}

fn entry(station: &str, periods: &[Range<i64>]) -> StateEntry {
    let value = serde_json::to_vec(periods).ok().filter(|_| !periods.is_empty());
    StateEntry { owner: OWNER.into(), key: station.into(), value }
}
