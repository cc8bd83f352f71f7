//! `max_rate`: spacing an output's messages evenly. It is given the time.

use std::time::{Duration, Instant};

use freshet_config::{Error, Section};

/// Timers fire a little late, and this much of the time that was lost is made up.
const SLACK: Duration = Duration::from_millis(5);
/// From one message in about a quarter of an hour, in messages a second.
const RATES: std::ops::RangeInclusive<f64> = 0.001..=1e6;

/// When an output may send next. The default has no limit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pace {
    interval: Duration,
    next: Option<Instant>,
}

impl Pace {
    /// Reads the `max_rate` of an output's section.
    pub(crate) fn new(max_rate: Option<f64>, section: &Section) -> Result<Self, Error> {
        let Some(rate) = max_rate else { return Ok(Self::default()) };
        if !RATES.contains(&rate) {
            let cause = "must be from 0.001 to 1000000 messages a second";
            return Err(section.at("max_rate").error(cause));
        }
        Ok(Self { interval: Duration::from_secs_f64(1.0 / rate), next: None })
    }

    pub(crate) fn is_limited(&self) -> bool {
        !self.interval.is_zero()
    }

    /// The time between two messages.
    pub(crate) fn interval(&self) -> Duration {
        self.interval
    }

    /// The most messages that may go together, which is a second's worth.
    pub(crate) fn max_batch(&self) -> usize {
        let count = Duration::from_secs(1).as_nanos().checked_div(self.interval.as_nanos());
        count.and_then(|count| usize::try_from(count).ok()).unwrap_or(usize::MAX).max(1)
    }

    /// When the next message may go, unless it may go now.
    pub(crate) fn blocked_until(&self, now: Instant) -> Option<Instant> {
        self.next.filter(|&next| next > now)
    }

    /// Notes that a message has gone.
    pub(crate) fn spend(&mut self, now: Instant) {
        if !self.is_limited() {
            return;
        }
        let earliest = now.checked_sub(SLACK).unwrap_or(now);
        self.next = Some(self.next.map_or(now, |next| next.max(earliest)) + self.interval);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many messages go in each of three seconds that follow a long rest, looking every 3 ms.
    fn sent_each_second(rate: u32) -> [u32; 3] {
        let start = Instant::now();
        let mut pace = Pace { interval: Duration::from_secs(1) / rate, next: Some(start) };
        let mut sent = [0; 3];
        for millis in (0..3000_u16).step_by(3) {
            let now = start + Duration::from_secs(3600) + Duration::from_millis(millis.into());
            while pace.blocked_until(now).is_none() {
                pace.spend(now);
                sent[usize::from(millis / 1000)] += 1;
            }
        }
        sent
    }

    #[test]
    fn a_rest_earns_no_burst_and_a_late_timer_costs_no_message() {
        assert_eq!(sent_each_second(50), [51, 50, 50]);
        assert!(sent_each_second(1000).iter().all(|sent| (995..=1006).contains(sent)));
    }
}
