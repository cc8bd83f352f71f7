//! Serving a far side that keeps its own place in the journal, as a hub does.

use std::ops::Range;
use std::sync::Arc;

use freshet_model::time::SECOND;
use freshet_model::{Message, flag};

use rangemap::RangeSet;

use crate::record::{CHECKSUM, Record};
use crate::{Cursor, Error, damage, lock};

/// The most records looked at for one excerpt.
const STEP: usize = 1024;
/// A message that is asked for later than this has waited for its far side.
const FRESH: i64 = 10 * SECOND;

/// The messages that an output wants, from the start of a stretch of the journal.
#[derive(Debug, Default)]
pub struct Excerpt {
    /// In order.
    pub messages: Vec<Message>,
    /// Where the part that they cover ends.
    pub end: u64,
    /// Messages in that part that are gone or damaged.
    pub missed: u64,
}

impl Cursor {
    /// One past the newest message.
    pub fn head(&self) -> u64 {
        lock(&self.tail).head()
    }

    /// What a far side keeps with its place, to give to [`Self::believe`]. The first stands for
    /// this run of the journal and this output, and the rest for earlier runs.
    pub fn lineage(&self) -> Vec<u64> {
        let salt = self.salt();
        self.runs.lineage().map(|id| id ^ salt).collect()
    }

    /// Of the numbers that a far side says that it has, those that it does have from this output.
    pub fn believe(&self, claimed: RangeSet<u64>, lineage: &[u64]) -> RangeSet<u64> {
        let salt = self.salt();
        let Some(valid_below) = lineage.iter().find_map(|id| self.runs.valid_below(id ^ salt))
        else {
            // Its place is from another output, a lost run or the first release.
            return claimed.intersection(&lock(&self.output.progress).settled).collect();
        };
        let end = valid_below.min(self.head());
        let valid = claimed.into_iter().map(|span| span.start..span.end.min(end));
        valid.filter(|span| !span.is_empty()).collect()
    }

    /// Whether a far side, whose place ends at `end`, has had messages that this journal has lost.
    pub fn has_lost(&self, end: u64, lineage: &[u64]) -> bool {
        let salt = self.salt();
        let valid_below = lineage.iter().find_map(|id| self.runs.valid_below(id ^ salt));
        end > valid_below.unwrap_or(u64::MAX).min(self.head())
    }

    /// What tells one output's ids of runs from another's.
    fn salt(&self) -> u64 {
        CHECKSUM.checksum(self.output.name.as_bytes()).into()
    }

    /// The numbers of the first changes of alarms in a stretch that the output wants.
    pub fn alarm_changes(&self, stretch: &Range<u64>, max: usize) -> Vec<u64> {
        let precedence = lock(&self.precedence);
        let changes =
            precedence.changes_from(stretch.start).take_while(|(seq, _)| *seq < stretch.end);
        changes.filter(|(_, key)| (self.output.filter)(key)).map(|(seq, _)| seq).take(max).collect()
    }

    /// About `size` bytes of messages, whether or not they are settled.
    pub fn excerpt(&self, stretch: Range<u64>, mut size: usize) -> Result<Excerpt, Error> {
        let (records, end) = self.read(stretch.clone(), STEP)?;
        let now = lock(&self.tail).now;
        let mut excerpt = Excerpt { end, ..Excerpt::default() };
        let mut sound = 0;
        for record in &records {
            if self.output.may_want(&record.key) {
                let Some(mut message) = record.message() else { continue };
                if record.stored < now - FRESH {
                    message.add_flag(flag::BACKLOG);
                    let successor =
                        lock(&self.precedence).successor(record.seq, &record.key, &message);
                    if successor.is_some() && message.is_alarm_change() {
                        message.add_flag(flag::LATE);
                    }
                }
                excerpt.messages.push(message);
                size = size.saturating_sub(record.size());
            }
            sound += 1;
            if size == 0 {
                excerpt.end = record.seq + 1;
                break;
            }
        }
        excerpt.missed = excerpt.end - stretch.start - sound;
        Ok(excerpt)
    }

    /// The far side has everything in a stretch.
    pub fn settle_stretch(&mut self, stretch: &Range<u64>) -> Result<(), Error> {
        let stretch = stretch.start..stretch.end.min(self.head());
        let output = Arc::clone(&self.output);
        let first_gap = || lock(&output.progress).settled.gaps(&stretch).next();
        while let Some(gap) = first_gap().filter(|_| !stretch.is_empty()) {
            // What is on a damaged page has been told to the far side as missed.
            let (records, end) = self.read(gap.clone(), STEP).or_else(|error| match &error {
                Error::Database(cause) if damage::is_corrupt(cause) => {
                    Ok((Vec::new(), gap.start + 1))
                }
                _ => Err(error),
            })?;
            let mut progress = lock(&output.progress);
            let is_owed = |record: &&Arc<Record>| {
                !record.is_damaged()
                    && (output.filter)(&record.key)
                    && !progress.settled.contains(&record.seq)
            };
            let delivered = records.iter().filter(is_owed).count() as u64;
            progress.delivered += delivered;
            progress.settle(gap.start..end);
            self.taken.insert(gap.start..end);
        }
        Ok(())
    }
}
