//! What the standard plugins share.

pub mod goes;
pub mod settings;
pub mod state;
#[cfg(not(target_arch = "wasm32"))]
pub mod testing;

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
    let (product, sum) = (number * scale, number * scale + offset);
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

/// The observation's value, if it is a number and of the sensor with this name.
pub fn number_of(observation: &Observation, sensor: &str) -> Result<f64, Rejection> {
    let number = observation.value.as_number().filter(|_| observation.sensor == sensor);
    number.ok_or(Rejection::NotMine(String::new()))
}

/// Whether a reading may feed totals and alarms.
pub fn is_trusted(observation: &Observation) -> bool {
    ![flag::SUSPECT, flag::TIME_SUSPECT, flag::TEST].iter().any(|flag| observation.has_flag(flag))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_calibration_that_nearly_cancels_leaves_no_dust() {
        assert_eq!(super::linear(10_003.0, 0.01, -100.0), 0.03);
        assert_eq!(super::linear(42.0, 0.3125, 0.311), 13.436);
    }
}
