//! What an alarm keeps of each reading.

use common::timeline::{Record, join_number, split_number};
use common::{detail, span_detail};
use freshet_sdk::{Observation, Timestamp};

use super::rule::Kind;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    /// A level, or an increment of rain.
    pub value: f64,
    pub precision: Precision,
    /// For rain, the time in which it fell.
    pub gap: Timestamp,
    /// Whether the alarm stood after this reading, by the readings in order of time.
    pub is_raised: bool,
    /// Whether a change has been sent for the stretch of raised readings that this is part of.
    pub is_reported: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Precision {
    #[default]
    Exact,
    AtLeast,
    AtMost,
    /// The rain is one tip, which fell at the reading's time.
    OneTip,
}

impl Sample {
    /// None if the reading has nothing that this kind of alarm can go by.
    pub fn of(reading: &Observation, kind: Kind) -> Option<Self> {
        let bound = |name, precision| Some((detail(reading, name)?, precision));
        let (value, precision) = match (reading.value.as_number(), kind) {
            (Some(depth), Kind::Rain) if detail(reading, "tips") == Some(1.0) => {
                (depth, Precision::OneTip)
            }
            (Some(value), _) => (value, Precision::Exact),
            (None, Kind::High | Kind::Low | Kind::Silence) => bound("at_least", Precision::AtLeast)
                .or_else(|| bound("at_most", Precision::AtMost))?,
            (None, Kind::Rise | Kind::Rain) => return None,
        };
        let gap = span_detail(reading, "seconds").filter(|_| kind == Kind::Rain).unwrap_or(0);
        Some(Self { value, precision, gap: gap.max(0), ..Self::default() })
    }
}

impl Record for Sample {
    const COLUMNS: usize = 4;

    fn write(&self, columns: &mut [i64]) {
        let marks = i64::from(self.is_raised) << 2 | i64::from(self.is_reported) << 3;
        let [billionths, bits] = split_number(self.value);
        columns.copy_from_slice(&[billionths, bits, self.gap, self.precision as i64 | marks]);
    }

    fn read(columns: &[i64]) -> Option<Self> {
        use Precision::{AtLeast, AtMost, Exact, OneTip};
        let &[billionths, bits, gap, marks] = columns else { return None };
        Some(Self {
            value: join_number(billionths, bits),
            precision: [Exact, AtLeast, AtMost, OneTip][usize::try_from(marks & 3).ok()?],
            gap,
            is_raised: marks & 1 << 2 != 0,
            is_reported: marks & 1 << 3 != 0,
        })
    }
}
