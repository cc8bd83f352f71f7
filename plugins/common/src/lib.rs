//! What the standard plugins share.

pub mod goes;
pub mod missing;
pub mod rainfall;
pub mod settings;
pub mod state;

use freshet_sdk::Plan;

#[cfg(not(target_arch = "wasm32"))]
pub mod testing;
pub mod timeline;

use freshet_sdk::{
    Context, Manifest, Observation, Rejection, SECOND, SettingKind, Timestamp, flag,
};

/// One minute, in the unit of a [`Timestamp`].
pub const MINUTE: Timestamp = 60 * SECOND;

/// A time, put back to the start of its minute or other period.
pub fn floor(time: Timestamp, period: Timestamp) -> Timestamp {
    time - time.rem_euclid(period.max(1))
}

/// `number × scale + offset`, without what rounding leaves when the two nearly cancel.
#[expect(clippy::cast_possible_truncation, reason = "a logarithm is small")]
pub fn linear(number: f64, scale: f64, offset: f64) -> f64 {
    let product = number * scale;
    let sum = number * scale + offset;
    let places = 12 - product.abs().max(offset.abs()).max(1e-9).log10().ceil() as i32;
    if offset == 0.0 || places < 0 {
        sum
    } else {
        (sum * 10f64.powi(places)).round() / 10f64.powi(places) + 0.0
    }
}

/// Declares the setting by which a transform is pointed at a reading that an earlier one derives.
pub fn with_subject(manifest: Manifest) -> Manifest {
    manifest.optional(
        "of",
        SettingKind::Text,
        "A derived sensor to act on, in place of the configured one",
    )
}

/// The name of the sensor that a transform acts on.
pub fn subject(context: &Context) -> &str {
    context.settings().text("of").or(context.sensor.as_deref()).unwrap_or_default()
}

/// The plan of a transform that reads its [`subject`], and so far does nothing else.
pub fn plan(context: &Context) -> Plan {
    Plan::default().needing(subject(context))
}

/// The observation's value, if it is a number and of the sensor with this name.
pub fn number_of(observation: &Observation, sensor: &str) -> Result<f64, Rejection> {
    let number = observation.value.as_number().filter(|_| observation.sensor == sensor);
    number.ok_or(Rejection::NotMine(String::new()))
}

/// The flag of a result for a time that is no longer the newest.
pub const LATE: &str = "late";
/// The flag of a reading that came later than the horizon, and so counts for nothing.
pub const TOO_LATE: &str = "too_late";
/// The flag of an observation that replaces an earlier one of the same sensor and time.
pub const CORRECTED: &str = "corrected";
/// The gateway's flag on a reading that others are about to follow. It ticks after the last.
pub const MORE: &str = "more";
/// The detail in which the gateway says how far ahead of the truth it takes a doubtful time to be.
pub const AHEAD_SECONDS: &str = "ahead_seconds";

/// A detail that is a number.
pub fn detail(observation: &Observation, name: &str) -> Option<f64> {
    observation.details.iter().find(|detail| detail.name == name)?.value.as_number()
}

/// A detail that is a number of seconds, in the unit of a [`Timestamp`].
#[expect(clippy::cast_possible_truncation, reason = "the range is limited")]
pub fn span_detail(observation: &Observation, name: &str) -> Option<Timestamp> {
    // Thousands of years, which no sum of times can overflow with.
    let seconds = detail(observation, name)?.clamp(-1e11, 1e11);
    Some((seconds * SECOND as f64).round() as Timestamp)
}

/// The time that the gateway assumes for a reading whose own time is in doubt.
pub fn assumed_time(observation: &Observation) -> Option<Timestamp> {
    Some(observation.time - span_detail(observation, AHEAD_SECONDS)?)
}

/// Whether a reading's value is believed, and there is a time to put it at.
pub fn is_sound(observation: &Observation) -> bool {
    let has_time = !observation.has_flag(flag::TIME_SUSPECT) || assumed_time(observation).is_some();
    has_time && !observation.has_flag(flag::SUSPECT)
}

/// Whether a reading may feed totals and alarms.
pub fn is_trusted(observation: &Observation) -> bool {
    is_sound(observation) && !observation.has_flag(flag::TEST)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_calibration_that_nearly_cancels_leaves_no_dust() {
        assert_eq!(super::linear(10_003.0, 0.01, -100.0), 0.03);
        assert_eq!(super::linear(42.0, 0.3125, 0.311), 13.436);
    }
}
