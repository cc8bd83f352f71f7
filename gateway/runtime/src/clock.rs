//! The time of day. Timers use the monotonic clock and never this.

/// Microseconds since 1970.
pub fn now() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}
