//! Judging a part by what it passes, and not by whether its socket is open. It is given the time.
//!
//! A part has a problem, until something passes again, when:
//!
//! - it is an output, messages wait, and none has been delivered for as long as its patience;
//! - it is an input, and has given the pipeline nothing for as long as its patience;
//! - it has given up on several messages in a row.

use std::time::Duration;

use humantime::format_duration;

use super::Profile;

/// A part that gives up on this many messages in a row is passing none.
const MAX_LOSSES_IN_A_ROW: u32 = 3;

/// What a part has passed so far.
#[derive(Clone, Copy)]
pub enum Flow {
    /// What an input has passed.
    Input {
        /// The messages that it has given.
        received: u64,
    },
    /// What an output has passed.
    Output {
        /// The messages that the far side has.
        delivered: u64,
        /// The messages that it owes.
        waiting: u64,
    },
}

#[derive(Default)]
pub(super) struct Outcome {
    passed: u64,
    /// The uptime since which something has been due and nothing has passed.
    stalled_since: Option<Duration>,
    losses_in_a_row: u32,
    last_loss: String,
}

impl Outcome {
    pub(super) fn note_passed(&mut self) {
        self.losses_in_a_row = 0;
    }

    pub(super) fn note_lost(&mut self, cause: String) {
        self.losses_in_a_row = self.losses_in_a_row.saturating_add(1);
        self.last_loss = cause;
    }

    /// The problem that the part has at this uptime, if any.
    pub(super) fn judge(
        &mut self,
        flow: Flow,
        profile: &Profile,
        uptime: Duration,
    ) -> Option<String> {
        let (passed, is_due) = match flow {
            Flow::Input { received } => (received, true),
            Flow::Output { delivered, waiting } => (delivered, waiting > 0),
        };
        if passed > self.passed || !is_due {
            self.stalled_since = None;
        }
        self.passed = passed;
        if is_due {
            self.stalled_since.get_or_insert(uptime);
        }
        if self.losses_in_a_row >= MAX_LOSSES_IN_A_ROW {
            return Some(format!("every message is being dropped: {}", self.last_loss));
        }
        let stall_timeout = profile.stall_timeout?;
        if uptime.saturating_sub(self.stalled_since?) < stall_timeout {
            return None;
        }
        let span = format_duration(Duration::from_secs(stall_timeout.as_secs()));
        let what = match flow {
            Flow::Input { .. } => "no report has been heard",
            Flow::Output { .. } => "messages are waiting, and none has got through",
        };
        Some(format!("{what} for over {span}; {}", profile.advice))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROFILE: Profile =
        Profile { counters: &[], stall_timeout: Some(Duration::from_secs(10)), advice: "look" };

    fn verdicts<const N: usize>(flows: [(u64, Flow); N]) -> [bool; N] {
        let mut outcome = Outcome::default();
        flows.map(|(second, flow)| {
            outcome.judge(flow, &PROFILE, Duration::from_secs(second)).is_some()
        })
    }

    #[test]
    fn an_output_is_judged_only_while_messages_wait() {
        let at = |second, delivered, waiting| (second, Flow::Output { delivered, waiting });
        assert_eq!(
            verdicts([at(0, 0, 0), at(99, 0, 5), at(108, 0, 6), at(109, 0, 7), at(110, 1, 6)]),
            [false, false, false, true, false]
        );
    }

    #[test]
    fn an_input_is_judged_from_its_last_report() {
        let at = |second, received| (second, Flow::Input { received });
        assert_eq!(
            verdicts([at(0, 0), at(9, 1), at(18, 1), at(19, 1)]),
            [false, false, false, true]
        );
    }

    #[test]
    fn losses_are_a_problem_only_in_a_row() {
        let mut outcome = Outcome::default();
        let idle = Flow::Output { delivered: 0, waiting: 0 };
        let problems = [false, false, true, false, false, false, true].map(|passes| {
            if passes {
                outcome.note_passed()
            } else {
                outcome.note_lost("why".into())
            }
            outcome.judge(idle, &PROFILE, Duration::ZERO).is_some()
        });
        assert_eq!(problems, [false, false, false, false, false, true, false]);
    }
}
