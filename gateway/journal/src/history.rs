//! Looking through what the journal holds, beside its writer or without one.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use freshet_model::{Message, StateEntry};
use rusqlite::Connection;

use crate::record::Record;
use crate::{Error, SetAside, blocks, damage, database, rows, set_aside};

/// Messages in one read transaction. A long one would let the write-ahead log grow.
const STEP: u64 = 2048;

/// A reader of stored messages. It changes nothing.
pub struct History {
    database: Connection,
}

/// Which way to go through the journal.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// As they were stored.
    OldestFirst,
    /// The reverse.
    NewestFirst,
}

impl History {
    /// Opens the journal in a data folder.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let database = database::open_reader(&folder.join(database::FILE_NAME))?;
        database::version(&database)?;
        Ok(Self { database })
    }

    /// The numbers of the messages that are there.
    pub fn span(&self) -> Result<Range<u64>, Error> {
        let bounds = self.bounds()?;
        let first = match rows::find(&self.database, bounds.start) {
            Err(error) if damage::is_corrupt(&error) => None,
            first => first?,
        };
        Ok(first.map_or(bounds.start, |row| row.seqs.start).min(bounds.end)..bounds.end)
    }

    /// Like [`Self::span`], but it may start earlier, and reads no message.
    fn bounds(&self) -> Result<Range<u64>, Error> {
        let select = "SELECT seq, coalesce((SELECT max(seq) + 1 FROM messages), seq) FROM floor";
        let mut select = self.database.prepare_cached(select)?;
        Ok(select.query_row([], |row| Ok(row.get(0)?..row.get(1)?))?)
    }

    /// The message with a number, if it is there and sound.
    pub fn get(&self, seq: u64) -> Result<Option<Message>, Error> {
        let mut found = None;
        self.walk(
            seq..seq.saturating_add(1),
            Order::OldestFirst,
            |_, _| true,
            |_, message| {
                found = Some(message);
                ControlFlow::Break(())
            },
        )?;
        Ok(found)
    }

    /// The latest messages that an output has set aside, the oldest first.
    pub fn set_aside(&self, output: &str) -> Result<Vec<SetAside>, Error> {
        Ok(set_aside::copies(&self.database, output)?)
    }

    /// What one owner keeps in the journal's state.
    pub fn state_of(&self, owner: &str) -> Result<Vec<StateEntry>, Error> {
        let mut select = self.database.prepare("SELECT key, value FROM state WHERE owner = ?")?;
        let entries = select.query_map([owner], |row| {
            Ok(StateEntry { owner: owner.into(), key: row.get(0)?, value: row.get(1)? })
        })?;
        Ok(entries.collect::<Result<_, _>>()?)
    }

    /// The numbers among which the messages of a time and later are.
    pub fn since(&self, micros: i64) -> Result<Range<u64>, Error> {
        let first = self.stretches(&(micros..i64::MAX))?.first().map(|stretch| stretch.start);
        let end = self.bounds()?.end;
        Ok(first.unwrap_or(end)..end)
    }

    /// The numbers among which the messages of these times are, in order.
    pub(crate) fn stretches(&self, times: &Range<i64>) -> Result<Vec<Range<u64>>, Error> {
        Ok(blocks::search(&self.database, &self.span()?, times))
    }

    /// Like [`Self::walk`], for the messages of some times. It reads little else of the journal.
    pub fn search(
        &self,
        times: &Range<i64>,
        order: Order,
        wanted: impl Fn(&str) -> bool,
        visit: impl FnMut(u64, Message) -> ControlFlow<()>,
    ) -> Result<u64, Error> {
        let wanted = |_, key: &str, time| times.contains(&time) && wanted(key);
        self.walk_all(&self.stretches(times)?, order, wanted, visit)
    }

    /// Shows `visit` each message that is `wanted` by its key and time, with its number, until it
    /// breaks. Returns how many the disk had damaged, which may or may not have been wanted.
    pub fn walk(
        &self,
        seqs: Range<u64>,
        order: Order,
        wanted: impl Fn(&str, i64) -> bool,
        visit: impl FnMut(u64, Message) -> ControlFlow<()>,
    ) -> Result<u64, Error> {
        self.walk_all(&[seqs], order, |_, key, time| wanted(key, time), visit)
    }

    /// Shows `visit` the number and key of each sound message, in order, without unpacking any.
    pub(crate) fn list(
        &self,
        stretches: &[Range<u64>],
        visit: impl Fn(u64, &str),
    ) -> Result<(), Error> {
        let wanted = |seq, key: &str, _| {
            visit(seq, key);
            false
        };
        let ignore = |_, _| ControlFlow::Continue(());
        self.walk_all(stretches, Order::OldestFirst, wanted, ignore).map(drop)
    }

    pub(crate) fn walk_all(
        &self,
        stretches: &[Range<u64>],
        order: Order,
        wanted: impl Fn(u64, &str, i64) -> bool,
        mut visit: impl FnMut(u64, Message) -> ControlFlow<()>,
    ) -> Result<u64, Error> {
        let bounds = self.bounds()?;
        let within = |seqs: &Range<u64>| seqs.start.max(bounds.start)..seqs.end.min(bounds.end);
        let mut left: Vec<Range<u64>> = stretches.iter().map(within).collect();
        if order == Order::OldestFirst {
            left.reverse();
        }
        let mut damaged = 0;
        while let Some(step) = next_step(&mut left, order) {
            let mut records = self.read(step, &wanted)?;
            if order == Order::NewestFirst {
                records.reverse();
            }
            for record in records {
                match record.message().map(|message| visit(record.seq, message)) {
                    Some(ControlFlow::Break(())) => return Ok(damaged),
                    Some(ControlFlow::Continue(())) => {}
                    None => damaged += 1,
                }
            }
        }
        Ok(damaged)
    }

    /// The records that are wanted or damaged. `wanted` is asked once about each.
    fn read(
        &self,
        seqs: Range<u64>,
        wanted: impl Fn(u64, &str, i64) -> bool,
    ) -> rusqlite::Result<Vec<Record>> {
        let mut records = Vec::new();
        let mut next = seqs.start;
        while next < seqs.end {
            let outcome = rows::visit(&self.database, next, |row| {
                records.extend(row.records(|seq, key, time| {
                    (next..seqs.end).contains(&seq) && (key.is_empty() || wanted(seq, key, time))
                }));
                next = next.max(row.seqs.end);
                if next < seqs.end { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            match outcome {
                Err(error) if damage::is_corrupt(&error) => {
                    records.push(Record { seq: next, ..Record::default() });
                    next += 1;
                }
                outcome => return outcome.map(|()| records),
            }
        }
        Ok(records)
    }
}

/// Takes the next numbers to read from the last of some stretches.
fn next_step(left: &mut Vec<Range<u64>>, order: Order) -> Option<Range<u64>> {
    while left.pop_if(|stretch| stretch.is_empty()).is_some() {}
    let stretch = left.last_mut()?;
    let length = STEP.min(stretch.end - stretch.start);
    if order == Order::OldestFirst {
        stretch.start += length;
        return Some(stretch.start - length..stretch.start);
    }
    stretch.end -= length;
    Some(stretch.end..stretch.end + length)
}
