//! The index of times: for each block of messages, the hours that they are dated in.
//!
//! It lists hours and not a span, so that one station with a wild clock does not make every block
//! match every search. It only ever rules blocks out, so damage to it hides nothing.

use std::collections::BTreeSet;
use std::ops::Range;

use freshet_model::time::SECOND;
use rangemap::RangeSet;
use rusqlite::Connection;

use crate::record::CHECKSUM;

const HOUR: i64 = 3600 * SECOND;

pub(crate) fn hour_of(micros: i64) -> i64 {
    micros.div_euclid(HOUR)
}

pub(crate) fn insert(
    database: &Connection,
    seqs: &Range<u64>,
    hours: &BTreeSet<i64>,
) -> rusqlite::Result<()> {
    let hours: Vec<u8> = hours.iter().flat_map(|hour| hour.to_be_bytes()).collect();
    database
        .prepare_cached("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)")?
        .execute((seqs.start, seqs.end, &hours, checksum_of(seqs, &hours)))
        .map(drop)
}

/// Forgets the blocks whose messages have all left the journal.
pub(crate) fn forget_before(database: &Connection, floor: u64) -> rusqlite::Result<()> {
    let delete = "DELETE FROM blocks WHERE first < ?1 AND past <= ?1";
    database.prepare_cached(delete)?.execute([floor]).map(drop)
}

/// Where the last block ends, as far as the index can be read.
pub(crate) fn end(database: &Connection) -> u64 {
    let mut end = 0;
    visit(database, |seqs, _| end = seqs.end);
    end
}

/// The stretches of a span that may hold messages of these times.
pub(crate) fn search(
    database: &Connection,
    span: &Range<u64>,
    times: &Range<i64>,
) -> Vec<Range<u64>> {
    let sought = hour_of(times.start)..=hour_of(times.end.saturating_sub(1));
    let is_sought = |hour: &[u8; 8]| sought.contains(&i64::from_be_bytes(*hour));
    let mut ruled_out: Vec<Range<u64>> = Vec::new();
    visit(database, |seqs, hours| {
        if hours.as_chunks().0.iter().any(is_sought) {
            return;
        }
        match ruled_out.last_mut() {
            Some(last) if last.end == seqs.start => last.end = seqs.end,
            _ => ruled_out.push(seqs),
        }
    });
    RangeSet::from_iter(ruled_out).gaps(span).collect()
}

/// Shows `visit` each sound block. A journal of format 1 has none.
fn visit(database: &Connection, mut visit: impl FnMut(Range<u64>, &[u8])) {
    let select = "SELECT first, past, hours, checksum FROM blocks ORDER BY first";
    let Ok(mut select) = database.prepare_cached(select) else { return };
    let read = |row: &rusqlite::Row| {
        let seqs = row.get(0)?..row.get(1)?;
        let hours = row.get_ref(2)?.as_blob()?;
        if row.get::<_, u32>(3)? == checksum_of(&seqs, hours) && !seqs.is_empty() {
            visit(seqs, hours);
        }
        Ok(())
    };
    select.query_map([], read).into_iter().flatten().for_each(drop);
}

fn checksum_of(seqs: &Range<u64>, hours: &[u8]) -> u32 {
    let mut digest = CHECKSUM.digest();
    digest.update(&seqs.start.to_be_bytes());
    digest.update(&seqs.end.to_be_bytes());
    digest.update(hours);
    digest.finalize()
}
