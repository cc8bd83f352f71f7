//! How good the kernel believes its time of day to be, as chrony, ntpd or systemd-timesyncd has told it.

use std::time::Duration;

/// What a clock is allowed that is kept right by something which does not say how well.
/// systemd-timesyncd lets it be 0.4 s out before it steps it, and the network adds to that.
const UNSTATED_ERROR: Duration = Duration::from_secs(1);
/// What the kernel adds to `maxerror` each second, in microseconds.
const GROWTH: u64 = 500;

/// The fields of the kernel's `timex` that tell how good the clock is.
struct KernelReport {
    /// In microseconds.
    max_error: u64,
    estimated_error: u64,
    /// What is still to be slewed away.
    offset: Duration,
    /// Whether the kernel's own loop steers the clock. chrony steers it itself.
    is_kernel_steered: bool,
}

/// The most by which the clock can be wrong, or none if nothing is keeping it right.
#[expect(unsafe_code, reason = "no safe wrapper of this call is well kept")]
pub fn greatest_error() -> Option<Duration> {
    // SAFETY: `timex` is plain numbers, for which zero is valid, and the pointer is to a live one.
    // With its `modes` at zero, the call only reads.
    let (state, timex) = unsafe {
        let mut timex: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&raw mut timex), timex)
    };
    if state < 0 || state == libc::TIME_ERROR {
        return None;
    }
    let unit = if timex.status & libc::STA_NANO == 0 {
        Duration::from_micros
    } else {
        Duration::from_nanos
    };
    let report = KernelReport {
        max_error: timex.maxerror.try_into().ok()?,
        estimated_error: timex.esterror.try_into().ok()?,
        offset: unit(timex.offset.unsigned_abs()),
        is_kernel_steered: timex.status & libc::STA_PLL != 0,
    };
    Some(report.greatest_error())
}

impl KernelReport {
    fn greatest_error(&self) -> Duration {
        // systemd-timesyncd writes 0 for both errors at each poll, whatever they are.
        let is_unstated = self.is_kernel_steered
            && self.estimated_error == 0
            && self.max_error.is_multiple_of(GROWTH);
        let stated = Duration::from_micros(self.max_error) + self.offset;
        if is_unstated { stated + UNSTATED_ERROR } else { stated }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(max_error: u64, estimated_error: u64, offset: u64, is_kernel_steered: bool) -> u128 {
        let offset = Duration::from_millis(offset);
        KernelReport { max_error, estimated_error, offset, is_kernel_steered }
            .greatest_error()
            .as_millis()
    }

    #[test]
    fn a_daemon_that_writes_no_error_is_not_taken_for_an_exact_one() {
        assert_eq!(millis(1000, 0, 0, true), 1001);
    }

    #[test]
    fn a_stated_error_is_believed_with_what_is_still_to_be_slewed() {
        assert_eq!(millis(1000, 0, 0, false), 1);
        assert_eq!(millis(2137, 4, 80, true), 82);
    }
}
