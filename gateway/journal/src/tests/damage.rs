//! Damaged journals, and journals that stand in for others.

use std::fs;
use std::ops::RangeInclusive;

use super::*;

/// What a disk loses at once.
const PAGE: usize = 4096;

fn total() -> StateEntry {
    StateEntry { owner: "rain".into(), key: "total".into(), value: Some(vec![7]) }
}

fn backlog(numbers: RangeInclusive<i64>) -> Vec<i64> {
    numbers.map(|number| -number).collect()
}

/// A closed journal with a total, and 1,000 readings of which the first 10 have been sent.
fn journal_with_backlog(folder: &Path) {
    let mut bench = Bench::open(folder, ROOMY, NOW);
    bench.add(1..=1000);
    bench.send(10);
    bench.journal.commit(Batch { messages: Vec::new(), state: vec![total()] }, bench.uptime);
    drop(bench.cursor);
}

fn change(folder: &Path, edit: impl FnOnce(&mut Vec<u8>)) {
    let path = folder.join("journal.db");
    let mut bytes = fs::read(&path).unwrap();
    edit(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_journal_whose_first_sector_is_gone_is_salvaged_whole() {
    let folder = tempdir().unwrap();
    journal_with_backlog(folder.path());
    let id = Journal::open(folder.path(), ROOMY, NOW).unwrap().id();
    change(folder.path(), |bytes| bytes[..PAGE].fill(0xAB));

    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    let whole = Salvage { saved: 2000, lost: 0, is_state_whole: true, is_progress_whole: true };
    assert_eq!(bench.journal.salvage(), Some(whole));
    assert_eq!(bench.journal.id(), id);
    assert_eq!(bench.journal.state(), [total()]);
    assert_eq!(bench.send(9999), backlog(11..=1000));
}

#[test]
fn so_is_one_that_was_made_in_format_1_whether_or_not_it_has_been_upgraded() {
    for is_upgraded in [false, true] {
        let folder = tempdir().unwrap();
        packing::format_1(folder.path());
        if is_upgraded {
            Journal::open(folder.path(), ROOMY, NOW).unwrap().tidy().unwrap();
        }
        change(folder.path(), |bytes| bytes[..PAGE].fill(0xAB));

        let mut bench = Bench::open(folder.path(), ROOMY, NOW);
        assert_eq!(bench.send(9999), backlog(10..=4999));
    }
}

#[test]
fn a_damaged_page_costs_only_its_own_packs_and_they_are_counted() {
    for is_salvaged in [false, true] {
        let folder = tempdir().unwrap();
        journal_with_backlog(folder.path());
        change(folder.path(), |bytes| bytes[40 * PAGE..][..PAGE].fill(0));
        if is_salvaged {
            fs::write(folder.path().join("journal.damaged"), "").unwrap();
        }

        let mut bench = Bench::open(folder.path(), ROOMY, NOW);
        assert_eq!(bench.journal.salvage().is_some(), is_salvaged);
        let account = bench.cursor.account();
        account.count_backlog(&History::open(folder.path()).unwrap()).unwrap();
        let mut sent = 0;
        for _ in 0..2000 {
            for delivery in bench.cursor.next(1).unwrap_or_default() {
                bench.cursor.settle(delivery.receipt);
                sent += 1;
            }
        }
        // A frame went with each reading, and the keys of what is lost are not known.
        let lost = 990 - sent;
        assert!((1..=256).contains(&lost), "{lost}");
        assert!(bench.loss().dropped.abs_diff(2 * lost) <= 1, "{:?} for {lost}", bench.loss());
        let tally = account.tally();
        assert_eq!(tally.owed, tally.delivered + tally.lost.dropped);
    }
}

#[test]
fn a_journal_that_was_cut_short_keeps_its_start() {
    let folder = tempdir().unwrap();
    journal_with_backlog(folder.path());
    change(folder.path(), |bytes| bytes.truncate(40 * PAGE + 100));
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!(bench.journal.state(), [total()]);
    let sent = bench.send(9999);
    assert!(sent.len() > 300, "{}", sent.len());
    assert_eq!(sent, backlog(11..=10 + i64::try_from(sent.len()).unwrap()));
}

#[test]
fn an_error_that_is_not_damage_leaves_the_journal_where_it_is() {
    let folder = tempdir().unwrap();
    journal_with_backlog(folder.path());
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    tamper(
        folder.path(),
        "CREATE TRIGGER mine AFTER INSERT ON messages BEGIN DELETE FROM gone; END",
    );
    assert!(bench.add([1001]).failure.is_some());
    assert!(!bench.journal.is_damaged());
    tamper(folder.path(), "DROP TRIGGER mine");
    assert!(bench.after(Duration::from_secs(5)).durable);
    drop(bench);
    assert_eq!(Bench::open(folder.path(), ROOMY, NOW).send(9999), backlog(11..=1001));
}

#[test]
fn only_the_latest_damaged_journals_are_kept() {
    let folder = tempdir().unwrap();
    for _ in 0..5 {
        fs::write(folder.path().join("journal.db"), [0xAB; 5000]).unwrap();
        Journal::open(folder.path(), ROOMY, NOW).unwrap();
    }
    let kept =
        [1, 2, 3, 4, 5].map(|number| folder.path().join(format!("damaged-{number}")).exists());
    assert_eq!(kept, [false, false, true, true, true]);
}

#[test]
fn a_stand_in_starts_with_the_state_and_is_taken_in_once() {
    let folder = tempdir().unwrap();
    let stand_in = tempdir().unwrap();
    journal_with_backlog(folder.path());
    assert!(seed_stand_in(stand_in.path(), folder.path(), &ROOMY).unwrap());
    let mut bench = Bench::open(stand_in.path(), ROOMY, NOW);
    assert!(bench.journal.state().contains(&total()));
    bench.add(1001..=1005);
    bench.send(2);
    let later = StateEntry { value: Some(vec![9]), ..total() };
    bench.journal.commit(Batch { messages: Vec::new(), state: vec![later.clone()] }, DAY / 2);
    drop(bench);

    let absorb = || {
        Journal::open_after(folder.path(), Some(stand_in.path()), ROOMY, NOW).unwrap().absorbed()
    };
    assert_eq!([absorb(), absorb()], [10, 0]);
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!(bench.journal.state_of("rain"), [later]);
    let mut sent = bench.send(9999);
    sent.sort_unstable_by_key(|number| -number);
    assert_eq!(sent, [backlog(11..=1000), backlog(1003..=1005)].concat());
}

#[test]
fn state_that_is_still_in_the_log_of_a_killed_gateway_reaches_the_stand_in() {
    let running = tempdir().unwrap();
    let killed = tempdir().unwrap();
    let stand_in = tempdir().unwrap();
    let mut journal = Journal::open(running.path(), ROOMY, NOW).unwrap();
    journal.commit(Batch { messages: Vec::new(), state: vec![total()] }, Duration::ZERO);
    for name in ["journal.db", "journal.db-wal"] {
        fs::copy(running.path().join(name), killed.path().join(name)).unwrap();
    }
    assert!(seed_stand_in(stand_in.path(), killed.path(), &ROOMY).unwrap());
    assert_eq!(Journal::open(stand_in.path(), ROOMY, NOW).unwrap().state_of("rain"), [total()]);
    assert_eq!(fs::read_dir(killed.path()).unwrap().count(), 2);
}

#[test]
fn what_a_failing_disk_has_not_taken_at_a_stop_is_kept_for_the_next_start() {
    let folder = tempdir().unwrap();
    let stand_in = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add([1]);
    bench.journal.break_disk(true);
    bench.add(2..=4);
    bench.send(2);
    assert_eq!(bench.journal.spill(stand_in.path()).unwrap(), 6);
    drop(bench);
    Journal::open_after(folder.path(), Some(stand_in.path()), ROOMY, NOW).unwrap();
    assert_eq!(Bench::open(folder.path(), ROOMY, NOW).send(9), [-1, -3, -4]);
}

#[test]
fn messages_from_before_the_clock_was_set_age_from_when_it_was() {
    let folder = tempdir().unwrap();
    Bench::open(folder.path(), ROOMY, 5 * SECOND).add([1]);
    assert!(Bench::open(folder.path(), ROOMY, NOW).after(DAY / 2).dropped.is_empty());
    let mut bench = Bench::open(folder.path(), ROOMY, NOW + 2 * 86_400 * SECOND);
    assert_eq!(bench.add([]).dropped, [("cloud".into(), 1)]);
}
