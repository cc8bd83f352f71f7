//! When the channel is ours: a TDMA slot, a random one for want of a clock, or ALOHA.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Clock, Now};
use crate::ind::control::Settings;
use crate::ind::control::parameters::{CENTRE, FRAME, OFFSET, PADDING, SLOT, TDMA};

/// The duty cycle holds over every stretch this long.
const DUTY_PERIOD: Duration = Duration::from_secs(300);

/// What a transmitter must keep to, whatever its parameters say.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Nothing older is sent.
    pub max_age: Duration,
    /// The longest burst.
    pub max_burst: Duration,
    /// The most of any five minutes that it is on, from 0 to 1.
    pub duty_cycle: f64,
    /// With ALOHA, the pause after a burst.
    pub hold_off: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        let [max_age, max_burst, hold_off] = [120, 6, 10].map(Duration::from_secs);
        Self { max_age, max_burst, duty_cycle: 0.2, hold_off }
    }
}

/// A chance to transmit.
#[derive(Clone, Copy, Debug)]
pub(super) struct SendWindow {
    pub(super) start: Duration,
    pub(super) length: Duration,
    /// Whether a burst stands in the middle of it.
    pub(super) centred: bool,
    /// How late a burst may be, if it matters.
    pub(super) slack: Option<Duration>,
}

pub(super) struct ChannelAccess {
    limits: Limits,
    random: fastrand::Rng,
    /// The random slot that has been drawn, while the clock is poor.
    drawn: Option<Duration>,
    /// The start and length of each burst in the duty period.
    bursts: VecDeque<(Duration, Duration)>,
    /// No opening starts before this.
    free_from: Duration,
}

impl ChannelAccess {
    pub(super) fn new(limits: Limits, random: fastrand::Rng) -> Self {
        Self { limits, random, drawn: None, bursts: VecDeque::new(), free_from: Duration::ZERO }
    }

    /// The first opening that starts at `earliest` or later.
    pub(super) fn next(&mut self, settings: &Settings, now: Now, earliest: Duration) -> SendWindow {
        let longest = self.limits.max_burst.min(self.budget());
        let earliest = earliest.max(self.free_from);
        if !settings.is(TDMA) {
            return SendWindow { start: earliest, length: longest, centred: false, slack: None };
        }
        let [frame, slot, offset, padding] =
            [FRAME, SLOT, OFFSET, PADDING].map(|parameter| settings.span(parameter));
        let length = slot.saturating_sub(2 * padding);
        if now.clock != Clock::Good {
            let drawn = self.drawn.filter(|&drawn| drawn >= earliest);
            let start = *self
                .drawn
                .insert(drawn.unwrap_or_else(|| earliest + frame.mul_f64(self.random.f64())));
            return SendWindow { start, length: length.min(longest), centred: false, slack: None };
        }
        // Frames divide the half day, so counting them from 1970 lines them up with UTC.
        let until_slot = ((offset + padding).as_nanos().cast_signed()
            - now.at(earliest).utc.as_nanosecond())
        .rem_euclid(frame.as_nanos().cast_signed());
        let start = earliest + Duration::from_nanos(until_slot.try_into().unwrap_or_default());
        let spare =
            if settings.is(CENTRE) { length.saturating_sub(longest) / 2 } else { Duration::ZERO };
        SendWindow {
            start: start + spare,
            length: length.min(longest),
            centred: settings.is(CENTRE),
            slack: Some(padding / 2),
        }
    }

    /// When a burst of some length can start without passing the duty cycle.
    pub(super) fn rested_at(&self, length: Duration) -> Duration {
        let mut used = length;
        let over = self.bursts.iter().rev().find(|(_, earlier)| {
            used += *earlier;
            used > self.budget()
        });
        over.map_or(Duration::ZERO, |(start, earlier)| {
            *start + *earlier + DUTY_PERIOD - length.min(DUTY_PERIOD)
        })
    }

    /// Notes a burst in an opening.
    pub(super) fn take(
        &mut self,
        settings: &Settings,
        opening: SendWindow,
        start: Duration,
        length: Duration,
    ) {
        self.bursts.retain(|(earlier, length)| *earlier + *length + DUTY_PERIOD > start);
        self.bursts.push_back((start, length));
        self.free_from = match (settings.is(TDMA), opening.slack) {
            (true, Some(_)) => opening.start + opening.length,
            // With the random wait that follows, that is one burst in a frame on the whole.
            (true, None) => start + length + settings.span(FRAME) / 2,
            (false, _) => start + length + self.limits.hold_off,
        };
    }

    fn budget(&self) -> Duration {
        DUTY_PERIOD.mul_f64(self.limits.duty_cycle)
    }
}
