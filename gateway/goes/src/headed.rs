//! Messages that each follow a 37-byte header, with anything or nothing between them.
//!
//! ```text
//! address(8) YYDDDHHMMSS code(1) signal(2) frequency(2) modulation(1) quality(1) channel(3)
//! spacecraft(1) source(2) length(5)
//! ```

use freshet_model::{Finding, Place};

use crate::dcp::{self, Dcp, decimal, letters};

const HEADER: usize = 37;
/// What closes a message in EDDN's downloads, and in files that open each with a 0x01.
const ENDINGS: [&[u8]; 3] = [b"\r\n//END", b"\n//END", b"\x02"];
const FRAMING: [&[u8]; 4] = [b"//START", b"//END", b"<PRE>", b"</PRE>"];
const MAX_OTHER_LINE_LENGTH: usize = 200;

/// The message that a header begins, with no payload yet, and the payload's length.
fn header(bytes: &[u8]) -> Option<(Dcp, usize)> {
    let header: &[u8; HEADER] = bytes.first_chunk()?;
    let code =
        Some(char::from(header[19])).filter(|&code| code.is_ascii_alphabetic() || code == '?')?;
    let address = dcp::address(&header[..8])?;
    let time = dcp::time(&header[8..19])?;
    let channel = decimal(&header[26..29])?;
    let length = decimal(&header[32..])?;
    let mut details = dcp::signal_details(header[20..].first_chunk()?);
    details
        .number("channel", Some(channel))
        .text("spacecraft", letters(&header[29..30]))
        .text("source", letters(&header[30..32]));
    Some((Dcp::new(address, time, code, &[], details), length.try_into().ok()?))
}

/// Whether some bytes hold a header that is not just a stretch of a hex dump.
pub fn is_file(bytes: &[u8]) -> bool {
    let is_dump =
        |window: &[u8]| window.iter().all(|&byte| byte.is_ascii_hexdigit() || byte == b' ');
    bytes.windows(HEADER).any(|window| header(window).is_some() && !is_dump(window))
}

/// Where the first header in some bytes is.
pub(crate) fn find(bytes: &[u8]) -> Option<usize> {
    bytes.windows(HEADER).position(|window| header(window).is_some())
}

/// One whole message, as a server sends it.
pub(crate) fn whole(bytes: &[u8]) -> Option<(Dcp, usize)> {
    let (dcp, length) = header(bytes)?;
    Some((Dcp { payload: bytes.get(HEADER..HEADER + length)?.into(), ..dcp }, HEADER + length))
}

#[derive(Clone, Copy, PartialEq)]
enum Flow {
    Running,
    Paused,
    Ended,
}

/// Reads a file or a pipe. It holds at most one message, of up to 99,999 bytes.
#[derive(Clone, Default)]
pub struct Reader {
    pending: Vec<u8>,
    /// The offset of the first pending byte in the stream.
    offset: u64,
    /// The start of the line between messages that is being passed over.
    other_line: Vec<u8>,
    has_messages: bool,
}

impl Reader {
    /// Takes the next bytes, cut anywhere.
    pub fn push(&mut self, bytes: &[u8], found: &mut Vec<Finding>) {
        self.pending.extend(bytes);
        self.read(Flow::Running, found);
    }

    /// Gives a last message that is whole, without waiting to see what follows it.
    pub fn pause(&mut self, found: &mut Vec<Finding>) {
        self.read(Flow::Paused, found);
    }

    /// Ends the file, and returns whether it held any message.
    pub fn finish(mut self, found: &mut Vec<Finding>) -> bool {
        self.read(Flow::Ended, found);
        self.end_line(self.offset, found);
        self.has_messages
    }

    fn read(&mut self, flow: Flow, found: &mut Vec<Finding>) {
        let pending = std::mem::take(&mut self.pending);
        let mut at = 0;
        while at < pending.len() && (pending.len() - at >= HEADER || flow == Flow::Ended) {
            let place = self.offset + at as u64;
            let Some((dcp, length)) = header(&pending[at..]) else {
                match pending[at] {
                    b'\n' | b'\r' => self.end_line(place, found),
                    byte if byte > b' ' && self.other_line.len() < MAX_OTHER_LINE_LENGTH => {
                        self.other_line.push(byte)
                    }
                    _ => {}
                }
                at += 1;
                continue;
            };
            let rest = &pending[at + HEADER..];
            let needed = match flow {
                Flow::Running => length + HEADER,
                Flow::Paused => length,
                Flow::Ended => 0,
            };
            if rest.len() < needed {
                break;
            }
            self.end_line(place, found);
            let (dcp, used) = with_payload(dcp, length, rest);
            found.push(Finding::Message(Place::Byte(place), dcp.into_frame().into()));
            self.has_messages = true;
            at += HEADER + used;
        }
        self.offset += at as u64;
        self.pending = pending[at..].into();
    }

