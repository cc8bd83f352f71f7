//! How often a station usually reports.
//!
//! A gauge reports by a timer, and also at every tip or change of level. So the usual gap is the
//! one in which it spends most of its time, and not the one that it has most of: a day of storm
//! has more reports than a month of calm, and must not make the calm look like a fault.

use freshet_model::time::SECOND;
use serde::{Deserialize, Serialize};

const DAY: f64 = 86_400.0;
/// Gaps fade by a factor of e over this many seconds.
const MEMORY: f64 = 7.0 * DAY;
/// One gap can fade the others by no more than this many seconds do, since it may be an outage.
const MAX_FADE: f64 = DAY / 4.0;
/// A longer gap is a clock that has been set.
const MAX_GAP: f64 = 40.0 * DAY;
/// Gaps within this share of each other are the same.
const LIKENESS: f64 = 0.15;
const MAX_CLASSES: usize = 12;

#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Period {
    last_report: Option<i64>,
    /// In order of length.
    classes: Vec<GapClass>,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
struct GapClass {
    seconds: f64,
    count: u32,
    /// The time spent in such gaps, faded.
    weight: f64,
}

impl Period {
    /// Notes a report. One that is older than the last tells nothing, unless the last is beyond
    /// `latest_sound_time`, and so was dated by a wrong clock. `missed` is how many reports are known
    /// to have been lost since the last.
    pub(super) fn note(&mut self, time: i64, missed: u64, latest_sound_time: i64) {
        let last = self.last_report.filter(|&last| last <= latest_sound_time.max(time));
        let gap = last.map(|last| time.saturating_sub(last) as f64 / SECOND as f64);
        if gap.is_some_and(|gap| gap < 1.0) {
            return;
        }
        self.last_report = Some(time);
        if let Some(gap) = gap.filter(|&gap| gap <= MAX_GAP) {
            self.add(gap / (missed + 1) as f64);
        }
    }

    fn add(&mut self, gap: f64) {
        let fade = (-gap.min(MAX_FADE) / MEMORY).exp();
        self.classes.iter_mut().for_each(|class| class.weight *= fade);
        let is_like = |class: &&mut GapClass| (class.seconds - gap).abs() <= LIKENESS * gap;
        if let Some(class) = self.classes.iter_mut().find(is_like) {
            class.count = class.count.saturating_add(1);
            class.seconds += (gap - class.seconds) / f64::from(class.count.min(16));
            class.weight += gap.min(MAX_FADE);
        } else {
            self.classes.sort_by(|one, other| other.weight.total_cmp(&one.weight));
            self.classes.truncate(MAX_CLASSES - 1);
            self.classes.push(GapClass { seconds: gap, count: 1, weight: gap.min(MAX_FADE) });
        }
        self.classes.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
    }

    /// The usual gap in seconds, once there has been the same one twice. Outages seldom last equally
    /// long three times, so gaps that have come that often go first.
    pub(super) fn usual(&self) -> Option<f64> {
        [3, 2].into_iter().find_map(|count| self.median_of(count))
    }

    fn median_of(&self, min_count: u32) -> Option<f64> {
        let classes = || self.classes.iter().filter(|class| class.count >= min_count);
        let recurring: f64 = classes().map(|class| class.weight).sum();
        // A few reports in quick succession are not yet a station's habit.
        let all: f64 = self.classes.iter().map(|class| class.weight).sum();
        if recurring < all / 10.0 {
            return None;
        }
        let mut left = recurring / 2.0;
        let middle = classes().find(|class| {
            left -= class.weight;
            left < 0.0
        });
        middle.map(|class| class.seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The usual gap after so many gaps of so many minutes each.
    fn usual(runs: &[(usize, i64)]) -> Option<f64> {
        let mut period = Period::default();
        let mut time = 0;
        period.note(time, 0, i64::MAX);
        for minutes in runs.iter().flat_map(|&(count, minutes)| vec![minutes; count]) {
            time += minutes * 60 * SECOND;
            period.note(time, 0, i64::MAX);
        }
        period.usual().map(|seconds| (seconds / 60.0).round())
    }

    #[test]
    fn neither_a_storm_nor_an_outage_changes_it() {
        assert_eq!(usual(&[(240, 60), (1440, 2)]), Some(60.0));
        assert_eq!(usual(&[(28, 720), (1440, 2)]), Some(720.0));
        assert_eq!(usual(&[(96, 15), (1, 7200), (4, 15)]), Some(15.0));
        assert_eq!(usual(&[(90, 15), (10, 30)]), Some(15.0));
    }

    #[test]
    fn it_needs_three_reports_and_follows_a_new_timer() {
        assert_eq!(usual(&[(1, 15)]), None);
        assert_eq!(usual(&[(2, 15)]), Some(15.0));
        assert_eq!(usual(&[(1, 720), (3, 1)]), None);
        assert_eq!(usual(&[(3000, 15), (144, 60)]), Some(60.0));
    }
}
