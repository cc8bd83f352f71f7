//! Deciding that a stream is a legacy decoder's, when nothing says so.
//!
//! Any four digits and any four letters are a well-formed message, so text must be kept away from
//! [`Resync`], or a banner would become readings.

use super::{Format, Found, Message, Resync};

/// A stream with no pause is judged in blocks of this many bytes.
const BLOCK: usize = 256;
/// Ten messages, the most that one burst on the air holds.
const MAX_BURST_LENGTH: usize = 40;

#[derive(Clone, Debug)]
pub(crate) struct Detector {
    /// Bytes not yet judged: fewer than [`BLOCK`] between calls.
    unjudged: Vec<u8>,
    /// How many of them came before the last pause.
    stale: usize,
    /// The user has said that the stream is legacy.
    told: bool,
    detected: bool,
    resync: Resync,
}

impl Detector {
    pub(crate) fn new(told: bool) -> Self {
        Self { unjudged: Vec::new(), stale: 0, told, detected: told, resync: Resync::new() }
    }

    pub(crate) fn detected(&self) -> bool {
        self.detected
    }

    /// Takes more bytes. `paused` says that the line went quiet after them.
    pub(crate) fn push(&mut self, mut bytes: &[u8], paused: bool) -> Vec<Found> {
        let mut found = Vec::new();
        while let Some((filling, rest)) = bytes.split_at_checked(BLOCK - self.unjudged.len()) {
            self.unjudged.extend(filling);
            found.extend(self.judge(false));
            bytes = rest;
        }
        self.unjudged.extend(bytes);
        if paused {
            found.extend(self.judge(true));
        }
        found
    }

    /// Ends the stream, after a last pause.
    pub(crate) fn finish(&mut self) -> Option<Found> {
        self.resync.finish()
    }

    fn judge(&mut self, paused: bool) -> Vec<Found> {
        let block = std::mem::take(&mut self.unjudged);
        let mut legacy = block.as_slice();
        if !self.detected {
            let latest_burst = &block[self.stale..];
            let Some(convincing) =
                [latest_burst, &block].into_iter().find(|bytes| is_convincing(bytes))
            else {
                // These may be the first bytes of a slow message.
                self.unjudged = block[block.len().saturating_sub(3)..].to_vec();
                self.stale = self.unjudged.len();
                return Vec::new();
            };
            legacy = after_banner(convincing);
            self.detected = true;
        }
        if !self.told && is_prose(legacy) {
            return vec![Found::Noise(legacy.len())];
        }
        self.resync.push(legacy, paused)
    }
}

fn is_convincing(bytes: &[u8]) -> bool {
    let telling = |window: &[u8]| {
        Message::at_start_of(window).filter(|_| window.iter().any(|&byte| byte != window[0]))
    };
    if is_text(bytes) {
        let fits = |chunk: &[u8]| {
            telling(chunk).is_some_and(|message| {
                message.format == Format::Ascii || bytes.len() <= MAX_BURST_LENGTH
            })
        };
        return !bytes.is_empty() && bytes.chunks(4).all(fits);
    }
    // Text in any encoding has digits and letters in fours, so those count only in a perfect fit.
    let mut covered = 0;
    let mut rest = bytes;
    while let Some(window) = rest.get(..4) {
        let fits = telling(window).is_some() && !window.is_ascii();
        covered += if fits { 4 } else { 0 };
        rest = &rest[if fits { 4 } else { 1 }..];
    }
    // In noise, about a twentieth of the bytes fit.
    covered > 0
        && (covered * 4 >= bytes.len()
            || bytes.chunks(4).all(|chunk| Message::at_start_of(chunk).is_some()))
}

/// The bytes after any lines of text that they start with, whose words would pass for messages.
fn after_banner(bytes: &[u8]) -> &[u8] {
    let text = bytes.iter().take_while(|&&byte| is_text(&[byte])).count();
    let end = bytes[..text].iter().rposition(|&byte| byte == b'\n');
    end.filter(|_| bytes[..text].contains(&b' ')).map_or(bytes, |end| &bytes[end + 1..])
}

fn is_text(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' '..=0x7F | b'\t' | b'\r' | b'\n'))
}

fn is_prose(bytes: &[u8]) -> bool {
    bytes.len() > 4 && is_text(bytes) && bytes.iter().any(|byte| b" ,\r\n".contains(byte))
}
