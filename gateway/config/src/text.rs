//! Text as people save it. Every text file that Freshet reads comes through here.

use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use encoding_rs::{Decoder, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How many bytes are looked at to tell UTF-16.
const SAMPLE: usize = 256;

/// What tells that a file has changed.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Stamp {
    /// Its inode.
    pub inode: u64,
    /// Its length, in bytes.
    pub length: u64,
    /// When it was last modified, in microseconds since 1970.
    pub modified_micros: i64,
}

impl Stamp {
    /// The stamp that a file has now.
    pub fn of(file: &Metadata) -> Self {
        let modified_micros =
            file.mtime().saturating_mul(1_000_000).saturating_add(file.mtime_nsec() / 1000);
        Self { inode: file.ino(), length: file.len(), modified_micros }
    }
}

/// A file to read, where `-` is standard input.
pub fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

/// What to call such a file.
pub fn name_of(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { path.display().to_string() }
}

/// A whole file, unless it is larger than `limit` bytes.
pub fn read_limited(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        return Err(io::Error::other(format!(
            "it is larger than {}",
            bytesize::ByteSize(limit as u64)
        )));
    }
    Ok(bytes)
}

/// A whole file's text: UTF-16 or UTF-8 where it is that, and Windows-1252 otherwise.
pub fn decode(bytes: &[u8]) -> String {
    let wide = wide_encoding(bytes).map(|encoding| encoding.decode(bytes).0);
    // The line end lets a last byte be read that could have begun a longer character.
    let mut text =
        Lenient::default().push(&[wide.as_deref().map_or(bytes, str::as_bytes), b"\n"].concat());
    text.pop();
    text
}

/// A file for a plugin: as UTF-8 if it is text, and as it is if it is not.
pub fn tidy(bytes: Vec<u8>) -> Vec<u8> {
    let is_text = |byte: &u8| *byte >= b' ' || b"\t\r\n".contains(byte);
    if wide_encoding(&bytes).is_some() || bytes.iter().all(is_text) {
        decode(&bytes).into_bytes()
    } else {
        bytes
    }
}

/// Turns a stream that is UTF-16 into UTF-8, and leaves any other as it is, since it may be binary.
#[derive(Default)]
pub struct Narrower {
    started: bool,
    decoder: Option<Decoder>,
}

impl Narrower {
    /// Whether it has found that it has nothing to do.
    pub fn is_idle(&self) -> bool {
        self.started && self.decoder.is_none()
    }

    /// Takes the next bytes of the stream, cut anywhere.
    pub fn narrow<'a>(&mut self, mut chunk: &'a [u8]) -> Cow<'a, [u8]> {
        if !std::mem::replace(&mut self.started, true) {
            self.decoder = wide_encoding(chunk).map(Encoding::new_decoder);
            // A legacy message can start with the same three bytes as UTF-8's mark.
            let unmarked = chunk.strip_prefix(b"\xEF\xBB\xBF").filter(|rest| {
                rest.len() > 1 && is_mostly_plain(rest.iter().map(|&byte| byte.into()))
            });
            chunk = unmarked.unwrap_or(chunk);
        }
        let Some(decoder) = &mut self.decoder else { return chunk.into() };
        let mut text =
            String::with_capacity(decoder.max_utf8_buffer_length(chunk.len()).unwrap_or_default());
        // With that much room it takes the whole chunk.
        let _ = decoder.decode_to_string(chunk, &mut text, false);
        text.into_bytes().into()
    }
}

/// A narrow stream's text: UTF-8 where it is that, and Windows-1252 otherwise. Spaces and minus signs
/// are plain ones, and the byte-order marks that joined files have in their middles are gone.
#[derive(Default)]
pub struct Lenient {
    /// The start of a character whose end has not come.
    unfinished: Vec<u8>,
}

impl Lenient {
    /// Takes the next bytes of the stream, cut anywhere, and gives the text that they complete.
    pub fn push(&mut self, chunk: &[u8]) -> String {
        let bytes = [&std::mem::take(&mut self.unfinished), chunk].concat();
        let mut text = String::with_capacity(bytes.len());
        let mut parts = bytes.utf8_chunks().peekable();
        while let Some(part) = parts.next() {
            text += part.valid();
            let may_go_on =
                str::from_utf8(part.invalid()).is_err_and(|error| error.error_len().is_none());
            if may_go_on && parts.peek().is_none() {
                self.unfinished = part.invalid().into();
            } else {
                text += &WINDOWS_1252.decode_without_bom_handling(part.invalid()).0;
            }
        }
        if text.is_ascii() {
            text
        } else {
            text.replace(['\u{A0}', '\u{202F}'], " ")
                .replace('\u{2212}', "-")
                .replace('\u{FEFF}', "")
        }
    }
}

/// UTF-16 is told by its content, because a mark can be missing and binary data can look like one.
fn wide_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes.as_chunks().0;
    let is_text = |unit: fn([u8; 2]) -> u16| {
        pairs.len() > 2
            && is_mostly_plain(pairs.iter().copied().map(unit).filter(|&unit| unit != 0xFEFF))
    };
    (is_text(u16::from_le_bytes).then_some(UTF_16LE))
        .or(is_text(u16::from_be_bytes).then_some(UTF_16BE))
}

fn is_mostly_plain(units: impl Iterator<Item = u16> + Clone) -> bool {
    let sample = units.take(SAMPLE);
    let plain = sample.clone().filter(|unit| matches!(unit, 9 | 10 | 13 | 32..=126)).count();
    plain * 4 >= sample.count() * 3
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "site: Río Seco\r\n";

    fn saved_forms() -> Vec<Vec<u8>> {
        let marked = format!("\u{FEFF}{TEXT}");
        let wide =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let little = u16::to_le_bytes;
        let big = u16::to_be_bytes;
        vec![
            TEXT.into(),
            marked.clone().into(),
            wide(&marked, little),
            wide(&marked, big),
            wide(TEXT, little),
            wide(TEXT, big),
        ]
    }

    #[test]
    fn each_saved_form_gives_the_same_text() {
        for saved in saved_forms() {
            assert_eq!(decode(&saved), TEXT);
            let mut narrower = Narrower::default();
            let (start, rest) = saved.split_at(15);
            assert_eq!([narrower.narrow(start), narrower.narrow(rest)].concat(), TEXT.as_bytes());
        }
        assert_eq!(decode(b"site: R\xEDo Seco\r\n"), TEXT);
        for saved in [TEXT.as_bytes(), b"\xEF\xBB\xBFsite:\xA0R\xEDo Seco\r\n"] {
            let mut lenient = Lenient::default();
            assert_eq!(saved.chunks(1).map(|byte| lenient.push(byte)).collect::<String>(), TEXT);
        }
    }

    #[test]
    fn binary_that_starts_like_a_mark_is_left_alone() {
        for bytes in [
            &b"\xFF\xFE\x87\x53\x7B\x6F\xFC\xDF"[..],
            b"\xEF\xBB\xBF\x53",
            b"\xEF\xBB\xBF\x53\x7B\x6F\xFC\xDF",
        ] {
            assert_eq!(Narrower::default().narrow(bytes), bytes);
        }
    }
}
