//! A hub's view of one reading that several sites heard.
//!
//! A report with no time stamp is dated by each site's own clock, so its copies have other ids.
//! A copy is the same value of the same sensor, near in time, from a site that has not given it yet.

use std::collections::BTreeMap;
use std::hash::Hash;

use freshet_model::Observation;

use crate::seen::{Seen, content_of};

/// At least this many readings are remembered, and at most twice as many, in about 16 MiB.
const GENERATION: usize = 200_000;

#[derive(Debug, PartialEq)]
pub(crate) enum Sighting {
    First,
    /// The same site's same reading, by another way or a second time.
    Again,
    /// Another site gave it, with this time.
    CopyOf(i64),
    /// It is a copy, and is trusted where the one that was passed on was not.
    Better,
}

#[derive(Default)]
pub(crate) struct Sightings {
    exact: Seen,
    /// The newer generation and the older, by the hash of a sensor and value, and by time. With each
    /// is the hash of the site that gave it.
    readings: [BTreeMap<(u64, i64), u64>; 2],
    /// Which other sites have given a copy of which of those.
    copies: Seen,
}

impl Sightings {
    /// Whether a frame or a PDU has come before, which from now on it has.
    pub(crate) fn has_come(&mut self, id: &str) -> bool {
        !self.exact.insert(id)
    }

    pub(crate) fn judge(
        &mut self,
        site: &str,
        station: impl Hash,
        observation: &Observation,
        time: i64,
        window: i64,
    ) -> Sighting {
        let what = self.exact.hash((station, content_of(observation)));
        if !self.exact.insert((site, what, time)) {
            return Sighting::Again;
        }
        let site = self.exact.hash(site);
        let nearby = (what, time.saturating_sub(window))..=(what, time.saturating_add(window));
        let candidates = self.readings.iter().flat_map(|readings| readings.range(nearby.clone()));
        let has_given =
            |then: i64, first: u64| first == site || self.copies.contains((site, what, then));
        let open =
            candidates.filter(|&(&(_, then), &first)| then == time || !has_given(then, first));
        if let Some(then) = open.map(|((_, then), _)| *then).min_by_key(|then| then.abs_diff(time))
        {
            self.copies.insert((site, what, then));
            return Sighting::CopyOf(then);
        }
        if self.readings[0].len() >= GENERATION {
            self.readings[1] = std::mem::take(&mut self.readings[0]);
        }
        self.readings[0].insert((what, time), site);
        Sighting::First
    }
}

#[cfg(test)]
mod tests {
    use super::Sighting::*;
    use super::*;

    fn judged<const N: usize>(heard: [(&str, i64); N]) -> [Sighting; N] {
        let mut sightings = Sightings::default();
        heard.map(|(site, time)| sightings.judge(site, "9", &Observation::default(), time, 120))
    }

    #[test]
    fn copies_are_merged_and_true_repeats_are_not() {
        assert_eq!(
            judged([("a", 0), ("a", 60), ("b", 61), ("b", 1), ("c", 2), ("b", 1), ("c", 500)]),
            [First, First, CopyOf(60), CopyOf(0), CopyOf(0), Again, First]
        );
    }

    #[test]
    fn copies_are_merged_among_any_number_of_sites() {
        let mut sightings = Sightings::default();
        let judge = |site: i64| {
            sightings.judge(&site.to_string(), "9", &Observation::default(), site, 2000)
        };
        assert_eq!((0..1000).map(judge).filter(|sighting| *sighting == CopyOf(0)).count(), 999);
    }

    #[test]
    fn no_order_of_arrival_loses_a_reading() {
        assert_eq!(
            judged([("a", 0), ("b", 60), ("b", 0), ("a", 60)]),
            [First, CopyOf(0), CopyOf(0), First]
        );
    }
}
