//! What became of the messages that an output was owed.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use crate::progress::Output;
use crate::{Error, Filter, History, Loss, lock};

/// Counts since the output's cursor was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// The backlog then, and what it has matched since.
    pub owed: u64,
    /// What the far side has.
    pub delivered: u64,
    /// What it never will have.
    pub lost: Loss,
}

impl Tally {
    /// What is still to be delivered.
    pub fn waiting(&self) -> u64 {
        self.owed.saturating_sub(self.delivered + self.lost.dropped + self.lost.set_aside)
    }
}

/// A view of one output's counts, for any thread.
#[derive(Clone)]
pub struct Account {
    output: Arc<Output>,
    /// What was unsettled when the cursor was opened, and what had been lost by then.
    backlog: Vec<Range<u64>>,
    lost_before: Loss,
}

impl Account {
    pub(crate) fn new(output: Arc<Output>, head: u64) -> Self {
        let progress = lock(&output.progress).clone();
        Self {
            output,
            backlog: progress.settled.gaps(&(0..head)).collect(),
            lost_before: progress.loss,
        }
    }

    /// The counts now.
    pub fn tally(&self) -> Tally {
        let progress = lock(&self.output.progress);
        let before = self.lost_before;
        let lost = Loss {
            dropped: progress.loss.dropped - before.dropped,
            set_aside: progress.loss.set_aside - before.set_aside,
        };
        Tally { owed: progress.owed, delivered: progress.delivered, lost }
    }

    /// How many messages are set aside now, and could be sent again.
    pub fn set_aside(&self) -> u64 {
        lock(&self.output.progress).resendable
    }

    pub(crate) fn is_backlog(&self, seq: u64) -> bool {
        self.backlog.iter().any(|gap| gap.contains(&seq))
    }

    /// How many messages [`Self::count_backlog`] has to look at.
    pub fn backlog_span(&self) -> u64 {
        self.backlog.iter().map(|gap| gap.end - gap.start).sum()
    }

    /// Adds the backlog to what is owed. It is apart from opening, since a long one takes a while.
    pub fn count_backlog(&self, history: &History) -> Result<(), Error> {
        history.list(&self.backlog, |seq, key| self.count(seq, key))
    }

    /// Adds a message to what is owed, if it is of the backlog and has not been counted. The writer
    /// calls this too, before it removes a message that [`Self::count_backlog`] would then miss.
    pub(crate) fn count(&self, seq: u64, key: &str) {
        let is_owed = self.is_backlog(seq) && (self.output.filter)(key);
        let mut progress = lock(&self.output.progress);
        if seq >= progress.counted_to {
            progress.counted_to = seq + 1;
            progress.owed += u64::from(is_owed);
        }
    }

    /// Counts what an earlier filter wanted of the backlog, and the output's present one does not.
    /// It is added to what was owed and to what is settled.
    pub fn count_abandoned(&self, history: &History, earlier: &Filter) -> Result<u64, Error> {
        let count = Cell::new(0);
        history.list(&self.backlog, |_, key| {
            count.set(count.get() + u64::from(earlier(key) && !(self.output.filter)(key)));
        })?;
        let count = count.get();
        let mut progress = lock(&self.output.progress);
        progress.owed += count;
        progress.delivered += count;
        Ok(count)
    }
}
