//! What an ALERT or ALERT2 receiver printed.

use freshet_alert2::ind::{self, Capture, CaptureFormat, Event, EventKind};
use freshet_model::{Finding, Place, flag};

use crate::LocalTime;
use crate::alert2::Receiver;
use crate::reader::{Options, Reader};

#[derive(Clone)]
pub(crate) struct ReceiverLog {
    capture: Capture,
    receiver: Receiver,
    local: LocalTime,
    recognised: bool,
    undated: bool,
}

impl ReceiverLog {
    pub(crate) fn open(format: CaptureFormat, options: &Options) -> Box<dyn Reader> {
        Box::new(Self {
            capture: Capture::new(format),
            receiver: Receiver::new(&options.site, &options.input),
            local: options.local,
            recognised: false,
            undated: false,
        })
    }

    fn handle(&mut self, events: Vec<Event>, found: &mut Vec<Finding>) {
        for Event { place, kind } in events {
            let place = match place {
                ind::Place::Line(line) => Place::Line(line),
                ind::Place::Byte(offset) => Place::Byte(offset),
            };
            match kind {
                EventKind::Heard(content, reception) => {
                    self.recognised = true;
                    for message in self.receiver.messages(content, reception, self.local) {
                        self.undated |=
                            reception.time.time().is_none() && message.has_flag(flag::CLOCK_UNSET);
                        found.push(Finding::Message(place, message.into()));
                    }
                }
                EventKind::Dialect(_) => self.recognised = true,
                EventKind::Damaged(cause) => found.push(Finding::Damaged(place, cause)),
                EventKind::Skipped => found.push(Finding::Skipped),
                EventKind::Status(_) | EventKind::Commands(..) | EventKind::Reply(_) => {}
            }
        }
    }
}

impl Reader for ReceiverLog {
    fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        let events = self.capture.push(bytes);
        self.handle(events, found);
    }

    fn pause(&mut self, found: &mut Vec<Finding>) {
        let events = self.capture.pause();
        self.handle(events, found);
    }

    fn date(&mut self, local: LocalTime) {
        self.local = local;
    }

    fn fork(&self) -> Option<Box<dyn Reader>> {
        Some(Box::new(self.clone()))
    }

    fn finish(mut self: Box<Self>, found: &mut Vec<Finding>) -> Result<(), String> {
        let events = self.capture.finish();
        self.handle(events, found);
        if self.undated {
            found.push(Finding::Note(
                "some records carry no time, so they are dated now and flagged; `decode --received` takes the real time".into(),
            ));
        }
        if !self.recognised {
            return Err("holds nothing that Freshet recognises in that format".into());
        }
        Ok(())
    }
}
