//! A file or a live pipe, in pieces, with its pauses.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};

use freshet_config::text;
use freshet_networks::alert2::PAUSE;

const CHUNK_SIZE: usize = 1 << 16;
const CHUNKS_AHEAD: usize = 4;

pub enum Chunk {
    Bytes(Vec<u8>),
    /// Nothing has come for a while.
    Pause,
}

pub struct Chunks {
    /// Reading has a thread of its own, since a read cannot time out.
    read: mpsc::Receiver<io::Result<Vec<u8>>>,
    in_burst: bool,
}

impl Chunks {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Self {
        let (sender, read) = mpsc::sync_channel(CHUNKS_AHEAD);
        let path = PathBuf::from(path);
        std::thread::spawn(move || {
            read_all(&path, &sender).or_else(|error| sender.send(Err(error)))
        });
        Self { read, in_burst: false }
    }
}

impl Iterator for Chunks {
    type Item = io::Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        let read = if std::mem::take(&mut self.in_burst) {
            match self.read.recv_timeout(PAUSE) {
                Err(RecvTimeoutError::Timeout) => return Some(Ok(Chunk::Pause)),
                read => read.ok()?,
            }
        } else {
            self.read.recv().ok()?
        };
        self.in_burst = true;
        Some(read.map(Chunk::Bytes))
    }
}

fn read_all(path: &Path, chunks: &SyncSender<io::Result<Vec<u8>>>) -> io::Result<()> {
    let mut source = text::open(path)?;
    let mut buffer = vec![0; CHUNK_SIZE];
    loop {
        match source.read(&mut buffer) {
            Ok(count) if count > 0 && chunks.send(Ok(buffer[..count].to_vec())).is_ok() => {}
            Ok(_) => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
