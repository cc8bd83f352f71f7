use common::MINUTE;
use common::testing::context;
use freshet_sdk::{SECOND, Timestamp};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

/// 2027-01-01.
const START: Timestamp = 1_798_761_600 * SECOND;
const DAY: i64 = 1440;

/// An alarm with no past, on a clock that readings move forward.
struct Bench(Context);

impl Bench {
    fn new(settings: &Value) -> Self {
        Timeline::<Sample>::erase();
        host::set_state("notes", None);
        let mut context = Context { now: START, ..context(settings) };
        context.station.network = "alert2".into();
        Self(context)
    }

    fn give(&mut self, reading: Observation) -> String {
        self.0.now = self.0.now.max(common::assumed_time(&reading).unwrap_or(reading.time));
        described(&Alarm::apply(&self.0, reading).unwrap()[1..])
    }

    /// The changes that some readings cause.
    fn hear(&mut self, readings: &[(i64, f64)]) -> String {
        let changes = readings.iter().map(|&(minute, value)| self.give(at(minute, value)));
        changes.filter(|words| !words.is_empty()).collect::<Vec<_>>().join(" ")
    }

    fn rain(&mut self, minute: i64, depth: f64, minutes: u32) -> String {
        self.give(increment(minute, depth, minutes))
    }

    fn tick(&mut self, minute: i64) -> String {
        self.0.now = START + minute * MINUTE;
        described(&Alarm::tick(&self.0))
    }

    fn edit(&mut self, settings: &Value) {
        self.0.settings = context(settings).settings;
    }
}

fn at(minute: i64, value: f64) -> Observation {
    Observation::new("s", START + minute * MINUTE, value)
}

fn increment(minute: i64, depth: f64, minutes: u32) -> Observation {
    Observation { sensor: "s_increment".into(), ..at(minute, depth) }
        .with_detail("seconds", minutes * 60)
}

