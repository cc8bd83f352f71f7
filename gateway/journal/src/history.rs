//! Looking through what the journal holds, beside its writer or without one.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use freshet_model::{Message, StateEntry};
use rusqlite::{Connection, OptionalExtension, Statement};

use crate::record::Record;
use crate::{Error, SetAside, damage, database, set_aside};

/// Rows in one read transaction. A long one would let the write-ahead log grow.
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
        let select = "SELECT coalesce((SELECT min(seq) FROM messages), seq),
                             coalesce((SELECT max(seq) + 1 FROM messages), seq) FROM floor";
        Ok(self.database.query_row(select, [], |row| Ok(row.get(0)?..row.get(1)?))?)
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
        let mut select = (self.database)
            .prepare_cached("SELECT stored FROM messages WHERE seq >= ? ORDER BY seq LIMIT 1")?;
        let span = self.span()?;
        let mut low = span.start;
        let mut high = span.end;
        while low < high {
            let middle = low.midpoint(high);
            match select.query_row([middle], |row| row.get::<_, i64>(0)).optional()? {
                Some(stored) if stored < micros => low = middle + 1,
                _ => high = middle,
            }
        }
        // The journal's clock is behind after the system's has stepped forward.
        let mut has_any = (self.database)
            .prepare_cached("SELECT 1 FROM messages WHERE seq >= ? AND seq < ? AND time >= ?")?;
        while has_any.exists((low.saturating_sub(STEP), low, micros))? {
            low = low.saturating_sub(STEP);
        }
        Ok(low..span.end)
    }

    /// Shows `visit` each message that is `wanted` by its key and time, with its number, until it
    /// breaks. Returns how many of them the disk had damaged.
    pub fn walk(
        &self,
        seqs: Range<u64>,
        order: Order,
        wanted: impl Fn(&str, i64) -> bool,
        mut visit: impl FnMut(u64, Message) -> ControlFlow<()>,
    ) -> Result<u64, Error> {
        let select = format!(
            "SELECT {} FROM messages WHERE seq >= ? AND seq < ? ORDER BY seq",
            Record::COLUMNS
        );
        let mut select = self.database.prepare_cached(&select)?;
        let span = self.span()?;
        let mut damaged = 0;
        let mut left = seqs.start.max(span.start)..seqs.end.min(span.end);
        while !left.is_empty() {
            let length = STEP.min(left.end - left.start);
            let start = if order == Order::OldestFirst { left.start } else { left.end - length };
            left = if order == Order::OldestFirst {
                start + length..left.end
            } else {
                left.start..start
            };
            let mut records = Vec::new();
            let mut next = start;
            while let Err(error) =
                read(&mut select, &mut next, start + length, &wanted, &mut records)
            {
                if !damage::is_corrupt(&error) {
                    return Err(error.into());
                }
                next += 1;
                damaged += 1;
            }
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
}

/// Appends the records before `end` that are wanted, and moves `next` past each that is read.
fn read(
    select: &mut Statement,
    next: &mut u64,
    end: u64,
    wanted: impl Fn(&str, i64) -> bool,
    records: &mut Vec<Record>,
) -> rusqlite::Result<()> {
    if *next >= end {
        return Ok(());
    }
    let mut rows = select.query((*next, end))?;
    while let Some(row) = rows.next()? {
        if wanted(row.get_ref(3)?.as_str().unwrap_or_default(), row.get(2).unwrap_or(0)) {
            records.push(Record::from_row(row)?);
        }
        *next = row.get::<_, u64>(0).map_or(*next, |seq| seq.max(*next)) + 1;
    }
    Ok(())
}
