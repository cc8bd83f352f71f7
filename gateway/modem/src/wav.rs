//! Reading WAV files as streams.
//!
//! A recorder that writes to a pipe, or loses power, leaves the length in the header at zero or at
//! some huge value. Such a file is read to its end.

use crate::RATES;
use crate::pcm::{Decoder, Encoding, Layout, MAX_CHANNELS};

const RIFF_HEADER: usize = 12;
const CHUNK_HEADER: usize = 8;
const MAX_FORMAT_LENGTH: u64 = 1024;
/// Writers that do not know the length give about 2 or 4 GiB.
const UNKNOWN_FROM: u64 = 0x7FFF_0000;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
/// The real format's tag is further on.
const EXTENSIBLE: u16 = 0xFFFE;

/// Why a file cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// It does not start as one.
    #[error("it is not a WAV file")]
    NotWav,
    /// It has no `fmt ` chunk before its audio, or a broken one.
    #[error("its WAV header does not say how the audio is written")]
    NoFormat,
    /// It is compressed, or has an odd width.
    #[error(
        "its audio is compressed or unusual (WAV format {tag}, {bits} bits); save it as 16-bit PCM"
    )]
    Encoding {
        /// The format's number.
        tag: u16,
        /// Bits in a sample.
        bits: u16,
    },
    /// The rate is outside [`RATES`].
    #[error("its sample rate is {0} Hz, and must be from {low} to {high}", low = RATES.start(), high = RATES.end())]
    Rate(u32),
    /// There are no channels, or too many.
    #[error("it has {0} channels, and must have from 1 to {MAX_CHANNELS}")]
    Channels(u16),
    /// It ends in its header.
    #[error("it ends before its audio begins")]
    NoAudio,
}

/// Whether a file starts as a WAV file does.
pub fn is_wav(start: &[u8]) -> bool {
    matches!((start.get(..4), start.get(8..RIFF_HEADER)), (Some(b"RIFF" | b"RF64"), Some(b"WAVE")))
}

/// Takes a file's bytes, cut anywhere, and gives its samples.
#[derive(Default)]
pub struct Reader {
    /// Header bytes that cannot be used yet.
    pending: Vec<u8>,
    is_past_riff: bool,
    to_skip: u64,
    takes_any_rate: bool,
    layout: Option<Layout>,
    audio: Option<DataChunk>,
}

struct DataChunk {
    decoder: Decoder,
    /// Bytes to come, if the header says.
    promised: Option<u64>,
}

impl Reader {
    /// A reader that leaves the sample rate to its caller, as for a file of I/Q samples.
    pub fn for_any_rate() -> Self {
        Self { takes_any_rate: true, ..Self::default() }
    }

    /// How the audio is written, once the header has been read.
    pub fn layout(&self) -> Option<Layout> {
        self.layout.filter(|_| self.audio.is_some())
    }

    /// The samples that these bytes complete, the channels taking turns.
    pub fn push(&mut self, bytes: &[u8]) -> Result<Vec<f32>, Error> {
        if let Some(DataChunk { decoder, promised }) = &mut self.audio {
            let length = promised.unwrap_or(u64::MAX).min(bytes.len() as u64);
            promised.iter_mut().for_each(|promised| *promised -= length);
            return Ok(decoder.push(&bytes[..length as usize]));
        }
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend(bytes);
        let mut rest = pending.as_slice();
        while let Some(used) = self.read_header(rest)? {
            rest = &rest[used..];
            if self.audio.is_some() {
                return self.push(rest);
            }
        }
        self.pending = rest.into();
        Ok(Vec::new())
    }

    /// Ends the file. Returns how many bytes of audio its header promised and it did not have.
    pub fn finish(self) -> Result<u64, Error> {
        self.audio.map(|audio| audio.promised.unwrap_or(0)).ok_or(Error::NoAudio)
    }

    /// Reads the next part of the header and returns its length, or none until there are more bytes.
    fn read_header(&mut self, bytes: &[u8]) -> Result<Option<usize>, Error> {
        if !self.is_past_riff {
            let Some(riff) = bytes.get(..RIFF_HEADER) else { return Ok(None) };
            self.is_past_riff = true;
            return if is_wav(riff) { Ok(Some(RIFF_HEADER)) } else { Err(Error::NotWav) };
        }
        if self.to_skip > 0 {
            let skipped = self.to_skip.min(bytes.len() as u64);
            self.to_skip -= skipped;
            return Ok((skipped > 0).then_some(skipped as usize));
        }
        let Some((&[name @ .., a, b, c, d], body)) = bytes.split_first_chunk::<CHUNK_HEADER>()
        else {
            return Ok(None);
        };
        let length = u64::from(u32::from_le_bytes([a, b, c, d]));
        match &name {
            b"fmt " if length > MAX_FORMAT_LENGTH => return Err(Error::NoFormat),
            b"fmt " => match body.get(..length as usize) {
                Some(format) => self.layout = Some(read_format(format, self.takes_any_rate)?),
                None => return Ok(None),
            },
            b"data" => {
                let decoder = Decoder::new(self.layout.ok_or(Error::NoFormat)?);
                let promised = (1..UNKNOWN_FROM).contains(&length).then_some(length);
                self.audio = Some(DataChunk { decoder, promised });
            }
            _ => {}
        }
        self.to_skip = length.next_multiple_of(2);
        Ok(Some(CHUNK_HEADER))
    }
}

