//! What is kept of each report of a gauge's count.

use common::timeline::{Record, Sums, join_number, split_number};
use freshet_sdk::Timestamp;

/// Depths are summed in billionths of their unit.
pub const NANO: f64 = 1e9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub count: f64,
    /// The depth of one count when it was reported.
    pub per_tip: f64,
    pub origin: Origin,
    pub verdict: Verdict,
    /// The fingerprint of the totals that were last sent for its time, or 0 if none were.
    pub sent: u32,
    /// Whether an increment for its time was sent and then withdrawn.
    pub was_withdrawn: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Gauge,
    /// Somebody was tipping the bucket.
    Test,
    /// It was judged by an earlier release, and that verdict stands.
    Upgrade,
}

/// What a report means, given the reports around it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Verdict {
    pub kind: Kind,
    /// The rain since the last report that was believed.
    pub tips: f64,
    /// The time since that report.
    pub gap: Timestamp,
    /// Whether `gap` could hide a roll-over or a reset.
    pub is_uncertain: bool,
    /// The count before the last restart, for as long as the gauge may yet come back to it.
    pub left: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    /// It is not believed, at least until more reports have come.
    #[default]
    Doubted,
    /// It is the first report or a test, so rain is measured from it and not up to it.
    Baseline,
    /// The gauge was reset or has jumped, and goes on from here.
    Restarted,
    Rose,
    RolledOver,
    /// The gauge is back at the count that it had before a restart.
    CameBack,
}

impl Verdict {
    pub fn is_believed(&self) -> bool {
        self.kind != Kind::Doubted
    }

    /// Whether it measures the rain since an earlier report, which may be none.
    pub fn has_increment(&self) -> bool {
        matches!(self.kind, Kind::Rose | Kind::RolledOver | Kind::CameBack)
    }
}

impl Report {
    pub fn new(count: f64, per_tip: f64, origin: Origin) -> Self {
        Self { count, per_tip, origin, verdict: Verdict::default(), sent: 0, was_withdrawn: false }
    }
}

impl Record for Report {
    const COLUMNS: usize = 12;

    fn write(&self, columns: &mut [i64]) {
        let Verdict { kind, tips, gap, is_uncertain, left } = self.verdict;
        let marks = kind as i64
            | i64::from(is_uncertain) << 3
            | i64::from(left.is_some()) << 4
            | i64::from(self.was_withdrawn) << 5;
        columns[0..2].copy_from_slice(&split_number(self.count));
        columns[2..4].copy_from_slice(&split_number(tips));
        columns[4..6].copy_from_slice(&split_number(left.unwrap_or(0.0)));
        columns[6..8].copy_from_slice(&split_number(self.per_tip));
        columns[8..].copy_from_slice(&[self.origin as i64, marks, gap, self.sent.into()]);
    }

    fn read(columns: &[i64]) -> Option<Self> {
        use Kind::{Baseline, CameBack, Doubted, Restarted, RolledOver, Rose};
        let number = |at: usize| join_number(columns[at], columns[at + 1]);
        let [origin, marks, gap, sent] = *columns.last_chunk()?;
        let kinds = [Doubted, Baseline, Restarted, Rose, RolledOver, CameBack];
        let origins = [Origin::Gauge, Origin::Test, Origin::Upgrade];
        let verdict = Verdict {
            kind: *kinds.get(usize::try_from(marks & 7).ok()?)?,
            tips: number(2),
            gap,
            is_uncertain: marks & 1 << 3 != 0,
            left: (marks & 1 << 4 != 0).then(|| number(4)),
        };
        Some(Self {
            count: number(0),
            per_tip: number(6),
            origin: *origins.get(usize::try_from(origin).ok()?)?,
            verdict,
            sent: sent.try_into().ok()?,
            was_withdrawn: marks & 1 << 5 != 0,
        })
    }

    fn sums(&self) -> Sums {
        let amount = billionths(self.verdict.tips * self.per_tip);
        Sums { amount, marks: self.verdict.is_uncertain.into() }
    }
}

/// A depth as it is summed.
#[expect(clippy::cast_possible_truncation, reason = "no depth comes near the limit")]
pub fn billionths(depth: f64) -> i128 {
    ((depth * NANO).round() as i64).into()
}
