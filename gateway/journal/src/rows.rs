//! Reading and writing the table of messages.

use std::ops::{ControlFlow, Range};

use rusqlite::Connection;

use crate::pack::{self, MAX_MESSAGES, Pack};
use crate::record::{CHECKSUM, Record};

/// One row of the table.
pub(crate) struct Row {
    /// The numbers of its messages or, if it is damaged, all that it may have held.
    pub(crate) seqs: Range<u64>,
    /// When the last of them was stored.
    pub(crate) stored: i64,
    content: Content,
}

enum Content {
    Packed(Pack),
    /// A row of format 1.
    Single(Record),
    Damaged,
}

impl Row {
    /// `earliest` is the first number that no row before it has.
    fn read(row: &rusqlite::Row, earliest: u64) -> rusqlite::Result<Self> {
        let last: u64 = row.get(0)?;
        // A column that cannot be read is left empty, which the checksum then shows.
        let stored = row.get(1).unwrap_or_default();
        let key = row.get_ref(3)?.as_str().unwrap_or_default();
        let body = row.get_ref(4)?.as_blob().unwrap_or_default();
        let checksum: Option<u32> = row.get(5).ok();

        let end = last + 1;
        if !key.is_empty() && !body.is_empty() && checksum == Some(CHECKSUM.checksum(body)) {
            let time = row.get(2).unwrap_or_default();
            let record = Record {
                seq: last,
                stored,
                time,
                key: key.into(),
                body: body.into(),
                lacks_id: false,
            };
            return Ok(Self { seqs: last..end, stored, content: Content::Single(record) });
        }
        let is_sound = checksum == Some(checksum_of(last, body));
        let Some(pack) = is_sound.then(|| Pack::decode(body)).flatten() else {
            let start = end.saturating_sub(MAX_MESSAGES as u64).max(earliest).min(last);
            return Ok(Self { seqs: start..end, stored, content: Content::Damaged });
        };
        let seqs = end.saturating_sub(pack.count())..end;
        Ok(Self { seqs, stored, content: Content::Packed(pack) })
    }

    pub(crate) fn is_damaged(&self) -> bool {
        matches!(self.content, Content::Damaged)
    }

    /// Whether it would take much less room in a pack with its neighbours.
    pub(crate) fn is_loose(&self) -> bool {
        match &self.content {
            Content::Packed(pack) => !pack.is_well_filled(),
            Content::Single(_) => true,
            Content::Damaged => false,
        }
    }

    /// The records that are wanted by their numbers, keys and times. A damaged one has no key.
    pub(crate) fn records(&self, mut wanted: impl FnMut(u64, &str, i64) -> bool) -> Vec<Record> {
        match &self.content {
            Content::Packed(pack) => pack.records(self.seqs.start, wanted),
            Content::Single(record) => {
                Vec::from_iter(wanted(record.seq, &record.key, record.time).then(|| record.clone()))
            }
            Content::Damaged => {
                let seqs = self.seqs.clone().filter(|&seq| wanted(seq, "", 0));
                seqs.map(|seq| Record { seq, ..Record::default() }).collect()
            }
        }
    }

    /// Shows `visit` the number, key and time of each message, without unpacking any.
    pub(crate) fn list(&self, mut visit: impl FnMut(u64, &str, i64)) {
        self.records(|seq, key, time| {
            visit(seq, key, time);
            false
        });
    }

    /// All its records, as this format stores them.
    pub(crate) fn into_records(self) -> Vec<Record> {
        let Content::Single(old) = self.content else { return self.records(|_, _, _| true) };
        vec![old.message().map(|message| Record::new(old.seq, old.stored, message)).unwrap_or(old)]
    }
}

/// Shows `visit` each row from the one that holds a number, or else the next, until it breaks.
pub(crate) fn visit(
    database: &Connection,
    from: u64,
    mut visit: impl FnMut(Row) -> ControlFlow<()>,
) -> rusqlite::Result<()> {
    let mut select = database.prepare_cached(
        "SELECT seq, stored, time, key, body, checksum FROM messages WHERE seq >= ? ORDER BY seq",
    )?;
    let mut rows = select.query([from])?;
    let mut earliest = from;
    while let Some(row) = rows.next()? {
        let row = Row::read(row, earliest)?;
        earliest = earliest.max(row.seqs.end);
        if visit(row).is_break() {
            break;
        }
    }
    Ok(())
}

/// The row that holds a number, or else the next.
pub(crate) fn find(database: &Connection, seq: u64) -> rusqlite::Result<Option<Row>> {
    let mut found = None;
    visit(database, seq, |row| {
        found = Some(row);
        ControlFlow::Break(())
    })?;
    Ok(found)
}

/// Stores records, which are in order, in as few packs as will hold them.
pub(crate) fn insert<'a>(
    database: &Connection,
    records: impl IntoIterator<Item = &'a Record>,
) -> rusqlite::Result<()> {
    let records: Vec<&Record> = records.into_iter().collect();
    let mut left = records.as_slice();
    while let (packed @ [.., last], rest) = left.split_at(pack::fitting(left)) {
        let body = pack::encode(packed);
        let checksum = checksum_of(last.seq, &body);
        database.prepare_cached("INSERT INTO messages VALUES (?, ?, 0, '', ?, ?)")?.execute((
            last.seq,
            last.stored,
            &body,
            checksum,
        ))?;
        left = rest;
    }
    Ok(())
}

/// Removes the rows whose last messages have these numbers.
pub(crate) fn delete(database: &Connection, seqs: Range<u64>) -> rusqlite::Result<()> {
    let mut delete = database.prepare_cached("DELETE FROM messages WHERE seq >= ? AND seq < ?")?;
    delete.execute((seqs.start, seqs.end)).map(drop)
}

fn checksum_of(last: u64, body: &[u8]) -> u32 {
    let mut digest = CHECKSUM.digest();
    digest.update(&last.to_be_bytes());
    digest.update(body);
    digest.finalize()
}
