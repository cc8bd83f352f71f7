//! Steps with `from` and `until`, and stations under maintenance.

use std::time::Duration;

use super::*;

const HOUR: i64 = 3600;
const NEW_DATUM: &str =
    "{scale: {add: 1}, until: 2027-01-01T01:00}, {scale: {add: 10}, from: 2027-01-01T01:00}";

/// What comes of a value that is dated `dated`, and is given at `second`.
fn given(bench: &mut Bench, second: i64, dated: i64, value: i8) -> Vec<String> {
    described(&bench.dated(second, dated, stamped_stage(dated, value)))
}

#[test]
fn a_late_reading_gets_the_calibration_of_its_own_time() {
    let mut bench = Bench::new(&on_stage(NEW_DATUM));
    assert_eq!(given(&mut bench, HOUR, HOUR, 2), ["9/stage=12"]);
    assert_eq!(given(&mut bench, 2 * HOUR, HOUR - 10, 3), ["9/stage=4"]);
}

#[test]
fn a_clock_that_was_never_set_gets_the_latest_calibration() {
    let mut bench = Bench::new(&on_stage(NEW_DATUM));
    assert_eq!(bench.pdu(60 - START / SECOND, stage(2))[1], "9/stage=12 clock_unset");
}

#[test]
fn a_hub_with_the_same_dates_converts_nothing_twice() {
    let twice = on_stage(&NEW_DATUM.replace("add: 1}", "add: 10}"));
    let mut heard = Bench::new(&twice).dated(HOUR, HOUR, stage(2));
    heard[0].provenance.as_mut().unwrap().via.push("ridge".into());
    let mut hub = Bench::new(&twice);
    assert_eq!(described(&hub.take(HOUR, heard)), ["9/stage=12"]);
    assert_eq!(hub.0.warnings().count(), 0);
}

#[test]
fn a_rain_total_goes_on_through_a_new_bucket() {
    let buckets = "{rain: {per_tip: 1, totals: []}, until: 2027-01-01T01:00}, {rain: {per_tip: 2, totals: []}, from: 2027-01-01T01:00}";
    let mut bench = Bench::new(&on_stage(buckets));
    given(&mut bench, 0, 0, 10);
    given(&mut bench, HOUR / 2, HOUR / 2, 13);
    let after = given(&mut bench, HOUR, HOUR, 15);
    assert_eq!(after, ["9/stage=30", "9/stage_increment=4", "9/stage_total=7"]);
}

#[test]
fn an_alarm_whose_sensor_is_no_longer_made_is_a_problem() {
    let mut bench =
        Bench::new(&on_stage("{rain: {}, until: 2027-01-01}, alarm: {of: stage_1h, above: 5}"));
    for minute in 0..3 {
        given(&mut bench, minute * 60, minute * 60, 1);
    }
    assert!(bench.0.problems().next().unwrap().contains("because of its `from` or its `until`"));
}

#[test]
fn dates_that_cannot_work_are_refused() {
    for (steps, words) in [
        ("{alarm: {above: 1}, until: 2027-01-01}", "nothing would clear it"),
        ("{alarm: {silence: 1h}, from: 2027-01-01}", "cannot be dated"),
        ("rain, {rain: {}, from: 2027-01-01}", "end the earlier one with `until`"),
        ("{rain: {}, from: 2027-01-01, until: 2027-01-01}", "must be earlier"),
        ("scale: {from: 2027-01-01}", "goes beside the plugin's name"),
        ("alarm: {above: 2,000}", "with no comma"),
    ] {
        let error = pipeline(&on_stage(steps)).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}

fn maintain(bench: &mut Bench, second: i64, hours: u64) {
    bench.0.maintain("alert2/9", Duration::from_hours(hours), START + second * SECOND).unwrap();
}

#[test]
fn maintenance_goes_by_a_readings_time_and_outlasts_a_restart() {
    let config = on_stage("alarm: {above: 9}");
    let mut bench = Bench::new(&config);
    maintain(&mut bench, HOUR, 2);
    let mut restarted = Bench::new(&config);
    restarted.0.restore(bench.0.take_state_changes(), START + HOUR * SECOND);
    assert_eq!(given(&mut restarted, 2 * HOUR, 2 * HOUR, 50), ["9/stage=50 test maintenance"]);
    assert_eq!(given(&mut restarted, 2 * HOUR, 0, 1), ["9/stage=1"]);
    assert_eq!(
        given(&mut restarted, 3 * HOUR, 3 * HOUR, 12)[1],
        "9/alarm_stage_high=1 alarm raised"
    );
    assert_eq!(given(&mut restarted, 4 * HOUR, HOUR, 0), ["9/stage=0 test maintenance"]);
}

#[test]
fn test_tips_are_no_rain_and_no_silence_and_no_problem() {
    let mut bench =
        Bench::new(&on_stage("rain: {totals: []}, alarm: {rain: 5}, alarm: {silence: 1h}"));
    given(&mut bench, 0, 0, 10);
    maintain(&mut bench, 1, 3);
    for step in 1..=5_i8 {
        let second = i64::from(step) * HOUR / 2;
        let heard = given(&mut bench, second, second, 10 + step * 10);
        assert_eq!(heard, [format!("9/stage={} test maintenance", 10 + step * 10)]);
    }
    assert_eq!(bench.0.problems().count(), 0);
    maintain(&mut bench, 3 * HOUR - 60, 0);
    assert_eq!(
        given(&mut bench, 3 * HOUR, 3 * HOUR, 61)[1..],
        ["9/stage_increment=1", "9/stage_total=1"]
    );
}

#[test]
fn maintenance_under_a_fast_clock_does_not_come_round_again() {
    let mut bench = Bench::new(&on_stage(""));
    maintain(&mut bench, 5 * HOUR, 2);
    bench.0.tick(START, &mut Vec::new());
    assert_eq!(given(&mut bench, 6 * HOUR, 6 * HOUR, 1), ["9/stage=1"]);
}

#[test]
fn a_raised_alarm_whose_severity_is_removed_has_the_default() {
    let mut bench = Bench::new(&on_stage("alarm: {above: 9, severity: info}"));
    given(&mut bench, 0, 0, 12);
    let mut reloaded = pipeline(&on_stage("alarm: {above: 9}")).unwrap();
    reloaded.take_over(bench.0);
    assert_eq!(reloaded.raised_alarms().next().unwrap().1.severity.unwrap().name(), "major");
}

#[test]
fn a_delayed_report_has_its_own_datum_and_a_slow_gauges_test_is_a_test() {
    let mut bench = Bench::new(&on_stage(NEW_DATUM));
    assert!(bench.pdu(HOUR + 600, stamped_stage(HOUR - 1800, 3))[1].starts_with("9/stage=4"));
    let mut bench = Bench::new(&on_stage("alarm: {above: 9}"));
    maintain(&mut bench, HOUR, 1);
    assert_eq!(
        bench.pdu(HOUR + 5, stamped_stage(HOUR - 600, 50)),
        ["pdu", "9/stage=50 test maintenance"]
    );
}

#[test]
fn a_calibration_that_was_not_ended_draws_a_warning() {
    let warnings =
        |steps| Vec::from_iter(pipeline(&on_stage(steps)).unwrap().warnings().cloned()).concat();
    let left_open = warnings("scale: {add: 1}, {scale: {add: 10}, from: 2027-01-01}");
    assert!(left_open.contains("both apply; end the old one with `until`"), "{left_open}");
    assert_eq!(warnings(NEW_DATUM), "");
    assert_eq!(warnings("scale: {multiply: 0.01}, {scale: {add: 10}, from: 2027-01-01}"), "");
}
