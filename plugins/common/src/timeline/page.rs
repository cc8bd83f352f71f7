//! A stretch of a timeline that is read and written as a whole.

use std::cell::OnceCell;

use freshet_sdk::{Timestamp, host};
use serde::{Deserialize, Serialize};

use super::columns::{self, Row};
use super::{Entry, Record, Sums};
use crate::state::{self, Unreadable};

/// The columns that every entry has: its time, and whether that is assumed.
const COMMON_COLUMNS: usize = 2;

/// What the index knows of a page, so that most pages need not be read.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
pub(super) struct Summary {
    pub(super) id: u32,
    pub(super) first_time: Timestamp,
    pub(super) length: usize,
    pub(super) bytes: usize,
    pub(super) sums: Sums,
}

pub(super) struct Page<R> {
    pub(super) summary: Summary,
    /// The position in the timeline of its first entry.
    pub(super) start: usize,
    entries: OnceCell<Result<Vec<Entry<R>>, Unreadable>>,
    is_changed: bool,
}

impl<R: Record> Page<R> {
    pub(super) fn stored(summary: Summary) -> Self {
        Self { summary, start: 0, entries: OnceCell::new(), is_changed: false }
    }

    pub(super) fn new(id: u32, entries: Vec<Entry<R>>) -> Self {
        let summary = Summary { id, ..Summary::default() };
        let mut page = Self { summary, start: 0, entries: Ok(entries).into(), is_changed: true };
        page.summarise();
        page
    }

    /// Its entries, or none if it is damaged.
    pub(super) fn entries(&self) -> &[Entry<R>] {
        self.entries.get_or_init(|| self.read()).as_deref().unwrap_or_default()
    }

    pub(super) fn is_damaged(&self) -> bool {
        matches!(self.entries.get(), Some(Err(Unreadable)))
    }

    /// Changes the entries, unless the page is damaged. The summary is then out of date.
    pub(super) fn change<T>(&mut self, change: impl FnOnce(&mut Vec<Entry<R>>) -> T) -> Option<T> {
        self.entries();
        self.is_changed = true;
        self.entries.get_mut()?.as_mut().ok().map(change)
    }

    pub(super) fn summarise(&mut self) {
        let entries = self.entries();
        self.summary = Summary {
            first_time: entries.first().map_or(0, |entry| entry.time),
            length: entries.len(),
            sums: entries.iter().map(|entry| entry.record.sums()).sum(),
            ..self.summary
        };
    }

    pub(super) fn save(&mut self) {
        if !std::mem::take(&mut self.is_changed) {
            return;
        }
        let rows: Vec<Row> = self.entries().iter().map(to_row).collect();
        let packed = columns::pack(&rows, COMMON_COLUMNS + R::COLUMNS);
        self.summary.bytes = state::save_checked(&self.key(), &(rows.len(), packed));
    }

    pub(super) fn delete(self) {
        host::set_state(&self.key(), None);
    }

    fn key(&self) -> String {
        format!("p{}", self.summary.id)
    }

    fn read(&self) -> Result<Vec<Entry<R>>, Unreadable> {
        let (length, packed): (usize, Vec<i64>) =
            state::read_checked(&self.key())?.ok_or(Unreadable)?;
        let rows = columns::unpack(&packed, length, COMMON_COLUMNS + R::COLUMNS);
        rows.ok_or(Unreadable)?.iter().map(|row| from_row(row).ok_or(Unreadable)).collect()
    }
}

fn to_row<R: Record>(entry: &Entry<R>) -> Row {
    let mut row = Row::default();
    row[0] = entry.time;
    row[1] = entry.is_assumed.into();
    entry.record.write(&mut row[COMMON_COLUMNS..][..R::COLUMNS]);
    row
}

fn from_row<R: Record>(row: &Row) -> Option<Entry<R>> {
    let record = R::read(&row[COMMON_COLUMNS..][..R::COLUMNS])?;
    Some(Entry { time: row[0], is_assumed: row[1] != 0, record })
}
