//! The flags that the gateway itself sets or heeds. Plugins add their own.

/// The sensor gave no value, or one that is not a finite number.
pub const MISSING: &str = "missing";
/// The value may be wrong.
pub const SUSPECT: &str = "suspect";
/// The message waited in the journal while its output was down.
pub const BACKLOG: &str = "backlog";
/// Another copy of this frame or PDU has already given its readings.
pub const DUPLICATE: &str = "duplicate";
/// Part of the frame could not be read. On a reading, its frame was cut short.
pub const DAMAGED: &str = "damaged";
/// The receiver gave fields and not bytes, so the gateway put the bytes back together.
pub const REBUILT: &str = "rebuilt";
/// No clock that can be trusted gave the receive time.
pub const CLOCK_UNSET: &str = "clock_unset";
/// The receiver said that its clock is unset or not locked.
pub const RECEIVER_CLOCK_UNSET: &str = "receiver_clock_unset";
/// A data logger on this gateway made the PDU, which has not been on the air.
pub const LOCAL: &str = "local";
/// The observation was decoded again from the journal, and is not news.
pub const REPLAYED: &str = "replayed";
/// The sender marked it as a test. Decoders set this.
pub const TEST: &str = "test";
/// The station was being worked on, so the gateway has also flagged the reading as a test.
pub const MAINTENANCE: &str = "maintenance";
/// The time is not plausible: by the receiver's clock, for a decoder, or by the gateway's, at intake.
pub const TIME_SUSPECT: &str = "time_suspect";
/// Some characters of a GOES message were received wrongly.
pub const PARITY_ERRORS: &str = "parity_errors";
/// The frame is a notice from the ground system or a transmitter, and holds no platform's data.
pub const NOTICE: &str = "notice";
/// The end of the frame is missing, so its last value may be cut.
pub const TRUNCATED: &str = "truncated";
/// An Argos transmission that carried no data.
pub const ID_ONLY: &str = "id_only";
/// The message is ALERT or ALERT2 traffic from a watched file, and was not heard just now.
pub const RECORDED: &str = "recorded";
/// The site that relayed this frame or PDU has decoded it, and sends its observations too.
pub const DECODED: &str = "decoded";
/// A rolling total covers less time than its name says. Transforms set this.
pub const PARTIAL: &str = "partial";
/// The observation is an alarm being raised or cleared. Transforms set this.
pub const ALARM: &str = "alarm";
/// The alarm is being raised.
pub const RAISED: &str = "raised";
/// The alarm is being cleared.
pub const CLEARED: &str = "cleared";
/// The alarm is cleared because it is no longer in the configuration.
pub const REMOVED: &str = "removed";
/// The alarm has not changed. Its state is said again, since a far side may have another.
pub const RESTATED: &str = "restated";
/// The observation records a change of an alarm that has changed again since.
pub const PAST: &str = "past";
/// Something later is known of the same sensor, so this is not the present.
pub const LATE: &str = "late";
/// The reading came later than the horizon, and feeds no total and no alarm. Transforms set this.
pub const TOO_LATE: &str = "too_late";
/// The observation replaces an earlier one of the same sensor and time.
pub const CORRECTED: &str = "corrected";
/// A later observation of the same sensor and time corrects this one. Only an export has this.
pub const SUPERSEDED: &str = "superseded";
/// A transform could not read its saved state, and has begun again. Transforms set this.
pub const STATE_LOST: &str = "state_lost";

/// The sets of flags that put a message in doubt. Each use has its own, since a far side may have a
/// way to say some doubts and not others.
pub mod doubts {
    use super::{CLOCK_UNSET, DAMAGED, LATE, MISSING, PARITY_ERRORS, PARTIAL, REPLAYED};
    use super::{SUSPECT, TEST, TIME_SUSPECT, TOO_LATE};

    /// The value or its time may be wrong, so a copy with none of these flags replaces the reading.
    pub const REPLACEABLE: &[&str] = &[SUSPECT, TIME_SUSPECT, CLOCK_UNSET];
    /// The reading is from a damaged message.
    pub const DAMAGE: &[&str] = &[PARITY_ERRORS, DAMAGED];
    /// No alarm goes by the reading. One with a doubtful time still counts, at the time that it came.
    pub const IGNORED_BY_ALARMS: &[&str] = &[SUSPECT, TEST, TOO_LATE];
    /// The reading does not show how things stand now, so it cannot end or restate an alarm.
    pub const NOT_THE_PRESENT: &[&str] = &[SUSPECT, TIME_SUSPECT, TEST, MISSING, LATE];
    /// The reading is plotted apart from its sensor's line.
    pub const OFF_THE_LINE: &[&str] = &[SUSPECT, TIME_SUSPECT, TEST];
    /// The value must not pass for a good one at a far side that has no place for any flag.
    pub const UNLABELLED: &[&str] = &[SUSPECT, TIME_SUSPECT, TEST, PARTIAL];
    /// The value is marked as questionable, in a format that has such a mark and takes no tests.
    pub const QUESTIONABLE: &[&str] = &[SUSPECT, TIME_SUSPECT, CLOCK_UNSET, PARTIAL];
    /// The message is not transmitted. A radio report can be marked as a test, or go without a time.
    pub const NOT_FOR_THE_AIR: &[&str] = &[SUSPECT, TIME_SUSPECT, PARTIAL];
    /// The message is not given to a base station as if a receiver had just heard it whole. A
    /// receiver's strings can say that its clock is unset.
    pub const NOT_AS_HEARD: &[&str] = &[SUSPECT, DAMAGED, REPLAYED];
}
