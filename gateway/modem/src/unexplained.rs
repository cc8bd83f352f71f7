//! Times at which something was on the air and no demodulator found anything.

use std::collections::VecDeque;
use std::ops::Range;

use crate::Transmission;

/// The longest frame lasts under seven seconds. What lasts longer than this is the background.
pub(crate) const MAX_SECONDS: f64 = 8.0;
/// What is shorter than this is a crash of static or a squelch's tail.
pub(crate) const MIN_SECONDS: f64 = 0.1;
/// Activity that ends this many seconds before a message may have been its preamble.
const LEAD: f64 = 0.05;

#[derive(Default)]
pub(crate) struct Unexplained {
    /// Activity that a demodulator may yet account for. Two detectors may give the same.
    activity: VecDeque<Transmission>,
    /// When the demodulators have lately found something.
    explained: Vec<Range<f64>>,
}

impl Unexplained {
    /// Takes activity that has ended.
    pub(crate) fn add(&mut self, activity: Option<Transmission>) {
        let is_plausible = |activity: &Transmission| {
            (MIN_SECONDS..MAX_SECONDS).contains(&(activity.seconds.end - activity.seconds.start))
        };
        self.activity.extend(activity.filter(is_plausible));
    }

    /// Adds to what has just been heard the activity that nothing will now account for, given that
    /// nothing more can start before `settled`.
    pub(crate) fn release(&mut self, settled: f64, heard: &mut Vec<Transmission>) {
        self.explained
            .extend(heard.iter().map(|heard| heard.seconds.start - LEAD..heard.seconds.end));
        while let Some(activity) =
            self.activity.pop_front_if(|activity| activity.seconds.end + LEAD < settled)
        {
            let Range { start, end } = activity.seconds;
            if !self.explained.iter().any(|span| span.start < end && start < span.end) {
                self.explained.push(start..end);
                heard.push(activity);
            }
        }
        self.explained.retain(|span| span.end > settled - 2.0 * MAX_SECONDS);
    }
}
