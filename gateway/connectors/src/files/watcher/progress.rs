//! How much of one file has been given to the pipeline. It is committed with the messages.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;

use freshet_config::text::Stamp;
use freshet_model::Message;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// How many bytes at each end of what was read stand for the whole.
const SAMPLE: u64 = 4096;
/// The last messages of a file may have been cut, and come out otherwise once it has grown.
const UNSURE: usize = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct FileProgress {
    /// The file as it was when it was last read to its end.
    pub(super) finished: Option<Stamp>,
    pub(super) inode: u64,
    /// The settings that it was read with.
    #[serde(default)]
    pub(super) settings: Option<String>,
    /// The bytes read so far, a hash of their two ends, and one of them all.
    length: u64,
    fingerprint: u64,
    digest: u64,
    /// The messages given so far, and the hashes of the last few.
    given: u64,
    last: VecDeque<u64>,
}

impl FileProgress {
    /// Whether a file seems still to begin with what was read.
    pub(super) fn fits(&self, file: &File) -> bool {
        fingerprint(file, self.length).is_ok_and(|found| found == self.fingerprint)
    }

    pub(super) fn has_read(&self, length: u64) -> bool {
        length <= self.length
    }

    /// Whether a file still begins with what was read, for certain. It reads all those bytes again.
    pub(super) fn fits_wholly(&self, file: &File) -> bool {
        let mut bytes = BufReader::new(file).take(self.length).bytes();
        bytes
            .try_fold(0, |digest, byte| byte.map(|byte| mix(digest, byte)))
            .is_ok_and(|digest| digest == self.digest)
    }

    /// Takes note of a chunk that ends at `end`.
    pub(super) fn advance(&mut self, file: &File, chunk: &[u8], end: u64) -> io::Result<()> {
        if let Ok(new @ 1..) = usize::try_from(end.saturating_sub(self.length)) {
            let digest =
                chunk[chunk.len().saturating_sub(new)..].iter().copied().fold(self.digest, mix);
            self.fingerprint = fingerprint(file, end)?;
            self.length = end;
            self.digest = digest;
        }
        Ok(())
    }

    /// Whether the file's message with this number is one to give, which it then has been.
    pub(super) fn admits(&mut self, number: u64, message: &Message) -> bool {
        let Some(from_end) = self.given.checked_sub(number + 1) else {
            self.given = number + 1;
            self.last.push_front(content_hash(message));
            self.last.truncate(UNSURE);
            return true;
        };
        let unsure = usize::try_from(from_end).ok().and_then(|at| self.last.get_mut(at));
        unsure.is_some_and(|hash| std::mem::replace(hash, content_hash(message)) != *hash)
    }
}

/// One step of FNV-1a, whose whole state is one number that can be stored.
fn mix(digest: u64, byte: u8) -> u64 {
    (digest ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
}

fn content_hash(message: &Message) -> u64 {
    let content = Message {
        station: message.station.clone(),
        body: message.body.clone(),
        ..Message::default()
    };
    xxh3_64(&content.to_protobuf())
}

fn fingerprint(file: &File, length: u64) -> io::Result<u64> {
    let each = SAMPLE.min(length);
    let mut ends = vec![0; usize::try_from(each * 2).unwrap_or(0)];
    let middle = ends.len() / 2;
    file.read_exact_at(&mut ends[..middle], 0)?;
    file.read_exact_at(&mut ends[middle..], length - each)?;
    Ok(xxh3_64(&ends))
}
