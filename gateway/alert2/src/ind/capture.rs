//! A saved capture of a receiver's port: the bytes themselves, or a hex dump of them.

use jiff::Timestamp;

use super::evidence::Evidence;
use super::hex_line::{self, HexLine, Trailer};
use super::scanner::Flow;
use super::text;
use super::{Content, Event, EventKind, Expect, Options, Place, Reader, Reception, TimeTag};
use crate::airlink::{self, Frame};
use crate::mant::{MAX_PAYLOAD, Pdu};

/// What a capture holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptureFormat {
    /// A receiver's output, as bytes or in hex. With [`Expect::Anything`], also the next two.
    Stream(Expect),
    /// An AirLink frame on each line, in hex.
    AirLink,
    /// One frame's MANT PDUs on each line, in hex.
    Mant,
    /// The payload of a PDU for this port on each line, in hex. Its source address is 0.
    Payload(u8),
}

/// Reads a saved capture.
#[derive(Clone, Debug)]
pub struct Capture {
    format: CaptureFormat,
    /// Made when the first bytes have shown whether they are text.
    stream: Option<CapturedStream>,
    dump: Dump,
}

/// A reader whose legacy messages must be borne out by the rest of the stream.
#[derive(Clone, Debug)]
struct CapturedStream {
    reader: Reader,
    /// None when the format has been given.
    evidence: Option<Evidence>,
}

/// The bytes that hex lines stand for.
#[derive(Clone, Debug)]
struct Dump {
    format: CaptureFormat,
    stream: CapturedStream,
    /// The latest hex line.
    place: Option<Place>,
    after: Trailer,
}

impl Capture {
    /// A reader for the start of a capture.
    pub fn new(format: CaptureFormat) -> Self {
        let expect = if let CaptureFormat::Stream(expect) = format { expect } else { Expect::Ind };
        let dump = Dump {
            format,
            stream: CapturedStream::new(expect),
            place: None,
            after: Trailer::Other,
        };
        Self { format, stream: None, dump }
    }

    /// Takes the next bytes, cut anywhere.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Event> {
        self.read(bytes, Flow::Running)
    }

    /// Says that a live pipe has gone quiet.
    pub fn pause(&mut self) -> Vec<Event> {
        let mut events = self.read(&[], Flow::Paused);
        events.extend(self.dump.stream.sift(&[], Vec::new(), true));
        events
    }

    /// Ends the capture.
    pub fn finish(&mut self) -> Vec<Event> {
        let mut events = self.read(&[], Flow::Ended);
        if let Some(place) = self.dump.place {
            self.dump.stream.reader.trust_last_line();
            let last = relocated(self.dump.stream.reader.disconnect(), place, None);
            events.extend(self.dump.stream.sift(&[], last, true));
        }
        events
    }

    fn read(&mut self, bytes: &[u8], flow: Flow) -> Vec<Event> {
        let stream = self.stream.get_or_insert_with(|| {
            let mut stream = CapturedStream::new(match self.format {
                // Told to expect legacy messages, the reader would take a dump's own digits for some.
                CaptureFormat::Stream(Expect::Legacy) if is_dump(bytes) => Expect::Ind,
                CaptureFormat::Stream(expect) => expect,
                _ => Expect::Ind,
            });
            stream.reader.trust_last_line();
            stream
        });
        let events =
            stream.reader.read(bytes, flow, &mut |place, line| self.dump.line(place, line));
        // What a dump's lines give has been judged by the bytes that they stand for.
        if self.dump.place.is_some() && stream.reader.is_not_legacy() {
            return events;
        }
        stream.sift(bytes, events, flow != Flow::Running)
    }
}

impl CapturedStream {
    fn new(expect: Expect) -> Self {
        Self {
            reader: Reader::new(Options { expect, ..Options::default() }),
            evidence: (expect == Expect::Anything).then(Evidence::default),
        }
    }

    fn sift(&mut self, bytes: &[u8], events: Vec<Event>, has_stopped: bool) -> Vec<Event> {
        let Some(evidence) = &mut self.evidence else { return events };
        if !self.reader.has_heard_ind() {
            return evidence.sift(bytes, events, has_stopped);
        }
        // The rest is an IND's, whose records of legacy readings prove themselves.
        let held = evidence.sift(&[], Vec::new(), true);
        self.evidence = None;
        [held, events].concat()
    }
}

