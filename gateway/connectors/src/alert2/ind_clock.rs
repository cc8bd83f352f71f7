//! The clocks that a transmitter goes by, and whether the time of day is good enough for a slot.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use freshet_alert2::send::{Clock, Now};
use freshet_model::time::clock_is_set;
use serde::Deserialize;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
/// Uptime starts here, so that it can also tell of what happened before the start.
const HEAD_START: Duration = Duration::from_secs(100 * 366 * 86_400);

/// Who says whether the clock is good.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Judge {
    /// The kernel, as told by chrony or its like.
    #[default]
    Auto,
    /// The operator, once and for all.
    Trusted,
}

/// Both clocks, and whether the time of day is within `tolerance` of UTC.
pub fn judged(judge: Judge, tolerance: Duration) -> Now {
    let uptime = HEAD_START + ORIGIN.elapsed();
    let utc = jiff::Timestamp::now();
    let clock = match (judge, freshet_kernel_clock::greatest_error()) {
        _ if !clock_is_set(utc.as_microsecond()) => Clock::Unset,
        (Judge::Trusted, _) => Clock::Good,
        (Judge::Auto, Some(error)) if error <= tolerance => Clock::Good,
        (Judge::Auto, Some(_)) => Clock::Network,
        (Judge::Auto, None) => Clock::Stale,
    };
    Now { uptime, utc, clock }
}

/// The moment of an uptime.
pub fn instant(uptime: Duration) -> Instant {
    *ORIGIN + uptime.saturating_sub(HEAD_START)
}
