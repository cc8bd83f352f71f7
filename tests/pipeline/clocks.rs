//! Wrong clocks: the receiver's, the gauge's and the gateway's own.

use super::*;

const HOUR: i64 = 3600;
const RAISED: &str = "9/alarm_stage_high=1 alarm raised";

fn bench() -> Bench {
    Bench::new(&on_stage("alarm: {above: 9}"))
}

#[test]
fn one_record_ahead_is_flagged_and_hides_nothing() {
    let mut bench = bench();
    assert_eq!(described(&bench.dated(0, 3300, stage(2))), ["9/stage=2 time_suspect"]);
    assert_eq!(described(&bench.dated(1, -600, stage(13))), ["9/stage=13", RAISED]);
    assert_eq!(bench.problems(), "");
    assert_eq!(bench.0.counts().dated_ahead, 1);
}

#[test]
fn times_that_stay_ahead_still_raise_alarms_and_are_a_problem_until_they_agree() {
    let mut bench = bench();
    for (second, level) in [(0, 8), (300, 12), (600, 15)] {
        bench.dated(second, second + 2 * HOUR, stage(level));
    }
    assert_eq!(bench.raised(), ["alarm_stage_high"]);
    assert!(bench.problems().contains("are 2h ahead of this box's clock"), "{}", bench.problems());
    bench.dated(900, 900, stage(3));
    assert_eq!((bench.raised().len(), bench.problems()), (0, String::new()));
}

#[test]
fn a_link_that_buffers_is_trusted_and_a_receiver_that_stays_behind_is_a_problem() {
    let mut buffered = bench();
    for report in 0..20 {
        let sent = described(&buffered.dated(
            report * 60,
            report * 300 - 2 * HOUR,
            stage(1 + (report % 2) as i8),
        ));
        assert!(!sent.concat().contains("suspect"));
    }
    assert_eq!(buffered.problems(), "");

    let mut slow = bench();
    slow.dated(0, 0, stage(2));
    for (second, level) in [(300, 10), (600, 11), (900, 12)] {
        slow.dated(second, second - 2 * HOUR, stage(level));
    }
    assert_eq!(slow.raised(), ["alarm_stage_high"]);
    assert!(slow.problems().contains("are 2h behind this box's clock"));
}

#[test]
fn stamps_that_show_a_receiver_to_be_slow_put_its_unstamped_reports_right() {
    let mut bench = bench();
    bench.dated(0, 0, stage(2));
    for second in [60, 120] {
        bench.dated(second, second - 2 * HOUR, Pdu { source: 8, ..stamped_stage(second, 1) });
    }
    bench.dated(180, 180 - 2 * HOUR, stage(12));
    assert_eq!(bench.raised(), ["alarm_stage_high"]);
}

#[test]
fn a_gauge_whose_stamps_stay_behind_raises_its_alarm_from_the_second_report() {
    let mut bench = bench();
    assert_eq!(
        described(&bench.dated(0, 0, stamped_stage(-HOUR, 12))),
        ["9/stage=12 time_suspect"]
    );
    let second = bench.dated(300, 300, stamped_stage(300 - HOUR, 13));
    assert_eq!(described(&second), ["9/stage=13 time_suspect", RAISED]);
    bench.dated(600, 600, stamped_stage(600 - HOUR, 14));
    assert!(bench.problems().contains("the times from alert2/9 are 1h behind"));
}

#[test]
fn state_from_a_clock_that_was_ahead_heals_across_a_restart() {
    let mut before = bench();
    before.pdu(0, stage(10));
    before.pdu(24 * HOUR, stage(2));
    let mut restarted = bench();
    restarted.0.restore(before.0.take_state_changes(), START);
    let sent = restarted.dated(60, 60, stage(12));
    assert_eq!(described(&sent), ["9/stage=12", RAISED]);
    assert_eq!(sent[1].time_micros, START + 60 * SECOND);
}

#[test]
fn a_brief_leap_of_the_clock_is_no_silence_and_a_lasting_one_is() {
    let mut bench = Bench::new(&on_stage("alarm: {silence: 3h}"));
    bench.pdu(0, stage(1));
    for second in [1, 24 * HOUR, 24 * HOUR + 7, 10, 20, 24 * HOUR] {
        assert_eq!(bench.tick(second), [""; 0]);
    }
    assert_eq!(bench.tick(24 * HOUR + 20), ["9/alarm_stage_silence=1 alarm raised"]);
}

#[test]
fn times_that_stop_or_go_back_hide_a_flood_for_two_reports_and_are_then_a_problem() {
    type Report = fn(i64, i8) -> (i64, Pdu);
    let clocks: [Report; 3] = [
        |_, level| (-5 * HOUR, stage(level)),
        |second, level| (second, stamped_stage(second - 28 * 60, level)),
        |second, level| (second, stamped_stage(-600, level)),
    ];
    for report in clocks {
        let mut bench = bench();
        bench.dated(0, 0, stamped_stage(0, 3));
        for (second, level) in [(300, 13), (600, 14), (900, 15)] {
            let (dated, pdu) = report(second, level);
            bench.dated(second, dated, pdu);
        }
        assert_eq!(bench.raised(), ["alarm_stage_high"]);
        assert!(bench.problems().contains("alert2/9 have stopped or gone back"));
        bench.dated(1200, 1200, stamped_stage(1200, 3));
        assert_eq!(bench.problems(), "");
    }
}