impl Dump {
    /// What a line held, or none if it is not hex.
    fn line(&mut self, place: Place, line: &str) -> Option<Vec<Event>> {
        let is_stream = matches!(self.format, CaptureFormat::Stream(_));
        if is_stream && text::starts_record(line) {
            self.after = Trailer::Other;
            return None;
        }
        let after =
            if self.after == Trailer::Other && !is_stream { Trailer::Hex } else { self.after };
        let parsed = hex_line::parse(line, after);
        self.after = match &parsed {
            Some(HexLine { continuous: true, .. }) => Trailer::Offset,
            Some(_) => Trailer::Hex,
            None => Trailer::Other,
        };
        let Some(HexLine { bytes, continuous }) = parsed else {
            let is_spoilt = hex_line::is_spoilt(line) && (after != Trailer::Other || line != "*");
            return is_spoilt.then(|| self.spoilt_line(place));
        };
        self.place = Some(place);

        let whole_line = match self.format {
            _ if bytes.is_empty() => None,
            CaptureFormat::AirLink => Some(Ok(Content::Frame(Frame::from_bytes(&bytes)))),
            CaptureFormat::Mant => {
                Some(Frame::from_payload(&bytes).map(Content::Frame).ok_or(airlink::MAX_PAYLOAD))
            }
            CaptureFormat::Payload(_) if bytes.len() > MAX_PAYLOAD => Some(Err(MAX_PAYLOAD)),
            CaptureFormat::Payload(port) => {
                Some(Ok(Content::Pdu(Pdu { port, payload: bytes.clone(), ..Pdu::default() })))
            }
            CaptureFormat::Stream(Expect::Anything)
                if !continuous && !self.stream.reader.is_in_string() =>
            {
                exact_frame(&bytes).map(|frame| Ok(Content::Frame(frame)))
            }
            CaptureFormat::Stream(_) => None,
        };
        let events = match whole_line {
            Some(Ok(content)) => {
                vec![Event { place, kind: EventKind::Heard(content, Reception::default()) }]
            }
            Some(Err(max)) => vec![Event {
                place,
                kind: EventKind::Damaged(format!("the line has more than {max} bytes")),
            }],
            None => {
                let events =
                    relocated(self.read(place, &bytes, continuous), place, zoned_time(line));
                return Some(self.stream.sift(&bytes, events, false));
            }
        };
        Some(relocated(events, place, zoned_time(line)))
    }

    /// Bytes are missing here, so what came before must not be joined to what follows.
    fn spoilt_line(&mut self, place: Place) -> Vec<Event> {
        let mut events = relocated(self.stream.reader.disconnect(), place, None);
        events.push(Event {
            place,
            kind: EventKind::Damaged("the line is not all hex bytes".into()),
        });
        self.stream.sift(&[], events, false)
    }

    fn read(&mut self, place: Place, bytes: &[u8], continuous: bool) -> Vec<Event> {
        let reader = &mut self.stream.reader;
        let mut events = reader.push(bytes);
        if !continuous {
            events.extend(reader.pause());
        }
        let used =
            !events.is_empty() || continuous || reader.has_heard_ind() || reader.is_in_string();
        if !used {
            events.push(Event {
                place,
                kind: EventKind::Damaged("the bytes fit no known format".into()),
            });
        }
        events
    }
}

/// The frame that bytes are, with or without its header, if its lengths all agree.
fn exact_frame(bytes: &[u8]) -> Option<Frame> {
    let is_sound =
        |frame: &Frame| frame.faults.is_empty() && frame.pdus.iter().any(|pdu| pdu.source != 0);
    let with_header = Frame::from_bytes(bytes);
    let only_padding_follows =
        bytes[with_header.bytes.len()..].iter().all(|byte| [0x55, 0xA1].contains(byte));
    Some(with_header)
        .filter(|frame| only_padding_follows && is_sound(frame))
        .or_else(|| Frame::from_payload(bytes).filter(is_sound))
}

fn is_dump(start: &[u8]) -> bool {
    str::from_utf8(start).is_ok_and(|text| {
        text.contains([' ', '\n', '\r'])
            && text.lines().any(|line| hex_line::parse(line, Trailer::Other).is_some())
    })
}

/// The time that a terminal program put before a line, if it names its zone.
fn zoned_time(line: &str) -> Option<Timestamp> {
    let prefix = match line.trim_start().strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']')?.0,
        None => line.split_whitespace().next()?,
    };
    prefix.parse().ok()
}

/// Puts events at the dump's line, and gives its time to those that have none.
fn relocated(mut events: Vec<Event>, place: Place, time: Option<Timestamp>) -> Vec<Event> {
    for event in &mut events {
        event.place = place;
        if let (
            EventKind::Heard(_, reception @ Reception { time: TimeTag::Absent, .. }),
            Some(time),
        ) = (&mut event.kind, time)
        {
            reception.time = TimeTag::Good(time);
        }
    }
    events
}
