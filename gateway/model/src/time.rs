//! Times as messages carry them: microseconds since 1970.

use jiff::Timestamp;

/// One second, in the unit of message times.
pub const SECOND: i64 = 1_000_000;

/// 2026-01-01. A system clock that reads earlier has not been set since the box started.
const EARLIEST_SET_CLOCK: i64 = 1_767_225_600 * SECOND;

/// Whether a reading of the gateway's own clock can be the real time.
pub fn clock_is_set(micros: i64) -> bool {
    micros >= EARLIEST_SET_CLOCK
}

/// The time as a [`Timestamp`], clamped to the years that one can hold.
pub fn timestamp(micros: i64) -> Timestamp {
    let limit = if micros < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::from_microsecond(micros).unwrap_or(limit)
}
