//! What the modem hears in a recording, as findings.

use freshet_model::{Finding, Place};

use super::receiver::Receiver;
use crate::LocalTime;
use crate::radio::{RadioEvent, micros};
use crate::reader::Options;

pub(super) struct Log {
    receiver: Receiver,
    /// The time of the first sample.
    start: LocalTime,
    /// Whether there has been a message.
    pub(super) heard: bool,
}

impl Log {
    pub(super) fn new(options: &Options, start: LocalTime) -> Self {
        Self { receiver: Receiver::new(&options.site, &options.input), start, heard: false }
    }

    /// Whether there have been messages whose time is only a guess.
    pub(super) fn has_undated(&self) -> bool {
        self.heard && matches!(self.start, LocalTime::Assumed(_))
    }

    pub(super) fn add(&mut self, events: Vec<RadioEvent>, found: &mut Vec<Finding>) {
        for event in events {
            let seconds = &event.transmission.seconds;
            let place = Place::Second(seconds.start);
            let messages =
                self.receiver.messages_of(&event, self.start.later_by(micros(seconds.end)));
            // A frame that was partly read says so itself.
            if messages.is_empty() {
                found.extend(event.loss().map(|lost| Finding::Damaged(place, lost.words)));
                continue;
            }
            self.heard = true;
            found.extend(
                messages.into_iter().map(|message| Finding::Message(place, message.into())),
            );
        }
    }
}
