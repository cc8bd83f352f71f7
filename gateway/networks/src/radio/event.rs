//! What one radio heard, as a receiver would report it, or as a loss in a technician's words.

use freshet_alert2::ind::{Content, Reception};
use freshet_model::Signal;
use freshet_modem::iq::Complex32;
use freshet_modem::{Cause, Found, Quality, Transmission};

use super::settings::Frequency;

/// The counter of ALERT2 frames of which nothing could be read.
pub const UNREADABLE_FRAMES: &str = "unreadable_frames";
/// The counter of ALERT2 frames of which some blocks could not be read.
pub const PARTLY_READ: &str = "partly_read_frames";
/// The counter of legacy messages that could not be read.
pub const UNREADABLE_LEGACY: &str = "unreadable_legacy_messages";
/// The counter of transmissions in which neither format showed.
pub const UNRECOGNISED: &str = "unrecognised_transmissions";

/// Something that one radio heard.
pub struct RadioEvent {
    /// The radio's channel of the audio, unless that has only one.
    pub channel: Option<u16>,
    /// The radio's frequency, if it is known.
    pub frequency: Option<Frequency>,
    /// What the modem found, and when.
    pub transmission: Transmission,
    /// Its samples, if it could not be read and they were asked for.
    pub clip: Option<Clip>,
}

/// The samples of one transmission.
pub enum Clip {
    /// Audio, at this rate.
    Audio(Vec<f32>, u32),
    /// One channel's I/Q samples, at [`freshet_modem::iq::CHANNEL_RATE`].
    Iq(Vec<Complex32>),
}

/// A transmission that was there and could not be read, or not all of it.
pub struct Lost {
    /// The name of the counter that it goes under.
    pub counter: &'static str,
    /// What was lost, and the likeliest cause.
    pub words: String,
}

impl RadioEvent {
    /// What could be read, as a hardware receiver would report it.
    pub fn content(&self) -> Option<(Content, Reception)> {
        let Transmission { found, quality, .. } = &self.transmission;
        let mut reception = Reception {
            snr_db: Some(quality.snr_db),
            level_dbfs: Some(quality.level_dbfs),
            channel: self.channel,
            ..Reception::default()
        };
        let content = match found {
            Some(Found::Frame { frame, mode, corrections }) => {
                reception.fec_mode = Some(*mode as u8);
                reception.corrections = Some(*corrections);
                Content::Frame(frame.clone())
            }
            Some(Found::Legacy(message)) => Content::Legacy(*message),
            Some(Found::LostFrame | Found::LostLegacy) | None => return None,
        };
        Some((content, reception))
    }

    /// The figures that a hardware receiver has no place for.
    pub(crate) fn signal(&self) -> Signal {
        let carrier = self.transmission.carrier;
        Signal {
            frequency_hz: self.frequency.map(|frequency| frequency.0),
            // The carrier is not found more closely than this. Adding zero makes -0 into 0.
            offset_hz: carrier
                .map(|carrier| (f64::from(carrier.offset_hz) / 10.0).round() * 10.0 + 0.0),
            cn0_dbhz: carrier.map(|carrier| tenths(carrier.cn0_db)),
            ..Signal::default()
        }
    }

    /// What could not be read, if anything.
    pub fn loss(&self) -> Option<Lost> {
        const DAMAGED: &str = "was too weak or damaged to read";
        let Transmission { seconds, found, cause, .. } = &self.transmission;
        let hint = self.hint((*cause)?);
        let (counter, what, verdict) = match found {
            Some(Found::Frame { .. }) => (PARTLY_READ, "part of an ALERT2 frame".into(), DAMAGED),
            Some(Found::LostFrame) => (UNREADABLE_FRAMES, "an ALERT2 frame".into(), DAMAGED),
            Some(Found::Legacy(_) | Found::LostLegacy) => {
                (UNREADABLE_LEGACY, "a legacy message".into(), DAMAGED)
            }
            None => (
                UNRECOGNISED,
                format!("a transmission of {:.1} s", seconds.end - seconds.start),
                "could not be read",
            ),
        };
        Some(Lost {
            counter,
            words: format!("{what}{} {verdict}{}; {hint}", self.radio(), self.figures()),
        })
    }

    fn radio(&self) -> String {
        match (self.frequency, self.channel) {
            (Some(frequency), _) => format!(" on {frequency}"),
            (None, Some(channel)) => format!(" on channel {channel}"),
            (None, None) => String::new(),
        }
    }

    fn figures(&self) -> String {
        let Transmission { found, quality: Quality { snr_db, .. }, carrier, .. } =
            &self.transmission;
        match (carrier, found) {
            (Some(carrier), _) => format!(
                " ({:.0} dB-Hz, {:+.1} kHz off)",
                carrier.cn0_db,
                carrier.offset_hz / 1000.0
            ),
            (None, Some(_)) => format!(" (Es/N0 {snr_db:.0} dB)"),
            (None, None) => String::new(),
        }
    }

    fn hint(&self, cause: Cause) -> &'static str {
        let is_recognised = self.transmission.found.is_some();
        match cause {
            Cause::Weak if is_recognised => {
                "it was weak, so look at the antenna, its cable and the path"
            }
            Cause::Weak => "it was weak, or two transmitters were on at once",
            Cause::Disturbed => {
                "some of it was clear, so it faded, was cut short, or met another transmitter"
            }
            Cause::Filtered => {
                "it was strong, so turn off any compander or noise reduction in the radio, or take the audio from its discriminator"
            }
            Cause::LateSquelch => {
                "it came out of silence with no preamble, so open the radio's squelch"
            }
            Cause::OffFrequency => {
                "it was off frequency, so check the frequency and the dongle's `ppm`, unless it was a strong signal on the next channel"
            }
            _ => {
                "it was strong, so it may be speech, legacy ALERT on other tones, or two transmitters at once"
            }
        }
    }
}

/// Seconds, in the unit of message times.
pub fn micros(seconds: f64) -> i64 {
    let span = std::time::Duration::try_from_secs_f64(seconds).unwrap_or_default();
    // Finer than a millisecond, the figure would say more than is known.
    i64::try_from(span.as_millis()).unwrap_or_default() * 1000
}

/// Decibels, to as many places as are worth giving.
pub(crate) fn tenths(decibels: f32) -> f64 {
    (f64::from(decibels) * 10.0).round() / 10.0
}
