//! One connection's bytes, turned into events.

use std::borrow::Cow;

use super::options::{Expect, Options};
use super::record::Record;
use super::restated::Restated;
use super::scanner::{Flow, MAX_LINE, Scanner, Unit};
use super::{Content, Dialect, Event, EventKind, Place, Reception, binary, text};
use crate::legacy::{Detector, Found};

/// Reads a receiver's output, and finds its dialect.
#[derive(Clone, Debug)]
pub struct Reader {
    scanner: Scanner,
    interpreter: Interpreter,
    /// Looks for a legacy decoder's bytes, until an IND has spoken.
    legacy: Option<Detector>,
}

impl Reader {
    /// A reader for the start of a stream.
    pub fn new(options: Options) -> Self {
        Self {
            scanner: Scanner::default(),
            interpreter: Interpreter::new(options),
            legacy: (options.expect != Expect::Ind)
                .then(|| Detector::new(options.expect == Expect::Legacy)),
        }
    }

    /// Takes the next bytes, cut anywhere.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Event> {
        self.read(bytes, Flow::Running, &mut |_, _| None)
    }

    /// Says that no byte has come for a while, which settles what waited on the next.
    pub fn pause(&mut self) -> Vec<Event> {
        self.read(&[], Flow::Paused, &mut |_, _| None)
    }

    /// Says that the connection is gone. What it left unfinished is damaged.
    pub fn disconnect(&mut self) -> Vec<Event> {
        self.read(&[], Flow::Ended, &mut |_, _| None)
    }

    pub(super) fn is_in_string(&self) -> bool {
        self.scanner.is_in_string()
    }

    pub(super) fn has_heard_ind(&self) -> bool {
        self.interpreter.has_heard_ind
    }

    /// Whether none of its own bytes have passed for legacy messages.
    pub(super) fn is_not_legacy(&self) -> bool {
        !self.interpreter.announced.contains(&Dialect::Legacy)
    }

    /// Takes a last line for whole though its end is missing, as in a file.
    pub(super) fn trust_last_line(&mut self) {
        self.interpreter.trusts_last_line = true;
    }

    /// Reads on, offering each line to `divert` before it is taken for a record.
    pub(super) fn read(
        &mut self,
        bytes: &[u8],
        flow: Flow,
        divert: &mut dyn FnMut(Place, &str) -> Option<Vec<Event>>,
    ) -> Vec<Event> {
        let mut events = Vec::new();
        self.scanner.push(bytes);
        if self.interpreter.options.expect != Expect::Legacy {
            // At the end, a legacy stream must not be taken for one last line.
            self.read_units(
                if flow == Flow::Ended { Flow::Paused } else { flow },
                divert,
                &mut events,
            );
        }
        if self.interpreter.has_heard_ind {
            self.legacy = None;
        }
        self.read_legacy(bytes, flow, &mut events);
        if flow == Flow::Ended && self.interpreter.options.expect != Expect::Legacy {
            self.read_units(flow, divert, &mut events);
        }
        events
    }

    fn read_units(
        &mut self,
        flow: Flow,
        divert: &mut dyn FnMut(Place, &str) -> Option<Vec<Event>>,
        events: &mut Vec<Event>,
    ) {
        while let Some((place, unit)) = self.scanner.next(flow) {
            let diverted = match unit {
                Unit::Line { text, .. } => divert(place, &as_text(text)),
                _ => None,
            };
            match diverted {
                Some(found) => events.extend(found),
                None => self
                    .interpreter
                    .interpret(&unit, &mut |kind| events.push(Event { place, kind })),
            }
        }
    }

    fn read_legacy(&mut self, bytes: &[u8], flow: Flow, events: &mut Vec<Event>) {
        let told = self.interpreter.options.expect == Expect::Legacy;
        let Some(detector) = self.legacy.as_mut().filter(|_| told || !self.scanner.is_in_string())
        else {
            return;
        };
        let mut found = detector.push(bytes, flow != Flow::Running);
        if flow == Flow::Ended {
            found.extend(detector.finish());
        }
        if detector.detected() {
            // Line ends in such a stream are chance.
            events.retain(|event| event.kind != EventKind::Skipped);
        }
        if told || found.iter().any(|found| matches!(found, Found::Message { .. })) {
            self.scanner.drop_line();
        }
        let place = Place::Byte(self.scanner.length());
        let mut emit = |kind| events.push(Event { place, kind });
        for found in found {
            match found {
                Found::Noise(count) => emit(EventKind::Damaged(format!(
                    "what came before here is no legacy ALERT message (bytes: {count})"
                ))),
                Found::Message { message, doubtful } => {
                    self.interpreter.announce(Dialect::Legacy, &mut emit);
                    emit(EventKind::Heard(
                        Content::Legacy(message),
                        Reception { doubtful, ..Reception::default() },
                    ));
                }
            }
        }
    }
}

