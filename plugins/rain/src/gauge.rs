//! What is known of one gauge's count. All amounts are in tips.

use common::{MINUTE, linear};
use freshet_sdk::{SECOND, Timestamp};
use serde::{Deserialize, Serialize};

/// Where counts are known to roll over: legacy ASCII, legacy binary, and fields of whole bytes.
const ROLLOVERS: [f64; 6] = [100.0, 256.0, 2048.0, 65_536.0, 16_777_216.0, 4_294_967_296.0];
/// With more, the two oldest falls become one.
const MOST_FALLS: usize = 1024;
/// A damaged copy comes within this of its original, so it cannot confirm another.
const SAME_REPORT: Timestamp = 10 * SECOND;
/// A report this far before the latest shows that the latest's time was wrong.
const CLOCK_MISTAKE: Timestamp = 2 * 1440 * MINUTE;
/// A fall to exactly 0 is likelier a reset. It is a roll-over at once if it takes no more tips than
/// the first of these, and once the rain has gone on if no more than the second.
const TIPS_TO_ZERO: [f64; 2] = [2.0, 10.0];

pub struct Rules {
    /// Zero for a count that never rolls over.
    pub rollover: Option<f64>,
    pub most_in_hour: f64,
    /// The longest rolling total.
    pub memory: Timestamp,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
struct Report {
    time: Timestamp,
    count: f64,
}

/// Rain between two reports.
#[derive(Clone, Copy, Deserialize, Serialize)]
struct Fall {
    from: Report,
    until: Timestamp,
    tips: f64,
}

#[derive(Default, Deserialize, Serialize)]
pub struct Gauge {
    latest: Option<Report>,
    /// A report that did not follow from the latest. The next one shows whether it was right.
    doubted: Option<Report>,
    /// The count before it last fell, until it moves again. A sensor that dropped out comes back to it.
    left: Option<f64>,
    last_tips: f64,
    began: Timestamp,
    gap: Timestamp,
    highest: f64,
    total: f64,
    falls: Vec<Fall>,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    First,
    Rose(f64),
    RolledOver(f64),
    /// The count has started again from another value.
    Restarted(f64),
    /// The latest report has come again with a lower count.
    Corrected,
    Doubted,
    /// Its rain came with a later report.
    Late,
    Repeated,
}

impl Gauge {
    pub fn report(&mut self, time: Timestamp, count: f64, rules: &Rules) -> Verdict {
        let report = Report { time, count };
        let Some(latest) = self.latest else {
            (self.latest, self.began, self.highest) = (Some(report), time, count);
            return Verdict::First;
        };
        let has_risen = self.rise(latest, report, rules).is_some_and(|tips| tips > 0.0);
        if time == latest.time && !has_risen {
            return if self.correct(report) { Verdict::Corrected } else { Verdict::Repeated };
        }
        if time < latest.time
            && !(latest.time - time > CLOCK_MISTAKE && has_risen && count > latest.count)
        {
            self.place_late(report);
            return Verdict::Late;
        }

        let confirms = |doubted: &Report| {
            time > doubted.time + SAME_REPORT || time >= doubted.time && count > doubted.count
        };
        let after_doubt = self
            .doubted
            .filter(confirms)
            .and_then(|doubted| Some((doubted, self.rise(doubted, report, rules)?)));
        // A steady count after a jump would in time pass for slow rain, so the doubted report has first say.
        let came_back = self
            .left
            .filter(|&left| (left..left * 2.0).contains(&count))
            .map(|count| Report { count, ..latest });
        let came_back = came_back.and_then(|before| self.rise(before, report, rules));
        let rolled_to_zero = |doubted: Report, tips: f64, direct: f64| {
            doubted.count == 0.0
                && tips > 0.0
                && count < latest.count
                && direct - tips <= TIPS_TO_ZERO[1]
        };
        let (from, tips, verdict) = match (after_doubt, self.rise(latest, report, rules)) {
            _ if let Some(tips) = came_back => (latest, tips, Verdict::Restarted(tips)),
            (Some((doubted, tips)), direct)
                if direct.is_none_or(|direct| {
                    direct >= tips && !rolled_to_zero(doubted, tips, direct)
                }) =>
            {
                (doubted, tips, Verdict::Restarted(tips))
            }
            (_, Some(tips)) if count < latest.count => (latest, tips, Verdict::RolledOver(tips)),
            (_, Some(tips)) => (latest, tips, Verdict::Rose(tips)),
            _ => {
                self.doubted = Some(report);
                return Verdict::Doubted;
            }
        };
        let has_fallen_still = count < latest.count && tips == 0.0;
        self.left = has_fallen_still
            .then_some(latest.count)
            .or(self.left.filter(|_| count == latest.count));
        self.last_tips = tips;
        (self.latest, self.doubted, self.gap) = (Some(report), None, (time - from.time).max(0));
        (self.highest, self.total) = (self.highest.max(count), linear(self.total, 1.0, tips));
        self.falls.retain(|fall| fall.until > time - rules.memory && fall.until <= time);
        self.falls.extend((tips > 0.0).then_some(Fall {
            from: Report { time: from.time.min(time), ..from },
            until: time,
            tips,
        }));
        if self.falls.len() > MOST_FALLS {
            let oldest = self.falls.remove(0);
            self.falls[0] =
                Fall { from: oldest.from, tips: oldest.tips + self.falls[0].tips, ..self.falls[0] };
        }
        verdict
    }