    fn end_line(&mut self, end: u64, found: &mut Vec<Finding>) {
        let line = std::mem::take(&mut self.other_line);
        let has_address_and_time = line.first_chunk::<19>().is_some_and(|start| {
            start.iter().filter(|byte| byte.is_ascii_hexdigit()).count() >= 18
        });
        if memchr::memmem::find(&line, b"Maxdatalimitreached").is_some() {
            found.push(Finding::Note(
                "the server cut this download short; ask for a shorter time".into(),
            ));
        } else if has_address_and_time {
            let cause = "the line that ends here starts like a message, but its address, time, channel or length is wrong";
            found.push(Finding::Damaged(Place::Byte(end), cause.into()));
        } else if is_mostly_digits(&line) {
            let cause = "the line that ends here looks like data, and belongs to no message";
            found.push(Finding::Damaged(Place::Byte(end), cause.into()));
        } else if !line.is_empty() && !FRAMING.contains(&line.as_slice()) {
            found.push(Finding::Skipped);
        }
    }
}

/// Whether a line has more figures than a time stamp, and little else.
fn is_mostly_digits(line: &[u8]) -> bool {
    let digits = line.iter().filter(|byte| byte.is_ascii_digit()).count();
    digits > 20 && digits * 2 > line.len()
}

/// Returns how many of the bytes were the payload. A pasted or re-saved message may have more or
/// fewer than its header says.
fn with_payload(mut dcp: Dcp, length: usize, rest: &[u8]) -> (Dcp, usize) {
    let claimed = &rest[..length.min(rest.len())];
    let nearby = &rest[..rest.len().min(length + HEADER - 1)];
    let is_text = !dcp::is_binary(claimed);
    let endings = ENDINGS
        .iter()
        .filter(|_| is_text)
        .filter_map(|ending| memchr::memmem::find(nearby, ending));
    let used = endings.chain(find(nearby)).fold(claimed.len(), usize::min);
    dcp.payload = rest[..used].into();

    let lone_feeds = dcp
        .payload
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| line.ends_with(b"\n") && !line.ends_with(b"\r\n"));
    if used < length && used + lone_feeds.count() == length && !dcp.payload.ends_with(b"\n") {
        // An editor has turned each CR LF into an LF.
        dcp.payload =
            dcp.payload.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
    } else if used < length {
        dcp.cut = Some(format!("its header promises {length} bytes, and there are {used}"));
        let text_end = dcp
            .payload
            .iter()
            .rposition(|byte| !matches!(byte, b'\r' | b'\n' | 1))
            .map_or(0, |last| last + 1);
        dcp.payload.truncate(if is_text { text_end } else { used });
    } else if is_text && runs_on(&rest[..used], &rest[used..]) {
        dcp.cut = Some(format!("it goes on past the {length} bytes that its header promises"));
        // Its last line may be something else's, after a message that was cut.
        dcp.payload.truncate(dcp.payload.iter().rposition(|&byte| byte == b'\n').unwrap_or(used));
    }
    (dcp, used)
}

/// Whether a number, or the rest of a word, follows on the same line.
fn runs_on(payload: &[u8], after: &[u8]) -> bool {
    let after = &after[..after.len().min(HEADER)];
    let spaces = after.iter().take(8).take_while(|&&byte| byte == b' ').count();
    let is_address_and_time = after[spaces..]
        .first_chunk::<19>()
        .is_some_and(|start| start.iter().all(u8::is_ascii_hexdigit));
    let goes_on = match (payload.last(), after.get(spaces)) {
        (Some(b'\n' | b'\r'), _) | (None, _) | (_, None) => false,
        (Some(last), Some(next)) => {
            // A row of signs is what a program has put between messages.
            let follows = after.get(spaces + 1);
            next.is_ascii_digit()
                || b".-+".contains(next) && follows.is_some_and(|byte| byte != next && *byte > b' ')
                || spaces == 0 && last.is_ascii_lowercase() && next.is_ascii_lowercase()
        }
    };
    goes_on && !is_address_and_time
}
