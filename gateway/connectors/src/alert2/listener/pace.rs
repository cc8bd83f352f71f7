//! Whether samples come at the rate that is supposed. Neither a server nor a pipe ever says.
//!
//! Buffers and links only ever delay samples. So the moment at which they were least late is taken
//! from each short period, and a wrong rate is a lag that keeps moving from one period to the next.
//! Samples that are lost move it only once.

use std::collections::VecDeque;
use std::time::Duration;

/// In seconds. Samples come in buffers of up to half a second.
const PERIOD: f64 = 2.0;
/// The lag must move the same way so many times in a row.
const PERSISTENCE: usize = 4;
/// The share by which the two clocks may differ. A server that keeps to 250,000 is 4% off.
const TOLERANCE: f64 = 0.015;
/// The lag is reckoned afresh after so many seconds, so that a poor crystal never adds up to one.
const MAX_SECONDS: f64 = 300.0;
/// A message is dated by the arrival of its samples, so they may be no more seconds late than this.
const MAX_LAG: f64 = 10.0;

#[derive(Debug, PartialEq)]
pub(in crate::alert2) enum Verdict {
    Undecided,
    Right,
    /// Samples come so many times as fast as they should.
    Wrong(f64),
    /// Likewise, and they are now too far behind to be dated.
    Late(f64),
}

/// The pace of one stream.
#[derive(Default)]
pub(in crate::alert2) struct Pace {
    /// The moment from which the lag is reckoned.
    origin: Moment,
    period_began: f64,
    /// The least late moment of this period, and of each of the last few.
    best: Option<Moment>,
    earlier: VecDeque<Moment>,
}

/// The seconds that have passed, by the clock and by the samples.
#[derive(Clone, Copy, Default)]
struct Moment {
    clock: f64,
    samples: f64,
}

impl Moment {
    fn lag(self) -> f64 {
        self.clock - self.samples
    }

    fn ratio_since(self, earlier: Self) -> f64 {
        (self.samples - earlier.samples) / (self.clock - earlier.clock).max(f64::EPSILON)
    }
}

impl Pace {
    /// For a stream that is to be judged from this moment on.
    pub(in crate::alert2) fn starting_at(elapsed: Duration, seconds: f64) -> Self {
        let origin = Moment { clock: elapsed.as_secs_f64(), samples: seconds };
        Self { origin, period_began: origin.clock, ..Self::default() }
    }

    /// `seconds` of samples have come in `elapsed`.
    pub(in crate::alert2) fn judge(&mut self, elapsed: Duration, seconds: f64) -> Verdict {
        let now = Moment { clock: elapsed.as_secs_f64(), samples: seconds };
        if now.lag() - self.origin.lag() > MAX_LAG {
            return Verdict::Late(now.ratio_since(self.origin));
        }
        let best = self.best.filter(|best| best.lag() < now.lag()).unwrap_or(now);
        self.best = Some(best);
        if now.clock < self.period_began + PERIOD {
            return Verdict::Undecided;
        }
        self.period_began = now.clock;
        self.earlier.extend(self.best.take());
        if self.earlier.len() <= PERSISTENCE {
            return Verdict::Undecided;
        }
        let verdict = self.verdict(best);
        self.earlier.pop_front();
        if verdict == Verdict::Right && now.clock > self.origin.clock + MAX_SECONDS {
            self.origin = best;
        }
        verdict
    }

    fn verdict(&self, last: Moment) -> Verdict {
        let pairs = self.earlier.iter().zip(self.earlier.iter().skip(1));
        let errors: Vec<f64> = pairs.map(|(one, next)| next.ratio_since(*one) - 1.0).collect();
        let ratio = last.ratio_since(self.earlier[0]);
        let is_slow = errors.iter().all(|&error| error < -TOLERANCE);
        // A link that is catching up is fast too, but never gets ahead.
        let is_ahead = last.lag() < self.origin.lag();
        if is_slow || is_ahead && errors.iter().all(|&error| error > TOLERANCE) {
            return Verdict::Wrong(ratio);
        }
        if (ratio - 1.0).abs() <= TOLERANCE { Verdict::Right } else { Verdict::Undecided }
    }
}

/// The rate at which samples come, to the nearest thousand.
pub(in crate::alert2) fn measured_rate(supposed: u32, ratio: f64) -> f64 {
    (ratio * f64::from(supposed) / 1000.0).round() * 1000.0
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second of the first complaint in a day, and the rate in it. `arrival` gives when the
    /// samples up to each second come, in buffers of a real server's size.
    fn complaint(arrival: impl Fn(f64) -> f64) -> Option<(u64, f64)> {
        let mut pace = Pace::default();
        let mut jitter = fastrand::Rng::with_seed(1);
        (1..160_000).map(|buffer| f64::from(buffer) * 0.55).find_map(|seconds| {
            let elapsed = Duration::from_secs_f64(arrival(seconds) + jitter.f64() / 100.0);
            match pace.judge(elapsed, seconds) {
                Verdict::Undecided | Verdict::Right => None,
                Verdict::Wrong(ratio) | Verdict::Late(ratio) => {
                    Some((elapsed.as_secs(), measured_rate(240_000, ratio)))
                }
            }
        })
    }

    #[test]
    fn a_poor_crystal_a_stall_and_a_loss_are_no_wrong_rate() {
        assert_eq!(complaint(|seconds| seconds * 1.0002), None);
        let catching_up = |seconds: f64| seconds.max(24.0 + (seconds - 20.0) * 0.8);
        assert_eq!(complaint(|at| if at < 20.0 { at } else { catching_up(at) }), None);
        assert_eq!(complaint(|at| if at < 20.0 { at } else { at + 3.0 }), None);
    }

    #[test]
    fn another_rate_is_found_in_seconds_and_a_link_that_falls_behind_is_given_up() {
        for rate in [2_048_000.0, 250_000.0, 230_000.0, 120_000.0] {
            let (second, measured) = complaint(|seconds| seconds * 240_000.0 / rate).unwrap();
            assert!(second < 15 && (measured / rate - 1.0).abs() < 0.005, "{second} {measured}");
        }
        assert_eq!(Pace::default().judge(Duration::from_secs(16), 4.0), Verdict::Late(0.25));
    }
}