/// Each change as its flags and its minute.
fn described(changes: &[Observation]) -> String {
    let describe = |change: &Observation| {
        format!("{}@{}", change.flags[1..].join("+"), (change.time - START) / MINUTE)
    };
    changes.iter().map(describe).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_level_is_raised_once_and_cleared_past_its_hysteresis() {
    let mut high = Bench::new(&json!({"above": 8, "hysteresis": 0.5}));
    assert_eq!(
        high.hear(&[(0, 7.9), (1, 8.0), (2, 9.0), (3, 7.5), (4, 7.4)]),
        "raised@1 cleared@4"
    );
    assert_eq!(high.give(at(9, 9.0).with_flags(["suspect"])), "");
    let mut low = Bench::new(&json!({"below": 11.5}));
    assert_eq!(low.hear(&[(0, 12.0), (1, 11.5), (2, 11.5), (3, 11.6)]), "raised@1 cleared@3");
}

#[test]
fn a_late_reading_can_raise_an_alarm_that_the_newest_only_keeps() {
    let mut bench = Bench::new(&json!({"above": 8, "hysteresis": 1}));
    assert_eq!(bench.hear(&[(30, 7.5), (0, 2.0), (15, 9.0)]), "raised@15");
}

#[test]
fn a_flood_that_is_over_is_recorded_once_and_is_not_the_present() {
    let mut bench = Bench::new(&json!({"above": 8}));
    assert_eq!(bench.hear(&[(300, 3.0), (0, 3.0), (60, 12.0), (90, 12.0), (120, 3.0)]), "");
    assert_eq!(bench.tick(301), "raised+late@60 cleared+late@120");
    assert_eq!(bench.hear(&[(75, 13.0), (45, 9.0)]) + &bench.tick(302), "");
}

#[test]
fn a_backlog_in_order_announces_only_how_it_ends() {
    let mut bench = Bench::new(&json!({"above": 8}));
    for (minute, level) in [(0, 3.0), (60, 12.0), (120, 3.0), (180, 10.0), (240, 11.0)] {
        assert_eq!(bench.give(at(minute, level).with_flags([MORE])), "");
    }
    assert_eq!(bench.tick(241), "raised+late@60 cleared+late@120 raised@180");
}

#[test]
fn a_reading_that_is_withdrawn_takes_its_alarm_with_it_and_time_does_not_run_back() {
    let mut bench = Bench::new(&json!({"above": 8}));
    assert_eq!(bench.hear(&[(30, 26.0), (15, 2.0)]), "raised@30");
    assert_eq!(bench.give(at(30, 26.0).with_flags(["suspect", CORRECTED])), "cleared@30");
}

#[test]
fn a_rise_is_seen_on_reports_a_little_further_apart_than_its_time() {
    let rise = json!({"rise": 1, "within": "30min"});
    assert_eq!(Bench::new(&rise).hear(&[(0, 1.0), (31, 2.0), (62, 2.1)]), "raised@31 cleared@62");
    assert_eq!(Bench::new(&rise).hear(&[(0, 1.0), (40, 2.0), (55, 2.3), (70, 2.6)]), "");
    assert_eq!(Bench::new(&rise).hear(&[(0, 1.0), (60, 3.0)]), "raised@60");
    assert_eq!(Bench::new(&rise).hear(&[(30, 3.0), (10, 1.0)]), "raised@30");
}

#[test]
fn heavy_rain_is_cleared_by_the_clock() {
    let mut bench = Bench::new(&json!({"rain": 20}));
    assert_eq!(bench.rain(0, 70.0, 600), "");
    assert_eq!(bench.rain(15, 15.0, 15), "raised@15");
    assert_eq!([50, 76, 90].map(|minute| bench.tick(minute)), ["", "cleared@75", ""]);
}

#[test]
fn rain_that_an_old_report_brings_out_is_as_fresh_as_its_own_time() {
    let mut bench = Bench::new(&json!({"rain": 20}));
    assert_eq!(bench.give(increment(0, 30.0, 5).with_detail(WAITED_SECONDS, 7200)), "raised@0");
}

#[test]
fn the_first_tip_after_a_dry_spell_counts_whole() {
    let mut bench = Bench::new(&json!({"rain": 2}));
    bench.give(increment(0, 1.0, 600).with_detail("tips", 1));
    assert_eq!(bench.give(increment(1, 1.0, 1).with_detail("tips", 1)), "raised@1");
}

#[test]
fn steady_rain_at_an_hourly_platform_does_not_flap_even_when_a_message_is_lost() {
    let mut bench = Bench::new(&json!({"rain": 1.5}));
    bench.0.station.network = "goes".into();
    let mut changes = String::new();
    for minute in 0..=300 {
        if minute % 60 == 0 && minute != 120 {
            changes.extend((0..8).rev().map(|age| bench.rain(minute - 15 * age, 0.5, 15)));
        }
        changes += &bench.tick(minute);
    }
    assert_eq!(changes, "raised@-75");
    assert_eq!(bench.tick(430), "cleared@360");
}

#[test]
fn increments_of_two_sites_for_the_same_rain_count_once() {
    let mut bench = Bench::new(&json!({"rain": 20}));
    assert_eq!(bench.rain(10, 8.0, 10) + &bench.rain(30, 16.0, 30), "");
}

#[test]
fn a_reading_with_a_wrong_time_can_raise_an_alarm_and_cannot_clear_it_alone() {
    let ahead = |minute: i64, level| {
        at(minute + 120, level).with_flags(["time_suspect"]).with_detail("ahead_seconds", 7200)
    };
    let mut bench = Bench::new(&json!({"above": 8}));
    assert_eq!(bench.hear(&[(0, 9.0)]) + &bench.give(ahead(5, 2.0)), "raised@0");
    assert_eq!(bench.give(ahead(10, 2.0)), "cleared@10");
    assert_eq!(bench.give(ahead(15, 12.0)), "raised@15");
}

#[test]
fn a_reading_from_a_clock_that_was_ahead_hides_nothing() {
    for ahead in [2, 55, DAY, 4000 * DAY] {
        let mut bench = Bench::new(&json!({"above": 8}));
        bench.hear(&[(0, 2.0), (1 + ahead, 2.0)]);
        bench.tick(1);
        assert_eq!(bench.hear(&[(1, 13.0)]), "raised@1", "{ahead} minutes");
    }
}

#[test]
fn an_edit_keeps_the_state_until_the_next_reading() {
    let mut bench = Bench::new(&json!({"above": 9, "name": "flood"}));
    bench.hear(&[(0, 10.0)]);
    bench.edit(&json!({"above": 10.2, "hysteresis": 0.5, "name": "flood"}));
    assert_eq!(bench.tick(1) + &bench.hear(&[(2, 10.0)]), "");
    bench.edit(&json!({"of": "discharge", "above": 2000, "name": "flood"}));
    assert_eq!(bench.tick(3), "");
    assert_eq!(bench.give(Observation { sensor: "discharge".into(), ..at(4, 900.0) }), "cleared@4");
}

#[test]
fn silence_is_counted_from_the_start_and_not_across_the_setting_of_the_clock() {
    let mut bench = Bench::new(&json!({"silence": "2h"}));
    let minutes = [-20_000 * DAY, 0, 119, 120, 500];
    assert_eq!(minutes.map(|minute| bench.tick(minute)), ["", "", "", "raised@120", ""]);
    assert_eq!(bench.hear(&[(501, 1.0)]), "cleared@501");
}

#[test]
fn a_clock_that_is_wrong_for_a_while_neither_starts_nor_ends_a_silence_for_good() {
    let mut bench = Bench::new(&json!({"silence": "2h"}));
    bench.hear(&[(0, 1.0)]);
    assert_eq!([-DAY, 10].map(|minute| bench.tick(minute)), ["", ""]);
    assert_eq!([DAY, 11].map(|minute| bench.tick(minute)), ["raised@1440", "cleared@11"]);
    assert_eq!([130, -DAY, 131].map(|minute| bench.tick(minute)), ["raised@130", "", ""]);
}

#[test]
fn unreadable_state_is_reported_and_the_alarm_says_again_how_it_stands() {
    let mut bench = Bench::new(&json!({"above": 8}));
    bench.hear(&[(0, 9.0)]);
    host::set_state("notes", Some(b"damaged"));
    let sent = Alarm::apply(&bench.0, at(0, 2.0)).unwrap();
    assert_eq!(sent[0].flags, [STATE_LOST]);
    assert_eq!(described(&sent[1..]), "cleared+state_lost@0");
}

#[test]
fn a_raised_alarm_of_version_1_0_outlasts_a_first_reading_that_is_too_late() {
    let mut bench = Bench::new(&json!({"above": 8}));
    state::save("watch", &(true, Some(START), Some(START), Vec::<(i64, f64)>::new()));
    assert_eq!(bench.hear(&[(-9 * DAY, 2.0), (-5, 2.0), (5, 9.0), (10, 2.0)]), "cleared@10");
}

/// The changes of an alarm of silence, whose clock goes to each minute in turn, with a reading or
/// a round of ticks. With `heeds_deadlines`, ticks are left out as the gateway leaves them out.
fn silences(events: &[(i64, bool)], heeds_deadlines: bool) -> Vec<String> {
    let mut bench = Bench::new(&json!({"silence": "2h"}));
    let mut deadline = Some(Timestamp::MIN);
    let mut last_round = Timestamp::MIN;
    let mut changes = Vec::new();
    for &(minute, is_reading) in events {
        let now = START + minute * MINUTE;
        bench.0.now = now;
        if is_reading {
            changes.push(bench.hear(&[(minute, 1.0)]));
            deadline = Some(Timestamp::MIN);
            continue;
        }
        let is_due = |deadline: Option<Timestamp>| deadline.is_some_and(|deadline| deadline <= now);
        if is_due(deadline) || now < last_round {
            deadline = Alarm::next_tick(&bench.0);
        }
        last_round = now;
        let is_ticked = is_due(deadline) || !heeds_deadlines;
        changes.push(if is_ticked { bench.tick(minute) } else { String::new() });
    }
    changes
}

#[test]
fn an_alarm_of_silence_wants_no_tick_before_its_time() {
    let mut bench = Bench::new(&json!({"silence": "2h"}));
    bench.hear(&[(5, 1.0)]);
    assert_eq!(Alarm::next_tick(&bench.0), Some(START + 125 * MINUTE));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 128, ..Default::default() })]

    #[test]
    fn the_ticks_that_an_alarm_of_silence_goes_without_would_have_changed_nothing(
        steps in prop::collection::vec(
            (prop_oneof![8 => 0..100_i64, 1 => -300..300_i64], prop::bool::weighted(0.2), prop::bool::weighted(0.05)),
            1..30,
        ),
    ) {
        let mut minute = 0;
        let event = |(step, is_reading, is_unset): (i64, bool, bool)| {
            minute += step;
            (minute - if is_unset { 20_000 * DAY } else { 0 }, is_reading)
        };
        let events: Vec<_> = steps.into_iter().map(event).collect();
        prop_assert_eq!(silences(&events, true), silences(&events, false));
    }

    #[test]
    fn the_last_change_does_not_depend_on_the_order_and_none_runs_back(
        shuffled in prop::collection::vec(0..12_u8, 1..100)
            .prop_map(|values| (0..).step_by(20).zip(values.into_iter().map(f64::from)).collect::<Vec<(i64, f64)>>())
            .prop_shuffle(),
        rule in prop::sample::select(vec![
            json!({"above": 10, "hysteresis": 8}),
            json!({"rise": 8, "hysteresis": 6}),
            json!({"rain": 24, "hysteresis": 12}),
        ]),
    ) {
        let present = |readings: &[(i64, f64)]| {
            let mut bench = Bench::new(&rule);
            bench.0.now = START + 20 * MINUTE * readings.len() as i64;
            let mut changes = Vec::new();
            for &(minute, value) in readings {
                let reading = if rule["rain"].is_null() { at(minute, value) } else { increment(minute, value, 20) };
                changes.extend(Alarm::apply(&bench.0, reading).unwrap().split_off(1));
            }
            changes.extend(Alarm::tick(&bench.0));
            changes.retain(|change| !change.has_flag(LATE));
            assert!(changes.windows(2).all(|pair| pair[0].time < pair[1].time && pair[0].value != pair[1].value));
            changes.len() % 2 == 1
        };
        let mut sorted = shuffled.clone();
        sorted.sort_by_key(|(minute, _)| *minute);
        prop_assert_eq!(present(&shuffled), present(&sorted));
    }
}

#[test]
fn a_change_at_a_tick_still_has_its_unit_and_its_severity() {
    let mut bench = Bench::new(&json!({"rain": 1, "within": "30min", "severity": "critical"}));
    assert_eq!(bench.give(increment(0, 2.0, 5).with_unit("in")), "raised@0");
    bench.0.now = START + DAY * MINUTE;
    let [cleared] = Alarm::tick(&bench.0).try_into().unwrap();
    let expected = Observation::new("", 0, 0)
        .with_detail("condition", "rain")
        .with_detail("severity", "critical")
        .with_detail("within_seconds", 1800.0)
        .with_detail("unit", "in");
    assert_eq!(cleared.details[3..], expected.details);
}

#[test]
fn an_unknown_severity_is_refused() {
    let error = Alarm::check(context(&json!({"above": 1, "severity": "high"})).settings());
    assert_eq!(
        error.unwrap_err(),
        "`severity` must be one of info, warning, minor, major, critical"
    );
}
