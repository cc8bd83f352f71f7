//! Judging one report by the reports before and after it. All amounts are in tips.
//!
//! The reports that are believed make up the gauge's *line*. Each report is compared with the last
//! one on the line, and the first of these rules that fits decides:
//!
//! 1. The first report and any test are baselines. They bring no rain.
//! 2. A count that rose by no more than could have fallen brings that rise, across a roll-over too,
//!    unless
//!    - as many of the next reports go back below it, to the old line, as go on from it; or
//!    - it may be an error that only the next report can show, and none has confirmed it.
//! 3. A count that the line passed in the last hours is an old report that came by a slower way,
//!    unless it is low enough to follow a reset and nothing else shows such reports.
//! 4. Any other fall or jump is a restart, if the next report goes on from it and the gauge does
//!    not come back to the old line. A restart brings no rain.
//! 5. Whatever is left is doubted. Its rain, if any, comes with the next report that is believed.

use common::MINUTE;
use common::timeline::{Entry, Timeline};
use freshet_sdk::{SECOND, Timestamp};

use super::report::{Kind, NANO, Origin, Report, Verdict};

/// How many later reports can change a verdict.
pub const LOOKAHEAD: usize = 16;
/// How long a count that the line has passed is known as an old one.
pub const LOOKBACK: Timestamp = 6 * HOUR;

const HOUR: Timestamp = 60 * MINUTE;
/// Where counts are known to roll over: legacy ASCII, legacy binary, and fields of whole bytes.
const ROLLOVERS: [f64; 6] = [100.0, 256.0, 2048.0, 65_536.0, 16_777_216.0, 4_294_967_296.0];
/// A damaged copy comes within this of its original, so it cannot confirm it.
const SAME_REPORT: Timestamp = 10 * SECOND;
/// A rise of this many tips between two reports is large.
const LARGE_RISE: f64 = 8.0;
/// The first report that is heard after a reset is seldom higher than this.
const MAX_COUNT_AFTER_RESET: f64 = 32.0;
/// A sensor that drops out usually comes back within this.
const MAX_DROPOUT: Timestamp = 2 * HOUR;
/// A repeater holds a report for less than this.
const MAX_HOLD: Timestamp = 10 * MINUTE;
/// A fall to exactly 0 is likelier a reset. It is a roll-over if it takes no more tips than this,
const MAX_TIPS_TO_ZERO: f64 = 2.0;
/// or than this, when the rain goes on afterwards.
const MAX_TIPS_TO_ZERO_IN_RAIN: f64 = 10.0;

type Point = Entry<Report>;

#[derive(Clone, Copy)]
pub enum Limit {
    Depth(f64),
    Tips(f64),
}

/// What can go wrong with a count on its way.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    /// It has a checksum.
    Checked,
    /// It has none, so any bit may be wrong.
    Unchecked,
    /// A logger sampled it, so two counts for one time cannot both be right.
    Sampled,
}

pub struct Rules {
    /// Zero for a count that never rolls over.
    pub rollover: Option<f64>,
    pub max_hourly: Limit,
    pub format: Format,
}

/// A report among its neighbours.
struct Case<'a> {
    rules: &'a Rules,
    reports: &'a Timeline<Report>,
    position: usize,
    this: Point,
    /// The last report on the line before this one.
    last: Point,
}

impl Rules {
    /// The verdict on the report at a position. Those before it must have theirs.
    pub fn judge(&self, reports: &Timeline<Report>, position: usize, this: Point) -> Verdict {
        if this.record.origin == Origin::Upgrade {
            return this.record.verdict;
        }
        // One report with a wrong time says nothing that the next will not.
        let mut neighbours = reports.before(position).take(1).chain(reports.get(position + 1));
        if this.is_assumed && !neighbours.any(|other| other.is_assumed) {
            return Verdict::default();
        }
        let baseline = Verdict { kind: Kind::Baseline, ..Verdict::default() };
        let Some(last) = reports.before(position).find(|other| other.record.verdict.is_believed())
        else {
            return baseline;
        };
        if this.record.origin == Origin::Test {
            // A transmitter's self-test may send any number, and the real count then goes on.
            let left = last.record.verdict.left.filter(|_| last.record.origin == Origin::Test);
            return Verdict { left: left.or(Some(last.record.count)), ..baseline };
        }
        Case { rules: self, reports, position, this, last }.verdict()
    }

