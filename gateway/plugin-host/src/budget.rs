//! A plugin's share of the time.
//!
//! Each slow call adds its length to a debt, which time pays off at half speed. So a plugin stays out
//! of debt while it is busy for less than half of the time, and one long call puts it in debt at once.

use std::time::{Duration, Instant};

/// A quicker call costs nothing, since waiting its turn would cost about as much as the call.
const SLOW_CALL: Duration = Duration::from_millis(10);
const MAX_DEBT_IN_BUDGET: Duration = Duration::from_millis(100);
const MAX_DEBT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Budget {
    /// The debt at the end of the last slow call, and when that was.
    debt: Option<(Duration, Instant)>,
}

impl Budget {
    pub(crate) fn charge(&mut self, started: Instant, ended: Instant) {
        let length = ended.saturating_duration_since(started);
        if length >= SLOW_CALL {
            self.debt = Some(((self.debt_at(started) + length).min(MAX_DEBT), ended));
        }
    }

    /// `now` is called only for a plugin that has ever been slow.
    pub(crate) fn is_exceeded(&self, now: impl FnOnce() -> Instant) -> bool {
        self.debt.is_some() && self.debt_at(now()) > MAX_DEBT_IN_BUDGET
    }

    fn debt_at(&self, now: Instant) -> Duration {
        let left = |(debt, at): (Duration, Instant)| {
            debt.saturating_sub(now.saturating_duration_since(at) / 2)
        };
        self.debt.map_or(Duration::ZERO, left)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a plugin is over its budget so long after some calls. All is in milliseconds.
    fn is_exceeded(calls: u64, length: u64, rest: u64, after: u64) -> bool {
        let mut now = Instant::now();
        let mut budget = Budget::default();
        for _ in 0..calls {
            let started = now + Duration::from_millis(rest);
            now = started + Duration::from_millis(length);
            budget.charge(started, now);
        }
        budget.is_exceeded(|| now + Duration::from_millis(after))
    }

    #[test]
    fn one_long_call_or_many_slow_ones_exceed_it_for_a_while() {
        assert!(is_exceeded(1, 900, 0, 1500));
        assert!(!is_exceeded(1, 900, 0, 1700));
        assert!(is_exceeded(10, 20, 0, 0));
    }

    #[test]
    fn quick_calls_and_rare_slow_ones_do_not() {
        assert!(!is_exceeded(10_000, 5, 0, 0));
        assert!(!is_exceeded(1000, 50, 200, 0));
    }
}