    /// Since the first report.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// Seconds between the last two reports.
    pub fn last_gap(&self) -> i64 {
        self.gap / SECOND
    }

    /// The rain in the time up to the latest report, with a flag if that is not known exactly.
    pub fn within(&self, span: Timestamp) -> (f64, Option<&'static str>) {
        let start = self.latest.map_or(0, |latest| latest.time) - span;
        let (mut sum, mut flag) = (0.0, (self.began > start).then_some("partial"));
        for fall in self.falls.iter().filter(|fall| fall.until > start) {
            // A gauge reports a tip as it happens. Several after a long silence fell at some time in it.
            let length = fall.until - fall.from.time;
            let is_spread = start - fall.from.time > span / 10 && fall.tips > 1.0;
            let share = if is_spread { (fall.until - start) as f64 / length as f64 } else { 1.0 };
            (sum, flag) =
                (linear(fall.tips, share, sum), if is_spread { Some("estimated") } else { flag });
        }
        (sum, flag)
    }

    /// The tips from one report to another, if so many could have fallen.
    fn rise(&self, from: Report, to: Report, rules: &Rules) -> Option<f64> {
        // The heaviest falls grow as the square root of their length.
        let hours = from.time.abs_diff(to.time) as f64 / (60 * MINUTE) as f64;
        let most = rules.most_in_hour * (1.0 + 6.0 * hours.sqrt()) / 7.0;
        let direct = linear(to.count, 1.0, -from.count);
        let rolled = |at: f64| Some(direct + at).filter(|tips| from.count < at && *tips > 0.0);
        let tips = match rules.rollover {
            _ if direct >= 0.0 => Some(direct),
            Some(at) => rolled(at).filter(|&tips| tips < at / 2.0),
            // Unless both counts are close to the place, a reset is likelier.
            None if from.count.fract() != 0.0 => None,
            None => ROLLOVERS
                .into_iter()
                .filter(|&at| at > self.highest)
                .find_map(|at| rolled(at).filter(|&tips| tips <= at / 10.0))
                .filter(|&tips| {
                    to.count > 0.0 || tips <= TIPS_TO_ZERO[0].max(self.last_tips * 2.0)
                }),
        };
        tips.filter(|&tips| tips <= most)
    }

    /// Takes back what the latest report said too much, if that is no more than it brought.
    fn correct(&mut self, report: Report) -> bool {
        let excess = self.latest.map_or(0.0, |latest| linear(latest.count, 1.0, -report.count));
        let is_its_own =
            |fall: &&mut Fall| fall.until == report.time && excess > 0.0 && excess <= fall.tips;
        let Some(fall) = self.falls.last_mut().filter(is_its_own) else { return false };
        fall.tips = linear(fall.tips, 1.0, -excess);
        (self.latest, self.total) = (Some(report), linear(self.total, 1.0, -excess));
        true
    }

    /// A report from between two others says when their rain fell.
    fn place_late(&mut self, report: Report) {
        let holds = |fall: &Fall| {
            fall.from.time < report.time
                && report.time < fall.until
                && (0.0..=fall.tips).contains(&(report.count - fall.from.count))
        };
        let Some(at) = self.falls.iter().position(holds).filter(|_| self.falls.len() < MOST_FALLS)
        else {
            return;
        };
        let (whole, before) =
            (self.falls[at], linear(report.count, 1.0, -self.falls[at].from.count));
        let halves = [
            Fall { until: report.time, tips: before, ..whole },
            Fall { from: report, tips: linear(whole.tips, 1.0, -before), ..whole },
        ];
        self.falls.splice(at..=at, halves.into_iter().filter(|fall| fall.tips > 0.0));
    }
}
