//! Where in a timeline a reading belongs, when it is late or some clock is wrong.
//!
//! - A reading whose time is in doubt stands at the time that the gateway assumes for it. It only
//!   ever adds to the end of what is trusted, and the next trusted reading displaces it if it is in
//!   the way.
//! - Entries that lie in the gateway's future were dated by a clock that has since been put back.
//!   They are moved to just before the reading that shows this, and keep their order and spacing.

use freshet_sdk::{Manifest, Observation, SECOND, SettingKind, Settings, Timestamp};

use super::{Entry, MARGIN, Record, Timeline};
use crate::settings::span;
use crate::{MINUTE, assumed_time};

/// How late a reading can be and still count, unless the settings say otherwise.
pub const DEFAULT_HORIZON: Timestamp = 7 * 1440 * MINUTE;
/// Senders' clocks run a little fast. An entry that is further ahead than this was dated wrongly.
const MAX_AHEAD: Timestamp = 15 * MINUTE;

/// Declares the setting `horizon`, by which the gateway also knows that late readings matter.
pub fn declare_horizon(manifest: Manifest) -> Manifest {
    manifest.optional(
        "horizon",
        SettingKind::Text,
        "How late a reading can be and still count; the gateway's `horizon` unless given",
    )
}

/// The setting `horizon`.
pub fn horizon(settings: Settings) -> Result<Timestamp, String> {
    Ok(span(settings, "horizon")?.unwrap_or(DEFAULT_HORIZON))
}

/// What is to become of a reading.
#[derive(Debug, PartialEq)]
pub enum Admission<R> {
    /// It belongs in the timeline.
    Admitted(Arrival<R>),
    /// It is further behind the newest entry than the horizon.
    TooLate,
    /// Its time is in doubt, and a trusted reading has said more.
    Outranked,
}

/// A reading that is about to be entered.
#[derive(Debug, PartialEq)]
pub struct Arrival<R> {
    /// The time to enter it at.
    pub time: Timestamp,
    /// Whether that time is assumed.
    pub is_assumed: bool,
    /// Whether there is a later entry.
    pub is_late: bool,
    /// Entries at assumed times that were taken out to make way for it, oldest first.
    pub displaced: Vec<Entry<R>>,
}

impl<R> Arrival<R> {
    /// The entry for the reading.
    pub fn entry(&self, record: R) -> Entry<R> {
        Entry { time: self.time, is_assumed: self.is_assumed, record }
    }
}

impl<R: Record> Timeline<R> {
    /// Finds a reading's time and makes way for it. `now` is the gateway's time.
    pub fn admit(
        &mut self,
        reading: &Observation,
        now: Timestamp,
        horizon: Timestamp,
    ) -> Admission<R> {
        let assumed = assumed_time(reading);
        // When the reading and the timeline agree that it is later, the gateway's clock is behind.
        let is_clock_behind =
            self.last().is_some_and(|newest| (now + MINUTE..=reading.time).contains(&newest.time));
        let time = assumed.filter(|_| !is_clock_behind).unwrap_or(reading.time);

        let mut displaced = Vec::new();
        if assumed.is_none() && !self.has_trusted_after(time) {
            while self.last().is_some_and(|newest| newest.is_assumed && newest.time >= time) {
                displaced.extend(self.remove(self.len() - 1));
            }
            displaced.reverse();
        }
        self.heal(time, now);
        if assumed.is_some() && self.has_trusted_after(time - 1) {
            return Admission::Outranked;
        }
        let newest = self.last().map_or(time, |newest| newest.time);
        if time < newest - horizon || self.index.has_dropped && self.position_of(time) < MARGIN {
            return Admission::TooLate;
        }
        let is_assumed = assumed.is_some();
        Admission::Admitted(Arrival { time, is_assumed, is_late: time < newest, displaced })
    }

    fn has_trusted_after(&self, time: Timestamp) -> bool {
        let mut later = self.before(self.len()).take_while(|entry| entry.time > time);
        later.any(|entry| !entry.is_assumed)
    }

    /// Moves entries that lie in the future to just before a reading of this time.
    fn heal(&mut self, time: Timestamp, now: Timestamp) {
        let Some(newest) = self.last() else { return };
        if newest.time <= now + MAX_AHEAD || time > now + MAX_AHEAD {
            return;
        }
        let shift = newest.time - time + SECOND;
        // A clock that jumped ahead left a gap, and only what follows that is wrong.
        let follows_jump = |position: &usize| {
            let pair = self.get(position - 1).zip(self.get(*position));
            pair.is_some_and(|(before, after)| after.time - before.time > shift)
        };
        let is_fresh = time >= now - MAX_AHEAD;
        let is_all_ahead = self.position_after(now + MAX_AHEAD) == 0;
        let first = match (1..self.len()).rev().find(follows_jump) {
            Some(first) => first,
            None if is_fresh || is_all_ahead => 0,
            None => return,
        };
        for page in self.pages.iter_mut().filter(|page| page.start + page.summary.length > first) {
            let kept = first.saturating_sub(page.start);
            page.change(|entries| entries[kept..].iter_mut().for_each(|entry| entry.time -= shift));
            page.summarise();
        }
    }
}
