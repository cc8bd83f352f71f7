//! Resting a plugin that keeps having to be stopped, so that it cannot hold up the other stations.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};

use freshet_model::time::SECOND;

/// Stops in a row after which a plugin rests for that station.
const MAX_STATION_FAILURES: u32 = 3;
/// Stops in a row, at whatever stations, after which it rests for all that it has not served well.
const MAX_PLUGIN_FAILURES: u32 = 10;
const FIRST_REST: i64 = 5 * SECOND;
const MAX_REST: i64 = 600 * SECOND;
const MAX_STATIONS: usize = 20_000;

/// One plugin's record.
#[derive(Default)]
pub(crate) struct CircuitBreaker {
    /// The stops in a row, by the hash of a station or a sensor. One whose last call went well has
    /// 0.
    stations: HashMap<u64, Failures>,
    overall: Failures,
}

#[derive(Clone, Copy, Default)]
struct Failures {
    count: u32,
    last: i64,
}

impl Failures {
    /// The rest doubles with each stop. A clock that steps back ends it.
    fn open_for(self, allowed: u32, now: i64) -> Option<i64> {
        let rest = (FIRST_REST << self.count.checked_sub(allowed)?.min(16)).min(MAX_REST);
        (self.last..self.last + rest).contains(&now).then(|| self.last + rest - now)
    }
}

impl CircuitBreaker {
    /// The seconds until the plugin is next tried for a station, if it is resting.
    pub(crate) fn seconds_left(&self, station: impl Hash, now: i64) -> Option<i64> {
        let left = match self.stations.get(&self.stations.hasher().hash_one(station)) {
            Some(Failures { count: 0, .. }) => None,
            own => (own.and_then(|own| own.open_for(MAX_STATION_FAILURES, now)))
                .or(self.overall.open_for(MAX_PLUGIN_FAILURES, now)),
        };
        left.map(|micros| (micros + SECOND - 1) / SECOND)
    }

    pub(crate) fn note(&mut self, station: impl Hash, was_stopped: bool, now: i64) {
        let after = |before: Failures| Failures {
            count: if was_stopped { before.count.saturating_add(1) } else { 0 },
            last: now,
        };
        self.overall = after(self.overall);
        let station = self.stations.hasher().hash_one(station);
        if let Some(failures) = self.stations.get_mut(&station) {
            *failures = after(*failures);
        } else if self.stations.len() < MAX_STATIONS {
            self.stations.insert(station, after(Failures::default()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rest_doubles_and_one_good_call_ends_it() {
        let mut breaker = CircuitBreaker::default();
        let mut stop = |second| {
            breaker.note("1", true, second * SECOND);
            (breaker.seconds_left("1", second * SECOND), breaker.seconds_left("2", second * SECOND))
        };
        assert_eq!(
            [0, 1, 2, 7].map(&mut stop),
            [(None, None), (None, None), (Some(5), None), (Some(10), None)]
        );
        assert_eq!(
            (breaker.seconds_left("1", 17 * SECOND), breaker.seconds_left("1", 0)),
            (None, None)
        );
        breaker.note("1", false, 17 * SECOND);
        breaker.note("1", true, 18 * SECOND);
        assert_eq!(breaker.seconds_left("1", 18 * SECOND), None);
    }

    #[test]
    fn failing_everywhere_rests_it_for_all_but_those_that_it_serves() {
        let mut breaker = CircuitBreaker::default();
        breaker.note("good", false, 0);
        (0..10).for_each(|station| breaker.note(station.to_string(), true, 0));
        assert_eq!(
            ["new", "3", "good"].map(|station| breaker.seconds_left(station, 0)),
            [Some(5), Some(5), None]
        );
    }
}
