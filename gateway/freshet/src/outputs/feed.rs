//! An output's view of the journal.

use std::fmt::Display;

use freshet_journal::{Cursor, Delivery, Receipt};
use tokio::sync::watch;

use crate::health::Health;

/// A cursor that can be waited on, and that logs its own trouble.
pub struct Feed {
    pub(super) cursor: Cursor,
    pub(super) journal_id: u64,
    commits: watch::Receiver<()>,
    health: Health,
}

impl Feed {
    pub fn new(
        cursor: Cursor,
        journal_id: u64,
        commits: watch::Receiver<()>,
        health: Health,
    ) -> Self {
        Self { cursor, journal_id, commits, health }
    }

    /// Up to `most` messages, the freshest first. None means that there are no more for now.
    pub fn take(&mut self, most: usize) -> Vec<Delivery> {
        self.commits.mark_unchanged();
        loop {
            let next = self.cursor.next(most);
            self.count_superseded();
            match next {
                Ok(deliveries) => return deliveries,
                Err(error) => self.health.warn(format_args!(
                    "cannot read part of the backlog from the journal: {error}"
                )),
            }
        }
    }

    /// See [`Cursor::renew`].
    pub fn renew(&mut self, delivery: Delivery) -> Option<Delivery> {
        let renewed = self.cursor.renew(delivery);
        self.count_superseded();
        renewed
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
