//! Whether a file is a legacy decoder's output, when nothing says so.
//!
//! A legacy message has next to no check, so any large binary file has stretches that pass for
//! some. They are believed only when nearly all of the file is such messages.

use super::{Content, Dialect, Event, EventKind};
use crate::legacy::Format;

/// Messages are held for at most so many bytes of the stream, and then judged.
const WINDOW: usize = 1 << 16;
/// The share of the bytes that must be messages.
const MIN_PERCENT: usize = 90;
/// A terminal program may put a few lines of its own before a capture.
const MAX_BANNER: usize = 1024;
/// Up to one burst may be wholly of the formats that letters and quiet audio fit too.
const MAX_WEAK_BYTES: usize = 40;

#[derive(Clone, Debug, Default)]
pub(super) struct Evidence {
    held: Vec<Event>,
    window: Fit,
    whole: Fit,
    /// The bytes of the first lines, while they are all text.
    banner: usize,
    is_past_banner: bool,
    has_believed: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Fit {
    bytes: usize,
    /// The bytes of messages in a format that other data seldom fits.
    strong: usize,
    weak: usize,
}

impl Fit {
    fn is_convincing(self) -> bool {
        let is_mostly_weak = self.weak > self.strong.max(MAX_WEAK_BYTES);
        (self.strong + self.weak) * 100 >= self.bytes * MIN_PERCENT && !is_mostly_weak
    }
}

impl Evidence {
    /// Takes the next bytes of the stream, and the events that they gave. Returns the events that
    /// can be passed on. `has_stopped` says that no more bytes are to be waited for.
    pub(super) fn sift(
        &mut self,
        bytes: &[u8],
        events: Vec<Event>,
        has_stopped: bool,
    ) -> Vec<Event> {
        self.count(bytes);
        let mut passed = Vec::new();
        for event in events {
            if let EventKind::Heard(Content::Legacy(message), _) = &event.kind {
                match message.format {
                    Format::IflowsBinary | Format::Check => self.window.weak += 4,
                    Format::Ascii | Format::Binary | Format::Enhanced => self.window.strong += 4,
                }
            }
            let is_in_doubt = event.kind == EventKind::Dialect(Dialect::Legacy)
                || self.window.strong + self.window.weak > 0
                || !self.held.is_empty();
            if is_in_doubt { &mut self.held } else { &mut passed }.push(event);
        }
        if has_stopped || self.window.bytes >= WINDOW {
            passed.extend(self.judge());
        }
        passed
    }

    fn count(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.is_past_banner |= self.banner == MAX_BANNER || !byte.is_ascii();
            self.banner += usize::from(!self.is_past_banner);
            match byte {
                b'\n' if !self.is_past_banner && self.held.is_empty() => self.window.bytes = 0,
                // Some decoders end each message or each burst with these.
                b'\r' | b'\n' => {}
                _ => self.window.bytes += 1,
            }
        }
    }

    fn judge(&mut self) -> Vec<Event> {
        let Some(place) = self.held.last().map(|event| event.place) else { return Vec::new() };
        let held = std::mem::take(&mut self.held);
        let window = std::mem::take(&mut self.window);
        self.whole.bytes += window.bytes;
        self.whole.strong += window.strong;
        self.whole.weak += window.weak;
        if window.is_convincing() && self.whole.is_convincing() {
            self.has_believed = true;
            return held;
        }
        if !self.has_believed {
            return Vec::new();
        }
        let cause = format!(
            "too little of the {} bytes before here is legacy ALERT messages; `--format legacy` reads them all the same",
            window.bytes
        );
        vec![Event { place, kind: EventKind::Damaged(cause) }]
    }
}
