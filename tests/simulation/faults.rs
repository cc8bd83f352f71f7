//! What goes wrong at one gateway, and when.

use std::ops::Range;

use fastrand::Rng;

use super::chance;
use super::weather::CALM_FROM;

/// A stretch of minutes in which a clock is out by so many minutes.
pub type ClockError = (Range<i64>, i64);

#[derive(Debug, Default)]
pub struct Faults {
    /// The chances that a transmission is not heard, is heard twice, and is held up.
    pub loss: f64,
    pub copies: f64,
    pub delays: f64,
    /// When the link to the hub is cut, and the link to the broker.
    pub hub_outage: Range<i64>,
    pub broker_outage: Range<i64>,
    /// Whether the link to the hub carries only a page or two in a minute.
    pub is_link_slow: bool,
    /// When the gateway is off. It is killed at the start, even if that is also the end.
    pub power_cuts: Vec<Range<i64>>,
    /// When an alarm is added in front of the others, or taken out again.
    pub reloads: Vec<i64>,
    pub receiver_clock: Option<ClockError>,
    pub own_clock: Option<ClockError>,
}

impl Faults {
    pub fn draw(random: &mut Rng) -> Self {
        let clock_error = |random: &mut Rng| {
            let error = random.choice([-1500, -120, -40, -10, 10, 55, 120, 1500]).unwrap();
            let longest = random.choice([1, 120]).unwrap();
            chance(random, 0.08).then(|| (stretch(random, longest), error))
        };
        let outage =
            |random: &mut Rng| if chance(random, 0.6) { stretch(random, 300) } else { 0..0 };
        Self {
            loss: random.choice([0.0, 0.05, 0.3]).unwrap(),
            copies: random.choice([0.0, 0.3]).unwrap(),
            delays: random.choice([0.0, 0.1]).unwrap(),
            hub_outage: outage(random),
            broker_outage: outage(random),
            is_link_slow: chance(random, 0.3),
            power_cuts: (0..random.u8(..3)).map(|_| stretch(random, 30)).collect(),
            reloads: (0..random.u8(..3)).map(|_| random.i64(1..CALM_FROM)).collect(),
            receiver_clock: clock_error(random),
            own_clock: clock_error(random),
        }
    }

    pub fn has_wrong_clock(&self) -> bool {
        self.receiver_clock.is_some() || self.own_clock.is_some()
    }
}

/// How many minutes a clock is out at a minute.
pub fn error_at(clock: &Option<ClockError>, minute: i64) -> i64 {
    clock.as_ref().filter(|(when, _)| when.contains(&minute)).map_or(0, |(_, error)| *error)
}

fn stretch(random: &mut Rng, longest: i64) -> Range<i64> {
    let start = random.i64(2..CALM_FROM - 1);
    start..(start + random.i64(1..=longest)).min(CALM_FROM)
}
