//! Whether samples come at the rate that was asked for. A server never says that it has refused one.

use std::time::Duration;

/// Samples come in buffers of up to half a second, and a link can hold them up for longer.
const SLACK: f64 = 1.5;
/// The share by which the two clocks may differ. A server that keeps to 250,000 is 4% off.
const TOLERANCE: f64 = 0.02;
/// A pace must last so many seconds to be believed, since a link catches up after a stall.
const PERSISTENCE: f64 = 3.0;
/// Nothing is said to be right in less than so many seconds.
const MIN_SECONDS: f64 = 10.0;
/// The count starts afresh after so many good seconds, so that the tolerance does not grow for ever.
const MAX_SECONDS: f64 = 300.0;
/// A message is dated by the arrival of its samples, so they may be no more seconds late than this.
const MAX_LAG: f64 = 10.0;

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Undecided,
    Right,
    /// Samples come so many times as fast as they should.
    Wrong(f64),
    /// Likewise, and they are now too far behind to be dated.
    Late(f64),
}

/// The pace of one connection.
#[derive(Default)]
pub(super) struct Pace {
    /// The seconds of the clock, and of samples, from which the count runs.
    clock_origin: f64,
    samples_origin: f64,
    /// When the two were first seen to be apart.
    apart_since: Option<f64>,
}

impl Pace {
    /// `seconds` of samples have come in `elapsed`.
    pub(super) fn judge(&mut self, elapsed: Duration, seconds: f64) -> Verdict {
        let now = elapsed.as_secs_f64();
        let by_clock = now - self.clock_origin;
        let by_samples = seconds - self.samples_origin;
        let ratio = by_samples / by_clock.max(f64::EPSILON);
        if by_clock - by_samples > MAX_LAG {
            return Verdict::Late(ratio);
        }
        if (by_samples - by_clock).abs() > SLACK + TOLERANCE * by_clock {
            let has_lasted = now - *self.apart_since.get_or_insert(now) >= PERSISTENCE;
            return if has_lasted { Verdict::Wrong(ratio) } else { Verdict::Undecided };
        }
        self.apart_since = None;
        if by_clock > MAX_SECONDS {
            self.clock_origin = now;
            self.samples_origin = seconds;
        }
        if now < MIN_SECONDS { Verdict::Undecided } else { Verdict::Right }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first complaint in a day, and its second, given the samples that have come by each second.
    fn complaint(samples: impl Fn(f64) -> f64) -> Option<(u64, Verdict)> {
        let mut pace = Pace::default();
        let verdicts =
            (1..86_400).map(|now| (now, pace.judge(Duration::from_secs(now), samples(now as f64))));
        verdicts
            .into_iter()
            .find(|(_, verdict)| !matches!(verdict, Verdict::Undecided | Verdict::Right))
    }

    #[test]
    fn buffers_a_poor_crystal_and_a_short_stall_are_no_fault() {
        assert_eq!(complaint(|now| (now * 0.9998 / 0.55).floor() * 0.55), None);
        assert_eq!(complaint(|now| if (20.0..24.0).contains(&now) { 20.0 } else { now }), None);
    }

    #[test]
    fn another_rate_is_found_and_a_link_that_falls_behind_is_given_up() {
        assert_eq!(complaint(|now| now * 8.5), Some((4, Verdict::Wrong(8.5))));
        assert_eq!(complaint(|now| now * 0.25), Some((6, Verdict::Wrong(0.25))));
        assert!(matches!(complaint(|now| now * 250.0 / 240.0), Some((60..90, Verdict::Wrong(_)))));
        assert_eq!(Pace::default().judge(Duration::from_secs(16), 4.0), Verdict::Late(0.25));
    }
}