    /// The tips from one report to a later one, if so many could have fallen.
    fn rise(&self, from: &Point, to: &Point) -> Option<f64> {
        let direct = to.record.count - from.record.count;
        let rolled =
            |at: f64| Some(direct + at).filter(|&tips| from.record.count < at && tips > 0.0);
        let tips = match self.rollover {
            _ if direct >= 0.0 => direct,
            Some(at) => rolled(at).filter(|&tips| tips < at / 2.0)?,
            None if from.record.count.fract() != 0.0 => return None,
            // Unless both counts are close to the place, a reset is likelier.
            None => {
                ROLLOVERS.iter().find_map(|&at| rolled(at).filter(|&tips| tips <= at / 10.0))?
            }
        };
        (tips <= self.max_tips(from, to)).then_some(tips)
    }

    /// The most that could fall between two reports. The heaviest falls grow as the square root of
    /// their length.
    fn max_tips(&self, from: &Point, to: &Point) -> f64 {
        let hourly = match self.max_hourly {
            Limit::Depth(depth) => depth / to.record.per_tip,
            Limit::Tips(tips) => tips,
        };
        let hours = (to.time - from.time) as f64 / HOUR as f64;
        hourly * (1.0 + 6.0 * hours.sqrt()) / 7.0
    }
}

