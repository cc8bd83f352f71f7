//! The order in which a cursor hands messages out.

use super::*;

#[test]
fn fresh_messages_go_first_then_recent_backlog_then_old() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.add(1..=3);
    bench.after(Duration::from_secs(3600));
    bench.add(4..=5);
    bench.cursor.rewind();
    bench.add([6]);
    assert_eq!(bench.send(4), [6, -4, -5, -1]);
    bench.add([7]);
    assert_eq!(bench.send(9), [7, -2, -3]);
}

#[test]
fn the_changes_of_an_alarm_go_first_and_in_order() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.say(vec![said("stage", 1, &[]), said("flood", 2, &["alarm", "raised"])]);
    bench.after(Duration::from_secs(600));
    bench.cursor.rewind();
    bench.say(vec![said("stage", 3, &[]), said("flood", 4, &["alarm", "cleared"])]);
    assert_eq!(
        bench.words(9),
        [
            "flood 2 alarm+raised+backlog+late",
            "stage 3 ",
            "flood 4 alarm+cleared",
            "stage 1 backlog"
        ]
    );
}

#[test]
fn a_change_that_was_overtaken_before_a_restart_comes_as_a_record_of_the_past() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench
        .say(vec![said("flood", 1, &["alarm", "raised"]), said("flood", 2, &["alarm", "cleared"])]);
    let _unacknowledged = bench.cursor.next(1).unwrap();
    assert_eq!(bench.words(9), ["flood 2 alarm+cleared"]);
    bench.add([]);
    drop(bench);
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    assert_eq!(bench.words(9), ["flood_past 1 backlog+late+past"]);
}

#[test]
fn a_value_is_not_sent_after_its_correction_and_is_counted() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.say(vec![said("total", 1, &[]), said("other", 2, &[])]);
    bench.cursor.rewind();
    bench.say(vec![said("total", 3, &["corrected"]), said("total", 4, &["corrected"])]);
    assert_eq!(bench.words(9), ["total 3 corrected", "total 4 corrected", "other 2 backlog"]);
    assert_eq!(bench.cursor.take_superseded(), 1);
    assert_eq!(bench.cursor.account().tally().waiting(), 0);
}

#[test]
fn at_a_limited_rate_each_burst_overtakes_the_one_before() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.cursor.favour_newest();
    bench.add(1..=3);
    assert_eq!(bench.send(1), [1]);
    bench.add([4]);
    assert_eq!(bench.send(1), [2]);
    bench.after(Duration::from_secs(2));
    bench.add(5..=6);
    assert_eq!(bench.send(1), [5]);
    bench.after(Duration::from_secs(2));
    bench.add([7]);
    assert_eq!(bench.send(9), [7, -6, -3, -4]);
}

#[test]
fn at_a_limited_rate_a_fresh_alarm_goes_ahead_of_fresh_readings() {
    let folder = tempdir().unwrap();
    let mut bench = Bench::open(folder.path(), ROOMY, NOW);
    bench.cursor.favour_newest();
    bench.say(vec![said("stage", 1, &[]), said("high", 2, &["alarm", "raised"])]);
    let first = bench.cursor.next(1).unwrap().remove(0).message;
    assert!(first.is_alarm_change() && !first.has_flag("backlog"));
}
