//! Packs, the index of times, and the way from format 1 to them.

use std::cell::Cell;
use std::ops::{ControlFlow, Range};

use rusqlite::Connection;

use super::*;
use crate::layout::Layout;
use crate::record::CHECKSUM;

const HOUR: i64 = 3600 * SECOND;
const COUNT: u32 = 5000;

/// A hundred an hour. Every five hundredth is from a station whose clock says 1970.
fn reading(number: u32) -> Message {
    let time_micros = if number % 500 == 7 { 0 } else { NOW + i64::from(number / 100) * HOUR };
    let mut message = Message { station: number.to_string(), time_micros, ..said("stage", 0, &[]) };
    message.identify_observation();
    // An id that is not the usual one must be kept too.
    message.id.extend(number.is_multiple_of(9).then_some('x'));
    message
}

fn readings(numbers: Range<u32>) -> Vec<Message> {
    numbers.map(reading).collect()
}

/// A journal as the first release wrote it, whose output has sent the first ten readings.
pub(super) fn format_1(folder: &Path) {
    let mut database = Connection::open(folder.join("journal.db")).unwrap();
    Layout::FORMAT_1.prepare(&database).unwrap();
    let database = database.transaction().unwrap();
    Layout::FORMAT_1.create_tables(&database).unwrap();
    for (seq, message) in (0..).zip(readings(0..COUNT)) {
        let body = message.to_protobuf();
        let row = (seq, NOW, message.time_micros, message.key(), &body, CHECKSUM.checksum(&body));
        database.execute("INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?)", row).unwrap();
    }
    progress::Progress::starting_at(10).store(&database, "cloud").unwrap();
    database.pragma_update(None, "user_version", 1).unwrap();
    database.commit().unwrap();
}

/// A journal that was given the readings five at a time.
fn tidy_journal(folder: &Path) -> Bench {
    let mut bench = Bench::open(folder, ROOMY, NOW);
    bench.journal.database.pragma_update(None, "synchronous", "OFF").unwrap();
    for first in (0..COUNT).step_by(5) {
        bench.say(readings(first..first + 5));
        bench.journal.tidy().unwrap();
    }
    bench
}

fn query(folder: &Path, sql: &str) -> u64 {
    Connection::open(folder.join("journal.db"))
        .unwrap()
        .query_one(sql, [], |row| row.get(0))
        .unwrap()
}

/// The messages of some times, and how many were damaged.
fn search(folder: &Path, times: Range<i64>, order: Order) -> (Vec<Message>, u64) {
    let mut found = Vec::new();
    let keep = |_, message| {
        found.push(message);
        ControlFlow::Continue(())
    };
    let damaged = History::open(folder).unwrap().search(&times, order, |_| true, keep).unwrap();
    (found, damaged)
}

fn everything(folder: &Path) -> (Vec<Message>, u64) {
    search(folder, i64::MIN..i64::MAX, Order::OldestFirst)
}

#[test]
fn small_commits_end_up_in_full_packs_with_every_message_as_it_was() {
    let folder = tempdir().unwrap();
    let bench = tidy_journal(folder.path());

    assert!(!bench.journal.is_untidy());
    assert_eq!(query(folder.path(), "SELECT count(*) FROM messages WHERE seq < 4000"), 18);
    assert_eq!(everything(folder.path()), (readings(0..COUNT), 0));
    let history = History::open(folder.path()).unwrap();
    assert_eq!(history.get(1234).unwrap(), Some(reading(1234)));
    assert_eq!(history.span().unwrap(), 0..COUNT.into());
}

#[test]
fn a_search_reads_only_the_blocks_of_its_hours_despite_a_wild_clock() {
    let folder = tempdir().unwrap();
    let _bench = tidy_journal(folder.path());
    let times = NOW + 12 * HOUR..NOW + 14 * HOUR;
    let history = History::open(folder.path()).unwrap();
    assert_eq!(history.stretches(&times).unwrap(), [1025..2050, 4100..5000]);
    assert_eq!(history.since(times.start).unwrap(), 1025..5000);

    assert_eq!(search(folder.path(), times.clone(), Order::OldestFirst).0, readings(1200..1400));
    let (newest_first, _) = search(folder.path(), times, Order::NewestFirst);
    assert_eq!(newest_first, Vec::from_iter((1200..1400).rev().map(reading)));
    assert_eq!(search(folder.path(), 0..1, Order::OldestFirst).0.len(), 10);
}