fn read_format(format: &[u8], takes_any_rate: bool) -> Result<Layout, Error> {
    let words = format.as_chunks().0;
    let word = |index: usize| {
        words.get(index).map(|&word| u16::from_le_bytes(word)).ok_or(Error::NoFormat)
    };
    let channels = word(1)?;
    let rate = u32::from(word(2)?) | u32::from(word(3)?) << 16;
    let bits = word(7)?;
    let tag = if word(0)? == EXTENSIBLE { word(12)? } else { word(0)? };
    let encoding = match (tag, bits) {
        (PCM, 8) => Encoding::U8,
        (PCM, 16) => Encoding::S16,
        (PCM, 24) => Encoding::S24,
        (PCM, 32) => Encoding::S32,
        (FLOAT, 32) => Encoding::F32,
        (FLOAT, 64) => Encoding::F64,
        _ => return Err(Error::Encoding { tag, bits }),
    };
    if !takes_any_rate && !RATES.contains(&rate) {
        return Err(Error::Rate(rate));
    }
    if !(1..=MAX_CHANNELS).contains(&channels) {
        return Err(Error::Channels(channels));
    }
    // 24 bits in four bytes can be at either end of them, and the header does not say which.
    if usize::from(word(6)?) != encoding.width() * usize::from(channels) {
        return Err(Error::Encoding { tag, bits });
    }
    Ok(Layout { rate, channels, encoding })
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use hound::{SampleFormat, WavSpec, WavWriter};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const SAMPLES: [f32; 4] = [0.0, 0.5, -1.0, -0.25];

    fn file(bits_per_sample: u16, sample_format: SampleFormat) -> Vec<u8> {
        let mut file = Cursor::new(Vec::new());
        let spec = WavSpec { channels: 2, sample_rate: 44_100, bits_per_sample, sample_format };
        let mut writer = WavWriter::new(&mut file, spec).unwrap();
        for sample in SAMPLES {
            match sample_format {
                SampleFormat::Float => writer.write_sample(sample),
                SampleFormat::Int => {
                    writer.write_sample((sample * 2f32.powi(i32::from(bits_per_sample) - 1)) as i32)
                }
            }
            .unwrap();
        }
        writer.finalize().unwrap();
        file.into_inner()
    }

    fn read(file: &[u8], cut: usize) -> Result<(Vec<f32>, u64), Error> {
        let mut reader = Reader::default();
        let pieces: Result<Vec<_>, _> = file.chunks(cut).map(|piece| reader.push(piece)).collect();
        Ok((pieces?.concat(), reader.finish()?))
    }

    #[test]
    fn every_width_gives_the_same_samples_however_it_is_cut() {
        let widths = [8, 16, 24, 32].map(|bits| file(bits, SampleFormat::Int));
        for file in widths.iter().chain([&file(32, SampleFormat::Float)]) {
            for cut in [1, 7, 1000] {
                assert_eq!(read(file, cut), Ok((SAMPLES.into(), 0)));
            }
        }
    }

    #[test]
    fn other_chunks_are_skipped_and_a_missing_length_means_to_the_end() {
        let plain = file(16, SampleFormat::Int);
        let noted =
            [&plain[..36], b"LIST\x03\0\0\0abc\0", &plain[36..], b"LIST\x04\0\0\0abcd"].concat();
        assert_eq!(read(&noted, 5), Ok((SAMPLES.into(), 0)));
        for length in [0, 0x7FFF_F000, u32::MAX] {
            let endless = [&plain[..40], &length.to_le_bytes(), &plain[44..]].concat();
            assert_eq!(read(&endless, 5), Ok((SAMPLES.into(), 0)));
        }
        assert_eq!(read(&plain[..49], 5), Ok((SAMPLES[..2].into(), 3)));
        assert_eq!(read(&plain[..40], 5), Err(Error::NoAudio));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_spoilt_header_reads_alike_however_it_is_cut(at in 0..44usize, byte: u8, cut in 1..60usize) {
            let mut file = file(16, SampleFormat::Int);
            file[at] = byte;
            prop_assert_eq!(read(&file, cut), read(&file, file.len()));
        }
    }
}
