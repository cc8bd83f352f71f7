//! An output's view of the journal.

use std::fmt::Display;

use freshet_journal::{Cursor, Delivery, Error, Receipt};
use tokio::sync::watch;

use crate::health::Health;

/// A cursor that can be waited on, and that logs its own trouble.
pub struct Feed {
    /// The output's place in the journal.
    pub cursor: Cursor,
    /// What tells this journal from any other.
    pub journal_id: u64,
    commits: watch::Receiver<()>,
    health: Health,
    fills_batches: bool,
}

impl Feed {
    /// `commits` changes at each commit that has messages in it.
    pub fn new(
        cursor: Cursor,
        journal_id: u64,
        commits: watch::Receiver<()>,
        health: Health,
    ) -> Self {
        Self { cursor, journal_id, commits, health, fills_batches: false }
    }

    /// Has each take go on until it has all that was asked for, or there is no more. Otherwise it
    /// gives what one read of the journal finds.
    pub fn fill_batches(&mut self) {
        self.fills_batches = true;
    }

    /// Up to `max` messages, the freshest first. None means that there are no more for now.
    pub fn take(&mut self, max: usize) -> Vec<Delivery> {
        self.read(max, Cursor::next)
    }

    /// Like [`Self::take`], but only changes of alarms and fresh messages.
    pub fn take_urgent(&mut self, max: usize) -> Vec<Delivery> {
        self.read(max, Cursor::next_urgent)
    }

    /// See [`Cursor::fetch`]. One that cannot be read stays owed, and comes after the next rewind.
    pub fn fetch(&mut self, receipt: &Receipt) -> Option<Delivery> {
        let fetched = self.cursor.fetch(receipt).inspect_err(|error| self.warn_unreadable(error));
        self.count_superseded();
        fetched.ok()?
    }

    fn read(
        &mut self,
        max: usize,
        next: impl Fn(&mut Cursor, usize) -> Result<Vec<Delivery>, Error>,
    ) -> Vec<Delivery> {
        self.commits.mark_unchanged();
        let mut deliveries = Vec::new();
        loop {
            let outcome = next(&mut self.cursor, max - deliveries.len());
            self.count_superseded();
            match outcome {
                Ok(more) if more.is_empty() => return deliveries,
                Ok(more) if !self.fills_batches => return more,
                Ok(more) => deliveries.extend(more),
                Err(error) => self.warn_unreadable(&error),
            }
        }
    }

    fn warn_unreadable(&self, error: &Error) {
        self.health.warn(format_args!("cannot read part of the backlog from the journal: {error}"));
    }

    fn count_superseded(&mut self) {
        self.health.count("dropped_as_superseded", self.cursor.take_superseded());
    }

    /// Returns when there may be more than the last [`Self::take`] found.
    pub async fn more(&mut self) {
        if self.commits.changed().await.is_err() {
            std::future::pending().await
        }
    }

    /// See [`Cursor::rewind`].
    pub fn rewind(&mut self) {
        self.cursor.rewind();
    }

    /// See [`Cursor::settled_end`].
    pub fn settled_end(&self) -> u64 {
        self.cursor.settled_end()
    }

    /// The far side has the message.
    pub fn settle(&mut self, receipt: Receipt) {
        self.cursor.settle(receipt);
    }

    /// The far side will never take the message, which must not hold up the next.
    pub fn set_aside(
        &mut self,
        Delivery { key, message, receipt }: Delivery,
        reason: impl Display,
    ) {
        self.health.warn(format_args!("set aside {key} (id {}): {reason}", message.id));
        self.cursor.set_aside(
            receipt,
            reason.to_string(),
            String::from_utf8_lossy(&message.to_json()).into(),
        );
    }
}
