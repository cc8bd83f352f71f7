//! What leaves the journal at its limits, and how that is counted.

use super::*;

#[test]
fn at_its_size_it_drops_the_oldest_and_counts_what_was_unsent() {
    let folder = tempdir().unwrap();
    let limits = Limits { size: 256 << 10, ..ROOMY };
    let mut bench = Bench::open(folder.path(), limits, NOW);
    bench.add(1..=100);
    assert_eq!(bench.send(100).len(), 100);
    let reported: u64 = (1..50)
        .flat_map(|lot| bench.add(lot * 100 + 1..=lot * 100 + 100).dropped)
        .map(|(_, count)| count)
        .sum();
    drop(bench);
    assert!(std::fs::metadata(folder.path().join("journal.db")).unwrap().len() <= limits.size);

    let mut bench = Bench::open(folder.path(), limits, NOW);
    let kept = bench.send(5000);
    assert!(kept.len() > 500, "{}", kept.len());
    assert_eq!(kept, (5001 - kept.len() as i64..=5000).map(|number| -number).collect::<Vec<_>>());
    assert_eq!(
        (bench.loss().dropped, reported),
        (4900 - kept.len() as u64, 4900 - kept.len() as u64)
    );
}

#[test]
fn what_went_while_an_output_was_not_configured_is_counted() {
    let folder = tempdir().unwrap();
    let small = Limits { size: 64_000, ..ROOMY };
    let mut bench = Bench::open(folder.path(), small, NOW);
    bench.add([1]);
    bench.journal.keep_outputs(&[]).unwrap();
    (0..20).for_each(|round| drop(bench.add(round * 100..round * 100 + 100)));
    drop(bench);
    assert!(Bench::open(folder.path(), small, NOW).loss().dropped > 1000);
}

#[test]
fn at_its_age_it_does_the_same() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add(1..=3);
    bench.send(1);
    assert!(bench.after(DAY / 2).dropped.is_empty());
    bench.add([4]);
    assert_eq!(bench.after(DAY * 3 / 4).dropped, [("cloud".into(), 2)]);
    assert_eq!(bench.send(9), [4]);
}

#[test]
fn setting_the_clock_ages_nothing_out() {
    let folder = tempdir().unwrap();
    Bench::open(folder.path(), ROOMY, 5 * SECOND).add([1]);
    Bench::open(folder.path(), ROOMY, NOW).add([2]);
    Bench::open(folder.path(), ROOMY, 5 * SECOND).add([3]);
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert!(bench.add([]).dropped.is_empty());
    assert_eq!(bench.send(9), [-2, -3, -1]);
}

/// Three readings that are past their age by the next opening, and two that are not.
fn with_aged_backlog(folder: &Path) -> i64 {
    let mut bench = Bench::open(folder, ROOMY, NOW);
    bench.add(1..=3);
    bench.after(DAY * 3 / 4);
    bench.add(4..=5);
    NOW + 36 * 3600 * SECOND
}

#[test]
fn the_counts_add_up_whether_a_backlog_ages_out_before_or_after_it_is_counted() {
    for is_counted_first in [true, false] {
        let folder = tempdir().unwrap();
        let later = with_aged_backlog(folder.path());
        let mut bench = Bench::open(folder.path(), ROOMY, later);
        let account = bench.cursor.account();
        if !is_counted_first {
            bench.add([]);
        }
        account.count_backlog(&History::open(folder.path()).unwrap()).unwrap();
        bench.add([]);
        let tally = account.tally();
        assert_eq!([tally.owed, tally.lost.dropped, tally.waiting()], [5, 3, 2]);
    }
}

#[test]
fn what_ages_out_at_a_start_is_dropped_only_for_outputs_that_wanted_it() {
    let folder = tempdir().unwrap();
    let later = with_aged_backlog(folder.path());
    let mut journal = Journal::open(folder.path(), ROOMY, later).unwrap();
    journal.await_outputs();
    journal.commit(Batch::default(), Duration::ZERO);
    let _cursor = journal.cursor("cloud", Arc::new(|key| key.starts_with("observation/")));
    journal.keep_outputs(&["cloud".into()]).unwrap();
    let report = journal.commit(Batch::default(), Duration::ZERO);
    assert_eq!(report.dropped, [("cloud".into(), 3)]);
}
