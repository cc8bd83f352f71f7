//! A transmission's carrier, from the spectra of the steps that it lasted.

use std::ops::Range;

use super::spectrum::Sense;
use crate::filter::{RATE, STEP, seconds};
use crate::tape::Tape;
use crate::unexplained::MAX_SECONDS;
use crate::{Carrier, Cause, Found, Quality, Transmission, alert2, decibels, legacy};

/// Enough steps for the longest transmission, and for the wait until it is given.
const HISTORY: usize = 3 * MAX_SECONDS as usize * RATE / STEP;
/// A transmission has ended after so many steps without it.
const HANG: usize = 3;
/// Further from the channel's frequency than this, in hertz, a signal's edge is cut off.
const OFF_FREQUENCY: f32 = 4500.0;
/// A carrier that is more hertz than this from a channel's frequency is nearer to the next channel.
pub const NEXT_CHANNEL: f32 = 6250.0;
/// A carrier this strong, in dB-Hz, was not lost to noise.
const CLEAR_DB: f32 = 46.0;
/// The discriminator reads a legacy burst from this strength, in dB-Hz.
const MAX_WEAK_DB: f32 = 46.0;
/// A second line with this share of the carrier's power is another carrier, and not noise.
const MAX_RIVAL: f32 = 0.3;
/// A signal is steady after so many steps. A weaker one than this, in dB-Hz, hides little.
const STEADY: usize = 20 * RATE / STEP;
const MIN_JAMMING_DB: f32 = 42.0;
/// No carrier is said to be stronger than this, in dB-Hz, as one would be with no noise at all.
const MAX_CN0_DB: f32 = 120.0;

#[derive(Default)]
pub(super) struct History {
    pub(super) senses: Tape<Sense>,
    /// From the first to just after the last step of the signal that is on the air.
    open: Option<Range<usize>>,
}

impl History {
    /// Gives the activity that this step ends, unless it was the next channel's.
    pub(super) fn push(&mut self, sense: Sense) -> Option<Transmission> {
        let step = self.senses.end();
        self.senses.extend([sense]);
        self.senses.forget_before(step.saturating_sub(HISTORY));
        if sense.is_present {
            self.open.get_or_insert(step..step).end = step + 1;
        }
        let steps = self.open.take_if(|open| step >= open.end + HANG)?;
        let span = seconds(steps.start * STEP)..seconds(steps.end * STEP);
        let (carrier, _) = self.measure(&span)?;
        let quality = Quality { snr_db: 0.0, level_dbfs: 0.0 };
        (carrier.offset_hz.abs() < NEXT_CHANNEL)
            .then(|| Transmission::new(span, None, quality, Some(Cause::Foreign)))
    }

    /// Whether a signal that is strong enough to hide others has lasted too long to be a burst.
    pub(super) fn is_jammed(&self) -> bool {
        let Some(open) = self.open.as_ref().filter(|open| open.len() >= STEADY) else {
            return false;
        };
        let end = seconds(open.end * STEP);
        self.measure(&(end - MAX_SECONDS..end)).is_some_and(|(carrier, _)| {
            carrier.cn0_db >= MIN_JAMMING_DB && carrier.offset_hz.abs() < NEXT_CHANNEL
        })
    }

    /// Forgets a signal that has not ended, since it may only be the background.
    pub(super) fn abandon(&mut self) {
        self.open = None;
    }

    /// Gives a transmission its carrier, and the quality and the cause of loss that follow from it.
    pub(super) fn describe(&self, transmission: &mut Transmission) {
        let Some((carrier, level_dbfs)) = self.measure(&transmission.seconds) else { return };
        let bit_rate = match transmission.found {
            Some(Found::Legacy(_) | Found::LostLegacy) => legacy::BAUD,
            _ => alert2::BIT_RATE,
        };
        transmission.carrier = Some(carrier);
        transmission.quality =
            Quality { snr_db: carrier.cn0_db - decibels(bit_rate as f32), level_dbfs };
        transmission.cause = transmission.cause.map(|cause| {
            if carrier.offset_hz.abs() > OFF_FREQUENCY {
                return Cause::OffFrequency;
            }
            match cause {
                _ if carrier.cn0_db < CLEAR_DB => Cause::Weak,
                Cause::Foreign => Cause::Foreign,
                _ => Cause::Disturbed,
            }
        });
    }

    /// Whether a legacy message that was read against its carrier can be believed.
    ///
    /// Where two bursts overlap, the sidebands of one are taken against the carrier of the other.
    /// The discriminator reads any lone burst that is strong, so only weak ones are left to risk.
    pub(super) fn is_one_weak_carrier(&self, span: &Range<f64>) -> bool {
        let is_weak = self.measure(span).is_some_and(|(carrier, _)| carrier.cn0_db < MAX_WEAK_DB);
        is_weak && self.mean(span, |sense| sense.rival) < MAX_RIVAL
    }

    /// The carrier over some seconds, and its level in dBFS.
    fn measure(&self, span: &Range<f64>) -> Option<(Carrier, f32)> {
        let power = Some(self.mean(span, |sense| sense.power)).filter(|&power| power > 0.0)?;
        let carrier = Carrier {
            offset_hz: self.mean(span, |sense| sense.centre * sense.power) / power,
            cn0_db: decibels(power / self.mean(span, |sense| sense.noise_density)).min(MAX_CN0_DB),
        };
        Some((carrier, decibels(power)))
    }

    fn mean(&self, span: &Range<f64>, of: fn(&Sense) -> f32) -> f32 {
        let end = self.senses.end();
        let step = |seconds: f64| {
            ((seconds * (RATE / STEP) as f64).round() as usize)
                .clamp(end.saturating_sub(HISTORY), end)
        };
        let senses = self.senses.at(step(span.start)..step(span.end).max(step(span.start)));
        senses.iter().map(of).sum::<f32>() / senses.len().max(1) as f32
    }
}
