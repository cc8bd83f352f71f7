//! Finding messages in a decoder's unframed bytes, where noise can look like one.
//!
//! About one place in 64 in random bytes passes for a message. So a message is judged by
//! its company: whether it starts where something ended, and whether what follows it fits too.

use std::num::NonZeroUsize;

use lru::LruCache;

use super::{Format, Message};

/// Without a pause, a message is judged only when this many bytes show what follows it.
const LOOK_AHEAD: usize = 16;
/// Messages in a row that are proof by themselves.
const CONVINCING_RUN: usize = 4;
/// After noise with more would-be first bytes than this, a lone message is likely noise too.
const MAX_CHANCES: usize = 8;
const KNOWN_IDS: NonZeroUsize = NonZeroUsize::new(256).unwrap();

/// What the next bytes turned out to be.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Found {
    /// `doubtful` when noise beside it may have made it.
    Message { message: Message, doubtful: bool },
    /// So many bytes were no message.
    Noise(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Resync {
    /// Between calls, fewer than [`LOOK_AHEAD`] bytes.
    bytes: Vec<u8>,
    /// The first byte follows a message or starts the stream.
    after_message: bool,
    /// Where in `bytes` the line was last quiet.
    pause_at: Option<usize>,
    chances: usize,
    noise: usize,
    known: LruCache<u16, ()>,
}

/// How well the bytes around a would-be message bear it out.
struct Support {
    message: Message,
    starts_cleanly: bool,
    /// Messages in a row from this one.
    run: usize,
    ends_cleanly: bool,
}

impl Support {
    fn score(&self) -> usize {
        // Any four letters fit this format, and so do two bytes of noise before a real message.
        let likely_format = if self.message.format == Format::IflowsBinary { 0 } else { 2 };
        likely_format
            + usize::from(self.starts_cleanly)
            + usize::from(self.ends_cleanly)
            + self.run.min(CONVINCING_RUN)
    }
}

impl Resync {
    pub(crate) fn new() -> Self {
        let known = LruCache::new(KNOWN_IDS);
        Self { bytes: Vec::new(), after_message: true, pause_at: None, chances: 0, noise: 0, known }
    }

    /// Takes more bytes. `paused` says that the line went quiet after them. The first bytes of a
    /// message are kept over a pause, since a decoder may be slow.
    pub(crate) fn push(&mut self, bytes: &[u8], paused: bool) -> Vec<Found> {
        self.bytes.extend(bytes);
        let mut found = Vec::new();
        while self.bytes.len() >= if paused { 4 } else { LOOK_AHEAD } {
            match self.judge(paused) {
                Ok((message, doubtful)) => {
                    found.extend(self.take_noise());
                    found.push(Found::Message { message, doubtful });
                    self.known.put(message.id(), ());
                    self.advance(4);
                    self.after_message = true;
                    if !doubtful {
                        self.chances = 0;
                    }
                }
                Err(count) => self.discard(count),
            }
        }
        if paused {
            found.extend(self.take_noise());
            self.pause_at = Some(self.bytes.len());
            self.chances = 0;
        }
        found
    }

    /// Ends the stream: bytes still waiting are noise.
    pub(crate) fn finish(&mut self) -> Option<Found> {
        self.discard(self.bytes.len());
        self.take_noise()
    }

    /// The message at the front and whether to doubt it, or how many bytes to discard.
    fn judge(&self, paused: bool) -> Result<(Message, bool), usize> {
        let front = self.support(0, paused).ok_or(1_usize)?;
        for (offset, rival) in
            (1..4).filter_map(|offset| Some((offset, self.support(offset, paused)?)))
        {
            let shifts_unnoticed =
                matches!(front.message.format, Format::Ascii | Format::IflowsBinary);
            if shifts_unnoticed && rival.message.format == front.message.format {
                self.check_uniform_stretch(&front, paused)?;
            } else if rival.score() > front.score() {
                return Err(1);
            } else if rival.score() == front.score() {
                return Err(offset + 1);
            }
        }
        let borne_out = front.run > 1 || front.ends_cleanly;
        let noisy = self.chances > MAX_CHANCES;
        if noisy && !borne_out && !front.starts_cleanly {
            return Err(1);
        }
        let expected =
            (front.starts_cleanly && borne_out) || self.known.contains(&front.message.id());
        let sure = front.run >= CONVINCING_RUN || (expected && !noisy);
        Ok((front.message, !sure))
    }

    /// Where all four bytes are marked alike, only the length of the stretch shows a lost or added
    /// byte, and nothing shows where. Such a stretch is discarded whole.
    fn check_uniform_stretch(&self, front: &Support, paused: bool) -> Result<(), usize> {
        let alike = |window: &&[u8]| {
            Message::at_start_of(window).is_some_and(|next| next.format == front.message.format)
        };
        let starts = self.bytes.windows(4).take_while(alike).count();
        let length = starts + 3;
        let goes_on = !paused && length == self.bytes.len();
        match self.pause_at {
            // The bytes before the pause were left over from something else.
            Some(at @ 1..)
                if at < length && (length - at).is_multiple_of(4) && !length.is_multiple_of(4) =>
            {
                Err(at)
            }
            _ if front.run * 4 >= length || (goes_on && front.starts_cleanly) => Ok(()),
            _ => Err(starts),
        }
    }

    fn support(&self, offset: usize, paused: bool) -> Option<Support> {
        let bytes = &self.bytes[offset..];
        let message = Message::at_start_of(bytes)?;
        let run = bytes.chunks(4).map_while(Message::at_start_of).count();
        let left = bytes.len() - run * 4;
        Some(Support {
            message,
            starts_cleanly: (offset == 0 && self.after_message) || self.pause_at == Some(offset),
            run,
            ends_cleanly: if paused { left == 0 } else { left < 4 },
        })
    }

    fn discard(&mut self, count: usize) {
        // A stuck line repeats one byte, which gives noise no new chance.
        let fresh_start = |pair: &&[u8]| pair[0] & 0x40 != 0 && pair[0] != pair[1];
        self.chances += self.bytes.windows(2).take(count).filter(fresh_start).count();
        self.noise += count;
        self.after_message = false;
        self.advance(count);
    }

    fn advance(&mut self, count: usize) {
        self.bytes.drain(..count);
        self.pause_at = self.pause_at.and_then(|at| at.checked_sub(count));
    }

    fn take_noise(&mut self) -> Option<Found> {
        (self.noise > 0).then(|| Found::Noise(std::mem::take(&mut self.noise)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::legacy::{MAX_ID, MAX_VALUE, Reading};
    use crate::testing::{bytes, seeded};

    /// Bursts are parted by `|`. Gives ids, with `?` when doubtful, and noise as `-count`.
    fn read(bursts: &str) -> String {
        let mut resync = Resync::new();
        let mut found: Vec<_> =
            bursts.split('|').flat_map(|burst| resync.push(&bytes(burst), true)).collect();
        found.extend(resync.finish());
        let describe = |found| match found {
            Found::Message { message, doubtful } => {
                format!("{}{}", message.id(), if doubtful { "?" } else { "" })
            }
            Found::Noise(count) => format!("-{count}"),
        };
        found.into_iter().map(describe).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn formats_mix_and_bytes_may_come_slowly() {
        assert_eq!(
            read("7B6FFCDF 35333536 35333536 FB2FFFA9 7B6F7C5F 4C64DCC4"),
            "3067 35 35 3067 3067 2316"
        );
        assert_eq!(read("7B | 6F | FC | DF"), "3067");
    }

    #[test]
    fn a_message_beside_noise_is_doubted_until_its_id_is_known() {
        assert_eq!(read("0080 7B6FFCDF 00 7B6FFCDF 13 | 4C64DCC4"), "-2 3067? -1 3067 -1 2316");
    }

    #[test]
    fn half_a_message_does_not_join_the_next() {
        assert_eq!(read("7B6F 4C64DCC4"), "-2 2316?");
        assert_eq!(read("7B6F | 4C64DCC4"), "-2 2316");
        assert_eq!(read("7B6F 4C64DCC4 0000"), "-2 2316? -2");
        assert_eq!(read("7B6FFC 4C64DCC4"), "-3 2316?");
    }

    #[test]
    fn digits_that_lost_their_step_give_nothing() {
        assert_eq!(read("35333536 353335 35333536 | 35333536"), "-8 -3 35");
        assert_eq!(read("3533 | 35333536"), "-2 35");
    }

    #[test]
    fn long_noise_gives_next_to_nothing_and_nothing_that_is_sure() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut resync = Resync::new();
        let mut messages = Vec::new();
        for _ in 0..400 {
            let noise: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(256).collect();
            messages.extend(
                resync
                    .push(&noise, false)
                    .into_iter()
                    .filter(|found| !matches!(found, Found::Noise(_))),
            );
        }
        // One place in 64 passes for a message, which would make 1,600.
        assert!(messages.len() < 80, "{}", messages.len());
        assert!(
            messages.iter().all(|found| matches!(found, Found::Message { doubtful: true, .. }))
        );
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_clean_stream_is_read_whole_however_it_is_cut(
            readings in prop::collection::vec((0..=MAX_ID, 0..=MAX_VALUE), 1..40),
            chunk in 1..50usize,
        ) {
            let sent: Vec<_> = readings.iter().map(|&(id, value)| Message::binary(Reading { id, value })).collect();
            let stream: Vec<u8> = sent.iter().flat_map(|message| message.bytes).collect();
            let mut resync = Resync::new();
            let mut found: Vec<_> = stream.chunks(chunk).flat_map(|chunk| resync.push(chunk, false)).collect();
            found.extend(resync.push(&[], true));
            let expected: Vec<_> = sent.into_iter().map(|message| Found::Message { message, doubtful: false }).collect();
            prop_assert_eq!(found, expected);
        }

        #[test]
        fn every_byte_is_a_message_or_counted(stream: Vec<u8>) {
            let mut resync = Resync::new();
            let found = resync.push(&stream, true).into_iter().chain(resync.finish());
            let length = |found| if let Found::Noise(count) = found { count } else { 4 };
            prop_assert_eq!(found.map(length).sum::<usize>(), stream.len());
        }
    }
}