impl Case<'_> {
    fn verdict(&self) -> Verdict {
        let direct = self.direct_rise();
        if let Some(tips) = self.rise_from_before_restart(direct) {
            let verdict = self.rise_of(Kind::CameBack, tips);
            // A gauge that was truly reset can have reached the same count again.
            let is_uncertain = verdict.is_uncertain || verdict.is_believed() && direct.is_some();
            return Verdict { is_uncertain, ..verdict };
        }
        match direct {
            Some(tips) if self.count() < self.last.record.count => {
                self.rise_of(Kind::RolledOver, tips)
            }
            Some(tips) => self.rise_of(Kind::Rose, tips),
            None if self.is_old_count() || !self.is_restart() => Verdict::default(),
            None => self.restart(),
        }
    }

    fn count(&self) -> f64 {
        self.this.record.count
    }

    /// The reports after this one, up to any test.
    fn later(&self) -> impl Iterator<Item = Point> {
        let later = self.reports.from(self.position + 1).take(LOOKAHEAD);
        later.take_while(|other| other.record.origin == Origin::Gauge)
    }

    /// The later reports that cannot be mere copies of this one.
    fn witnesses(&self) -> impl Iterator<Item = Point> {
        self.later().filter(|other| {
            other.time > self.this.time + SAME_REPORT || other.record.count > self.count()
        })
    }

    /// The rise since the count before the last restart, if the gauge has come back to that.
    fn rise_from_before_restart(&self, direct: Option<f64>) -> Option<f64> {
        let count = self.last.record.verdict.left.filter(|&left| self.count() >= left)?;
        let before = Point { record: Report { count, ..self.last.record }, ..self.last };
        let tips = self.rules.rise(&before, &self.this)?;
        let Some(direct) = direct else { return Some(tips) };
        let earlier = self.reports.before(self.position);
        let is_brief = earlier
            .take_while(|other| other.time >= self.this.time - MAX_DROPOUT)
            .any(|other| matches!(other.record.verdict.kind, Kind::Restarted | Kind::Baseline));
        // After a longer time, only a leap back to a high count is no rain.
        let is_leap = direct - tips > MAX_COUNT_AFTER_RESET && tips <= direct / 4.0;
        (tips < direct && (is_brief || is_leap)).then_some(tips)
    }

    fn direct_rise(&self) -> Option<f64> {
        let Some(tips) = self.rules.rise(&self.last, &self.this) else {
            return self.roll_over_in_rain();
        };
        let is_guess = self.count() < self.last.record.count && self.rules.rollover.is_none();
        if !is_guess || self.count() > MAX_TIPS_TO_ZERO {
            return Some(tips);
        }
        let does_rain_go_on = self.later().next().is_some_and(|next| {
            next.record.count > self.count() && next.record.count < self.last.record.count
        });
        let before = self.last.record.verdict;
        if self.count() > 0.0 {
            let was_dry = before.has_increment() && before.tips == 0.0;
            return (tips <= MAX_TIPS_TO_ZERO_IN_RAIN || !was_dry || does_rain_go_on)
                .then_some(tips);
        }
        let most = if does_rain_go_on { MAX_TIPS_TO_ZERO_IN_RAIN } else { MAX_TIPS_TO_ZERO };
        (tips <= most.max(2.0 * before.tips)).then_some(tips)
    }

    /// Rule 2.
    fn rise_of(&self, kind: Kind, tips: f64) -> Verdict {
        if tips > 0.0 && (self.is_taken_back(tips) || self.awaits_confirmation(tips)) {
            return Verdict::default();
        }
        let may_come_back =
            |&left: &f64| kind != Kind::CameBack && (tips == 0.0 || left < self.last.record.count);
        let is_after_test = self.last.record.origin == Origin::Test;
        Verdict {
            kind,
            tips: (tips * NANO).round() / NANO,
            gap: self.this.time - self.last.time,
            is_uncertain: self.could_gap_hide_a_restart(tips),
            left: self.last.record.verdict.left.filter(may_come_back).filter(|_| !is_after_test),
        }
    }

    /// Whether the count returns to its old line.
    fn is_taken_back(&self, tips: f64) -> bool {
        let mut going_on = 1;
        let mut going_back = 0;
        let mut has_strayed = false;
        for other in self.later() {
            if self.rules.rise(&self.last, &other).is_some_and(|less| less < tips) {
                // Rain and then a reset look the same as an error on a line near 0.
                if other.record.count <= MAX_COUNT_AFTER_RESET && going_on > 1 {
                    return false;
                }
                going_back += 1;
            } else if self.rules.rise(&self.this, &other).is_some() {
                if going_back > 0 {
                    break;
                }
                going_on += 1;
            } else if std::mem::replace(&mut has_strayed, true) {
                // One stray count is an error, and two are another line.
                break;
            }
        }
        going_back >= going_on
    }

    fn awaits_confirmation(&self, tips: f64) -> bool {
        let may_be_error = match self.rules.format {
            Format::Checked => false,
            Format::Unchecked => self.has_wrong_bit(tips),
            Format::Sampled => self.this.time == self.last.time,
        };
        may_be_error && !self.witnesses().any(|other| self.rules.rise(&self.this, &other).is_some())
    }

    /// Whether one bit that should be 0 would explain most of a large rise.
    fn has_wrong_bit(&self, tips: f64) -> bool {
        // Only the largest power of two in the rise can be more than half of it.
        let bit = tips.log2().floor().exp2();
        let is_set = (self.count() / bit).floor() % 2.0 == 1.0;
        tips >= LARGE_RISE && self.count().fract() == 0.0 && is_set
    }

    /// A roll-over across more than a tenth of the count's range, at the pace of the rain beside it.
    fn roll_over_in_rain(&self) -> Option<f64> {
        let last = &self.last.record;
        let at = ROLLOVERS.into_iter().find(|&at| last.count < at)?;
        let tips = at - last.count + self.count();
        let pace = |tips: f64, span: Timestamp| tips / span.max(MINUTE) as f64;
        let next = self.later().next()?;
        let pace_after = pace(self.rules.rise(&self.this, &next)?, next.time - self.this.time);
        let fastest = pace_after.max(pace(last.verdict.tips, last.verdict.gap));
        let is_in_step = pace(tips, self.this.time - self.last.time) <= 1.5 * fastest;
        let is_plausible = tips <= (at / 4.0).min(self.rules.max_tips(&self.last, &self.this));
        let is_open = self.rules.rollover.is_none() && last.count.fract() == 0.0;
        (is_open && is_in_step && is_plausible).then_some(tips)
    }

    /// Rule 3.
    fn is_old_count(&self) -> bool {
        let earlier = self.reports.before(self.position);
        let mut recent = earlier.take_while(|other| other.time >= self.this.time - LOOKBACK);
        let has_passed = |Point { record, .. }: &Point| {
            record.verdict.is_believed()
                && (record.count - record.verdict.tips..=record.count).contains(&self.count())
        };
        let Some(passed) = recent.find(has_passed).filter(|_| self.count() != 0.0) else {
            return false;
        };
        // Reports by a slower clock come in among those on the line. After a reset, the line has ended.
        let among_line = self.reports.before(self.position).take_while(|it| it.time >= passed.time);
        let lagging = among_line.filter(|other| {
            other.time < self.last.time
                && !other.record.verdict.is_believed()
                && other.record.count <= self.count()
        });
        self.count() > MAX_COUNT_AFTER_RESET
            || self.this.time - passed.time <= MAX_HOLD
            || lagging.count() >= 2
    }

    /// Rule 4.
    fn is_restart(&self) -> bool {
        let mut before = self.this;
        let mut witnesses = self.witnesses().take(3).peekable();
        if witnesses.peek().is_none_or(|next| self.rules.rise(&self.this, next).is_none()) {
            return false;
        }
        for other in witnesses {
            let step = self.rules.rise(&before, &other).unwrap_or(f64::INFINITY);
            let is_brief = other.time - self.this.time <= MAX_DROPOUT;
            let leap = if is_brief { LARGE_RISE } else { MAX_COUNT_AFTER_RESET };
            let is_on_old_line =
                |tips: f64| tips < step && (before == self.this || step >= leap.max(4.0 * tips));
            if self.rules.rise(&self.last, &other).is_some_and(is_on_old_line) {
                return false;
            }
            before = other;
        }
        true
    }

    fn restart(&self) -> Verdict {
        let gap = self.this.time - self.last.time;
        let most = self.rules.max_tips(&self.last, &self.this);
        let could_be_roll_over =
            ROLLOVERS.iter().any(|at| (0.0..=most).contains(&(at - self.last.record.count)));
        let has_fallen = self.count() < self.last.record.count;
        let may_hide_rain =
            has_fallen && gap > MAX_HOLD && (self.count() > 0.0 || could_be_roll_over);
        Verdict {
            kind: Kind::Restarted,
            tips: 0.0,
            gap,
            is_uncertain: may_hide_rain || self.could_gap_hide_a_restart(0.0),
            left: Some(self.last.record.count),
        }
    }

    /// Whether more rain than `tips` may have fallen since the last report, and left no trace.
    fn could_gap_hide_a_restart(&self, tips: f64) -> bool {
        let gap = self.this.time - self.last.time;
        let next_gap = self.later().next().map_or(0, |next| next.time - self.this.time);
        let usual_gap = match self.last.record.verdict.gap.max(next_gap) {
            0 => HOUR,
            known => known,
        };
        let were_reports_missed = gap > HOUR / 2 && gap > 3 * usual_gap;
        if self.count() < self.last.record.count {
            return were_reports_missed || gap > HOUR + MINUTE;
        }
        let most = self.rules.max_tips(&self.last, &self.this);
        let could_be_reset = self.last.record.count > 0.0 && self.count() <= most;
        let could_be_round = self.rules.rollover.is_some_and(|at| at > 0.0 && at + tips <= most);
        // A gauge that reports each tip is silent for as long as it is dry.
        were_reports_missed && tips > 1.0 && (could_be_reset || could_be_round)
    }
}
