//! A cursor's way to the messages that are only on the disk.

use std::cell::RefCell;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};

use crate::record::Record;
use crate::rows;

pub(crate) struct Reading {
    database: Connection,
    /// The records of the row that was read last, since an output takes a few at a time.
    unpacked: RefCell<Vec<Arc<Record>>>,
}

impl Reading {
    pub(crate) fn new(database: Connection) -> Self {
        Self { database, unpacked: RefCell::default() }
    }

    /// The first records of a stretch, and where the part of it that they cover ends.
    pub(crate) fn read(
        &self,
        stretch: Range<u64>,
        limit: usize,
    ) -> rusqlite::Result<(Vec<Arc<Record>>, u64)> {
        let mut unpacked = self.unpacked.borrow_mut();
        let mut records = Vec::new();
        let take = |records: &mut Vec<_>, from: &[Arc<Record>]| {
            let next = records.last().map_or(stretch.start, |last: &Arc<Record>| last.seq + 1);
            let fitting = from.iter().filter(|record| (next..stretch.end).contains(&record.seq));
            records.extend(fitting.take(limit - records.len()).cloned());
        };
        let past = |records: &[Arc<Record>]| records.last().map_or(stretch.start, |it| it.seq + 1);
        let is_done = |records: &[_]| records.len() == limit || past(records) == stretch.end;

        if unpacked.first().is_some_and(|first| first.seq <= stretch.start) {
            take(&mut records, &unpacked);
        }
        if !is_done(&records) {
            let outcome = rows::visit(&self.database, past(&records), |row| {
                *unpacked = row.records(|_, _, _| true).into_iter().map(Arc::new).collect();
                take(&mut records, &unpacked);
                let is_last = is_done(&records) || row.seqs.end >= stretch.end;
                if is_last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            match outcome {
                Err(error) if records.is_empty() => return Err(error),
                // The next read meets the error again, at its start.
                Err(_) => {}
                Ok(()) if records.len() < limit => return Ok((records, stretch.end)),
                Ok(()) => {}
            }
        }
        let end = past(&records);
        Ok((records, end))
    }

    /// The number of the first message that was stored at a time or later.
    pub(crate) fn first_since(&self, micros: i64) -> rusqlite::Result<u64> {
        let select = "SELECT seq + 1 FROM messages WHERE stored < ? ORDER BY seq DESC LIMIT 1";
        let past_old = self.database.query_row(select, [micros], |row| row.get(0));
        let past_old = past_old.optional()?.unwrap_or(0);
        let next = rows::find(&self.database, past_old)?.map(rows::Row::into_records);
        let first = next.into_iter().flatten().find(|record| record.stored >= micros);
        Ok(first.map_or(past_old, |record| record.seq))
    }
}