#[test]
fn a_damaged_or_missing_index_hides_nothing() {
    for damage in
        ["UPDATE blocks SET hours = x''", "UPDATE blocks SET past = 9999", "DROP TABLE blocks"]
    {
        let folder = tempdir().unwrap();
        drop(tidy_journal(folder.path()));
        tamper(folder.path(), damage);
        let times = NOW + 12 * HOUR..NOW + 14 * HOUR;
        assert_eq!(search(folder.path(), times, Order::OldestFirst).0, readings(1200..1400));
    }
}

#[test]
fn a_backlog_that_is_packed_as_it_is_sent_comes_whole_and_in_order() {
    let folder = tempdir().unwrap();
    format_1(folder.path());
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    let mut sent = Vec::new();
    for _ in 0..10 {
        sent.extend(bench.send(777));
        bench.journal.tidy().unwrap();
    }
    assert_eq!(sent, Vec::from_iter((10..i64::from(COUNT)).map(|number| -number)));
}

#[test]
fn format_1_is_whole_before_its_upgrade_and_after_every_step_and_never_grows() {
    let folder = tempdir().unwrap();
    format_1(folder.path());
    assert_eq!(everything(folder.path()), (readings(0..COUNT), 0));
    assert_eq!(query(folder.path(), "PRAGMA user_version"), 1);
    let pages = query(folder.path(), "PRAGMA page_count");

    let mut added = COUNT;
    loop {
        let mut bench = Bench::open(folder.path(), ROOMY, NOW);
        assert_eq!(everything(folder.path()), (readings(0..added), 0));
        if !bench.journal.is_untidy() {
            break;
        }
        bench.journal.tidy().unwrap();
        bench.say(vec![reading(added)]);
        added += 1;
    }

    assert_eq!(added, COUNT + 4);
    assert_eq!(query(folder.path(), "PRAGMA user_version"), 2);
    assert_eq!(query(folder.path(), "PRAGMA page_count"), pages + 1);
    assert!(query(folder.path(), "PRAGMA freelist_count") > pages / 2);
}

#[test]
fn a_step_that_fails_changes_nothing_and_is_taken_again() {
    let folder = tempdir().unwrap();
    format_1(folder.path());
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    let refusal = "CREATE TRIGGER no AFTER INSERT ON messages BEGIN SELECT raise(ABORT, 'no'); END";
    tamper(folder.path(), refusal);
    assert!(bench.journal.tidy().is_err());
    assert_eq!(everything(folder.path()), (readings(0..COUNT), 0));

    tamper(folder.path(), "DROP TRIGGER no");
    bench.journal.tidy().unwrap();
    assert_eq!(query(folder.path(), "SELECT min(seq) FROM messages"), 255);
}

#[test]
fn damage_in_format_1_is_not_packed_and_every_search_counts_it() {
    let folder = tempdir().unwrap();
    format_1(folder.path());
    tamper(folder.path(), "UPDATE messages SET checksum = checksum + 1 WHERE seq = 300");
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    while bench.journal.is_untidy() {
        bench.journal.tidy().unwrap();
    }

    assert_eq!(everything(folder.path()), ([readings(0..300), readings(301..COUNT)].concat(), 1));
    assert_eq!(search(folder.path(), -9..0, Order::NewestFirst), (Vec::new(), 1));
    assert_eq!((bench.send(9999).len(), bench.loss().dropped), (4989, 1));
}

#[test]
fn a_damaged_pack_is_counted_message_by_message_even_as_it_ages_out() {
    let folder = tempdir().unwrap();
    drop(tidy_journal(folder.path()));
    tamper(folder.path(), "UPDATE messages SET checksum = checksum + 1 WHERE seq = 511");
    assert_eq!(everything(folder.path()), ([readings(0..256), readings(512..COUNT)].concat(), 256));

    let asked = Cell::new(0);
    let counting = |_: &str, _| asked.replace(asked.get() + 1) == u32::MAX;
    let history = History::open(folder.path()).unwrap();
    history.walk(100..3000, Order::OldestFirst, counting, |_, _| ControlFlow::Break(())).unwrap();
    assert_eq!(asked.get(), 2900 - 256);

    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!(bench.after(2 * DAY).dropped, [("cloud".into(), COUNT.into())]);
}

#[test]
fn a_failed_commit_that_did_reach_the_disk_is_not_stored_twice() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.journal.break_disk(true);
    bench.say(readings(0..3));
    let records = lock(&bench.journal.tail).unsaved();
    let database = Connection::open(folder.path().join("journal.db")).unwrap();
    rows::insert(&database, records.iter().map(Arc::as_ref)).unwrap();
    bench.say(readings(3..5));
    bench.repair_disk();

    assert_eq!(query(folder.path(), "SELECT count(*) FROM messages"), 1);
    assert_eq!(everything(folder.path()), (readings(0..5), 0));
}