/// Turns lines and strings into events.
#[derive(Clone, Debug)]
struct Interpreter {
    options: Options,
    binary: binary::Parser,
    restated: Restated,
    announced: Vec<Dialect>,
    has_heard_ind: bool,
    trusts_last_line: bool,
}

impl Interpreter {
    fn new(options: Options) -> Self {
        Self {
            options,
            binary: binary::Parser::default(),
            restated: Restated::default(),
            announced: Vec::new(),
            has_heard_ind: false,
            trusts_last_line: false,
        }
    }

    fn interpret(&mut self, unit: &Unit, emit: &mut dyn FnMut(EventKind)) {
        match *unit {
            Unit::Line { text, whole } => self.line(&as_text(text), whole, emit),
            Unit::LongLine => {
                emit(EventKind::Damaged(format!("the line is longer than {MAX_LINE} bytes")))
            }
            Unit::CutString { found, promised } => {
                emit(EventKind::Damaged(format!(
                    "a binary string ends after {found} of its {promised} bytes"
                )));
            }
            Unit::String { dialect, bytes, body_start } => {
                let records = self.binary.parse(dialect, bytes, body_start, self.options);
                let accepted = records.is_ok();
                self.pass_on(dialect, records, emit);
                if self.options.acknowledge && dialect != Dialect::Api20Binary {
                    let answer =
                        self.binary.answer(&bytes[body_start..], accepted, self.options.checksum);
                    answer.into_iter().for_each(|answer| emit(EventKind::Reply(answer)));
                }
            }
        }
    }

    fn line(&mut self, line: &str, whole: bool, emit: &mut dyn FnMut(EventKind)) {
        match text::parse(line) {
            // These records give no length, so a value that lost its last digit would pass.
            Some((dialect, Ok(Record::Alert(..) | Record::Concentration { .. })))
                if !whole && !self.trusts_last_line =>
            {
                self.pass_on(
                    dialect,
                    Err("the line has no end, and its last value may be cut".into()),
                    emit,
                );
            }
            Some((dialect, record)) => {
                self.pass_on(dialect, record.map(|record| vec![record]), emit)
            }
            // Campbell's receivers print a dot between records.
            None if matches!(line.trim(), "" | ".") => {}
            None => emit(EventKind::Skipped),
        }
    }

    fn pass_on(
        &mut self,
        dialect: Dialect,
        records: Result<Vec<Record>, String>,
        emit: &mut dyn FnMut(EventKind),
    ) {
        self.has_heard_ind = true;
        self.announce(dialect, emit);
        match records {
            Ok(records) => {
                records.into_iter().filter_map(|record| self.restated.sift(record)).for_each(emit)
            }
            Err(cause) => emit(EventKind::Damaged(cause)),
        }
    }

    fn announce(&mut self, dialect: Dialect, emit: &mut dyn FnMut(EventKind)) {
        if !self.announced.contains(&dialect) {
            self.announced.push(dialect);
            emit(EventKind::Dialect(dialect));
        }
    }
}

/// The strict check is faster than the lossy one, and nearly every line passes it.
fn as_text(line: &[u8]) -> Cow<'_, str> {
    str::from_utf8(line).map_or_else(|_| String::from_utf8_lossy(line), Cow::Borrowed)
}
