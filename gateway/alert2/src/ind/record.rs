//! What one line or string says, in terms common to every dialect.

use jiff::Timestamp;

use super::control::{Api, Command};
use super::{Reception, TimeTag};
use crate::airlink::{Block, Frame};
use crate::legacy::Reading;
use crate::mant::Pdu;

/// 2005-01-01, before ALERT2.
const BEFORE_ANY_IND: i64 = 1_104_537_600;
/// 2012-01-01. An IND whose clock was never set counts up from the start of 2011.
const AFTER_POWER_ON_YEAR: i64 = 1_325_376_000;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Record {
    Frame(Frame, Reception),
    Pdu(Pdu, Reception),
    /// Signal figures for the frame that comes next with the same time.
    Figures(Reception),
    /// A concentration PDU's readings, under its source and path.
    Concentration {
        addresses: Vec<u16>,
        readings: Vec<(Reading, TimeTag)>,
        reception: Reception,
    },
    /// One reading of a concentration PDU.
    Alert(Reading, Reception),
    /// The receiver's own decoding of one value from this source.
    Sensor(u16),
    Status(String),
    Commands(Api, Vec<Command>),
    /// Part of the dialect, with nothing to pass on.
    Filler,
}

impl Record {
    /// The frame that some blocks make, with their corrections counted.
    pub(super) fn frame(blocks: &[Block], reception: Reception) -> (Frame, Reception) {
        let corrections = blocks
            .iter()
            .filter_map(|block| block.corrections)
            .map(u32::from)
            .reduce(|sum, count| sum + count);
        (Frame::from_blocks(blocks), Reception { corrections, ..reception })
    }
}

/// What a receiver says of its clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum ClockQuality {
    #[default]
    Unstated,
    Locked,
    Unlocked,
    NeverSet,
}

impl ClockQuality {
    /// API 1.1's time quality flag.
    pub(super) fn from_flag(locked: bool) -> Self {
        if locked { Self::Locked } else { Self::Unlocked }
    }

    /// API 2.0's clock status.
    pub(super) fn from_status(status: u8) -> Self {
        match status {
            0 | 4 => Self::Locked,
            3 => Self::NeverSet,
            _ => Self::Unlocked,
        }
    }

    pub(super) fn tag(self, time: Timestamp) -> TimeTag {
        let earliest = if self == Self::Locked { BEFORE_ANY_IND } else { AFTER_POWER_ON_YEAR };
        if time.as_second() < earliest {
            return TimeTag::Unset { age: 0 };
        }
        match self {
            Self::NeverSet => TimeTag::Unset { age: 0 },
            Self::Unlocked => TimeTag::Unlocked(time),
            Self::Unstated | Self::Locked => TimeTag::Good(time),
        }
    }
}

impl TimeTag {
    /// The time, however good the clock.
    pub fn time(self) -> Option<Timestamp> {
        match self {
            Self::Good(time) | Self::Unlocked(time) => Some(time),
            Self::Absent | Self::Unset { .. } => None,
        }
    }
}
