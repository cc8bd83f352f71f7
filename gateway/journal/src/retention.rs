//! Keeping the journal within its size and age.

use std::ops::ControlFlow;
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension};

use crate::database::page_size;
use crate::{Limits, rows};

/// The most messages removed in one transaction, so that a lowered limit does not stall input.
const MAX_AT_ONCE: u64 = 50_000;
/// More than a usual message takes, so that a step removes too little and not too much.
const GENEROUS_SIZE: u64 = 512;
const HOUR: i64 = 3_600_000_000;

/// What was stored before the system's clock was ever set starts to age when it was, and not in 1970.
pub(crate) fn in_force(limits: Limits, clock_set_at: Option<i64>, now: i64) -> Limits {
    let since = clock_set_at
        .map(|set_at| Duration::from_micros(now.saturating_sub(set_at).max(0).cast_unsigned()));
    if since.is_some_and(|since| since <= limits.age) {
        Limits { age: Duration::MAX, ..limits }
    } else {
        limits
    }
}

/// Removes the oldest messages before `keep_from` that are past a limit, telling `removing` the
/// number and key of each. Returns the new floor if anything went.
pub(crate) fn enforce(
    database: &Connection,
    limits: &Limits,
    now: i64,
    keep_from: u64,
    removing: &mut dyn FnMut(u64, &str),
) -> rusqlite::Result<Option<u64>> {
    let mut remove = |count: u64, stored_before: i64| {
        remove_oldest(database, count.min(MAX_AT_ONCE), stored_before, keep_from, removing)
    };
    let mut floor = None;

    // Old messages go in lots and not one at a time, which spares an SD card.
    let age = i64::try_from(limits.age.as_micros()).unwrap_or(i64::MAX);
    let cutoff = now.saturating_sub(age);
    let mut oldest = database.prepare_cached("SELECT stored FROM messages ORDER BY seq LIMIT 1")?;
    if oldest
        .query_row([], |row| row.get::<_, i64>(0))
        .optional()?
        .is_some_and(|stored| stored < cutoff.saturating_sub(HOUR.min(age / 100)))
    {
        floor = remove(MAX_AT_ONCE, cutoff)?;
    }

    let mut budget = MAX_AT_ONCE;
    while let Some(excess @ 1..) =
        used_size(database)?.checked_sub(limits.size).filter(|_| budget > 0)
    {
        let count = excess.div_ceil(GENEROUS_SIZE).min(budget);
        budget -= count;
        match remove(count, i64::MAX)? {
            Some(raised) => floor = Some(raised),
            None => break,
        }
    }

    if let Some(floor) = floor {
        database.prepare_cached("UPDATE floor SET seq = ?")?.execute([floor])?;
        shrink(database, limits)?;
    }
    Ok(floor)
}

/// Removes whole rows, until they have held `count` messages or more.
fn remove_oldest(
    database: &Connection,
    mut count: u64,
    stored_before: i64,
    keep_from: u64,
    removing: &mut dyn FnMut(u64, &str),
) -> rusqlite::Result<Option<u64>> {
    let mut floor = None;
    rows::visit(database, 0, |row| {
        if row.seqs.end > keep_from || row.stored >= stored_before {
            return ControlFlow::Break(());
        }
        row.list(|seq, key, _| removing(seq, key));
        floor = Some(row.seqs.end);
        count = count.saturating_sub(row.seqs.end - row.seqs.start);
        if count == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    if let Some(floor) = floor {
        rows::delete(database, 0..floor)?;
    }
    Ok(floor)
}

/// Gives back the free pages beyond the limit. Those within it are about to be used again.
fn shrink(database: &Connection, limits: &Limits) -> rusqlite::Result<()> {
    let spare =
        pages(database, "PRAGMA page_count")?.saturating_sub(limits.size / page_size(database)?);
    if spare > 0 {
        database.pragma(None, "incremental_vacuum", spare, |_| Ok(()))?;
    }
    Ok(())
}

fn used_size(database: &Connection) -> rusqlite::Result<u64> {
    Ok(pages(database, "PRAGMA page_count")?
        .saturating_sub(pages(database, "PRAGMA freelist_count")?)
        * page_size(database)?)
}

fn pages(database: &Connection, pragma: &str) -> rusqlite::Result<u64> {
    database.prepare_cached(pragma)?.query_row([], |row| row.get(0))
}
