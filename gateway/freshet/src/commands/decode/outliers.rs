//! Records of a file that are dated in the future.

use freshet_model::time::clock_is_set;
use freshet_model::{Finding, flag};
use freshet_pipeline::CLOCK_TOLERANCE;

/// Flags the records that are ahead of this computer's clock and stand between two that are not.
///
/// A file that is all in the future, or runs into it, may only mean that this clock is wrong.
#[derive(Default)]
pub(super) struct Outliers {
    has_seen_past: bool,
}

impl Outliers {
    pub(super) fn flag(&mut self, findings: &mut [Finding], now: i64) {
        if !clock_is_set(now) {
            return;
        }
        let mut ahead = Vec::new();
        for finding in findings {
            let Finding::Message(_, message) = finding else { continue };
            if message.time_micros > now + CLOCK_TOLERANCE {
                ahead.extend(self.has_seen_past.then_some(message));
                continue;
            }
            self.has_seen_past = true;
            ahead.drain(..).for_each(|message| message.add_flag(flag::TIME_SUSPECT));
        }
    }
}
