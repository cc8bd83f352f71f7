//! When the next notice goes. It is given the time.
//!
//! A lone alarm goes as soon as it is seen to be alone. A few notices may follow each other so, and
//! after that there is one in each interval, with all that has come meanwhile.

use std::time::{Duration, Instant};

/// A burst has ended when nothing has come for this long.
const QUIET: Duration = Duration::from_secs(1);
/// No item waits for the end of a burst for longer than this.
const MAX_GATHERING: Duration = Duration::from_secs(10);
/// So many notices may go with no interval between them, after a quiet spell.
const MAX_IN_A_ROW: u32 = 5;

pub(super) struct Schedule {
    interval: Duration,
    /// When the items that wait came.
    waiting: Option<Arrivals>,
    /// When the notices so far would have ended, if each had taken an interval.
    paid_until: Instant,
}

#[derive(Clone, Copy)]
struct Arrivals {
    first: Instant,
    last: Instant,
}

impl Schedule {
    pub(super) fn new(interval: Duration, now: Instant) -> Self {
        Self { interval, waiting: None, paid_until: now }
    }

    pub(super) fn note_item(&mut self, now: Instant) {
        self.waiting.get_or_insert(Arrivals { first: now, last: now }).last = now;
    }

    pub(super) fn note_sent(&mut self, now: Instant) {
        self.waiting = None;
        self.paid_until = self.paid_until.max(now) + self.interval;
    }

    /// None if nothing waits.
    pub(super) fn due(&self) -> Option<Instant> {
        let Arrivals { first, last } = self.waiting?;
        let gathered = (last + QUIET).min(first + MAX_GATHERING);
        let allowed = self.paid_until.checked_sub(self.interval * (MAX_IN_A_ROW - 1));
        Some(allowed.map_or(gathered, |allowed| allowed.max(gathered)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which notices go in five minutes, given the tenths at which items come.
    fn notices(has_item: impl Fn(u64) -> bool) -> Vec<u64> {
        let start = Instant::now();
        let mut schedule = Schedule::new(Duration::from_secs(60), start);
        let is_sent = |tenth: &u64| {
            let now = start + Duration::from_millis(100 * tenth);
            if has_item(*tenth) {
                schedule.note_item(now);
            }
            schedule.due().filter(|&due| due <= now).inspect(|_| schedule.note_sent(now)).is_some()
        };
        (0..3000).filter(is_sent).map(|tenth| tenth / 10).collect()
    }

    #[test]
    fn a_lone_alarm_goes_at_once_a_burst_as_one_and_a_long_storm_once_a_minute() {
        assert_eq!(notices(|tenth| tenth == 0 || tenth == 50), [1, 6]);
        assert_eq!(notices(|tenth| tenth <= 60), [7]);
        assert_eq!(notices(|tenth| tenth % 30 == 0), [1, 4, 7, 10, 13, 61, 121, 181, 241]);
    }
}
