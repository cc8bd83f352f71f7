//! The level of each channel of audio, for the status.

use freshet_modem::level::Meter;
use freshet_runtime::health::Level;

/// Quieter audio is shown as this.
const MIN_DBFS: f32 = -99.0;

/// The level of a channel, by its number and its meter.
pub fn level_of((channel, meter): &(u16, Meter)) -> Level {
    let shown = |dbfs: f32| dbfs.max(MIN_DBFS).round();
    Level {
        channel: *channel,
        rms_dbfs: shown(meter.rms_dbfs()),
        peak_dbfs: shown(meter.peak_dbfs()),
    }
}
