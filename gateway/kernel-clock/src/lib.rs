//! How good the kernel believes its time of day to be. chrony, ntpd and systemd-timesyncd all keep
//! it informed.

use std::time::Duration;

/// The most by which the clock can be wrong, or none if nothing is keeping it right.
#[expect(unsafe_code, reason = "no safe wrapper of this call is well kept")]
pub fn greatest_error() -> Option<Duration> {
    // SAFETY: `timex` is plain numbers, for which zero is valid, and the pointer is to a live one.
    // With its `modes` at zero, the call only reads.
    let (state, report) = unsafe {
        let mut report: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&raw mut report), report)
    };
    let micros = u64::try_from(report.maxerror).ok()?;
    (state >= 0 && state != libc::TIME_ERROR).then(|| Duration::from_micros(micros))
}
