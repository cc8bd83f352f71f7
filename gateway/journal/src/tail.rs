//! The newest records, in memory. Outputs that keep up read only these, and go on when the disk fails.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crate::record::Record;

/// How much is kept of what is safely on disk, in bytes.
const SAVED_SIZE: usize = 1 << 20;
/// How much is kept while the disk fails, in bytes.
const UNSAVED_SIZE: usize = 16 << 20;

#[derive(Debug)]
pub(crate) struct Tail {
    /// Consecutive, and ending just before `head`.
    records: VecDeque<Arc<Record>>,
    size: usize,
    /// The number that the next message gets.
    head: u64,
    /// Records from this one on are not on disk.
    unsaved_from: u64,
    /// The journal's clock at the latest commit.
    pub(crate) now: i64,
}

impl Tail {
    pub(crate) fn new(head: u64, now: i64) -> Self {
        Self { records: VecDeque::new(), size: 0, head, unsaved_from: head, now }
    }

    pub(crate) fn head(&self) -> u64 {
        self.head
    }

    pub(crate) fn start(&self) -> u64 {
        self.head - self.records.len() as u64
    }

    pub(crate) fn range(&self, range: Range<u64>) -> impl DoubleEndedIterator<Item = &Arc<Record>> {
        let index = |seq: u64| {
            usize::try_from(seq.saturating_sub(self.start()))
                .unwrap_or(usize::MAX)
                .min(self.records.len())
        };
        self.records.range(index(range.start)..index(range.end))
    }

    pub(crate) fn unsaved(&self) -> Vec<Arc<Record>> {
        self.range(self.unsaved_from..self.head).cloned().collect()
    }

    /// Adds records. `saved` says that they and all before them are on disk. Returns the records
    /// that there is no room for and that are nowhere else.
    pub(crate) fn extend(&mut self, records: Vec<Arc<Record>>, saved: bool) -> Vec<Arc<Record>> {
        self.head += records.len() as u64;
        self.size += records.iter().map(|record| record.size()).sum::<usize>();
        self.records.extend(records);
        if saved {
            self.unsaved_from = self.head;
        }
        let mut lost = Vec::new();
        while let Some(oldest) =
            self.records.pop_front_if(|_| self.size > if saved { SAVED_SIZE } else { UNSAVED_SIZE })
        {
            self.size -= oldest.size();
            if oldest.seq >= self.unsaved_from {
                lost.push(oldest);
            }
        }
        lost
    }
}
