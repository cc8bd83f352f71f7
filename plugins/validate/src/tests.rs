use common::testing::{SENT, apply_to};
use common::timeline::Timeline;
use freshet_sdk::{Observation, SECOND, host};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

/// For each reading, the test that it failed when it came and the one that it fails in the end.
fn judged(settings: &Value, readings: &[(i64, f64)]) -> Vec<[String; 2]> {
    Timeline::<Check>::erase();
    let mut verdicts = std::collections::BTreeMap::new();
    for &(second, value) in readings {
        let reading = Observation::new("s", SENT + second * SECOND, value);
        let context = Context { now: SENT + 86_400 * SECOND, ..common::testing::context(settings) };
        for sent in Validate::apply(&context, reading).unwrap() {
            let test = sent.flags.iter().skip_while(|flag| *flag != "suspect").nth(1);
            let test = test.cloned().unwrap_or(".".into());
            verdicts.entry(sent.time).or_insert([test.clone(), String::new()])[1] = test.clone();
        }
    }
    verdicts.into_values().collect()
}

/// The verdicts on readings that are so many seconds apart: at first, and in the end.
fn verdicts(settings: &Value, step: i64, values: &[f64]) -> [String; 2] {
    let readings: Vec<_> = (0..).map(|at| at * step).zip(values.iter().copied()).collect();
    let judged = judged(settings, &readings);
    [0, 1].map(|when| judged.iter().map(|both| both[when].as_str()).collect::<Vec<_>>().join(" "))
}

#[test]
fn each_test_flags_what_it_is_for() {
    let range = json!({"min": 0, "max": 10});
    assert_eq!(verdicts(&range, 60, &[0.0, 10.0, 10.1, -1.0])[1], ". . out_of_range out_of_range");
    assert_eq!(verdicts(&json!({"max_rate": 2}), 1800, &[1.0, 2.0, 5.0, 2.5])[1], ". . too_fast .");
    assert_eq!(verdicts(&json!({"flat": "1h"}), 1800, &[1.0, 1.0, 1.0, 1.1])[1], ". . flat .");
    assert_eq!(verdicts(&json!({"spike": 1}), 900, &[1.0, 9.0, 1.1, 9.0])[1], ". spike . spike");
}

#[test]
fn a_step_is_doubted_until_it_is_confirmed_at_any_rate_of_reports() {
    for step in [10, 900, 43_200 / 4] {
        let verdicts = verdicts(&json!({"spike": 3}), step, &[2.0, 2.0, 10.0, 10.1]);
        assert_eq!(verdicts, [". . spike .", ". . . ."], "{step} s");
    }
    let each_second = verdicts(&json!({"spike": 3}), 1, &[2.0, 10.0, 10.1, 10.2, 10.3]);
    assert_eq!(each_second, [". spike spike . .", ". . . . ."]);
}

#[test]
fn a_flood_that_is_faster_than_max_rate_is_believed_once_it_goes_on() {
    let verdicts = verdicts(&json!({"max_rate": 2}), 900, &[2.0, 4.0, 6.0, 8.0, 8.2]);
    assert_eq!(verdicts, [". too_fast . . .", ". . . . ."]);
}

#[test]
fn the_crest_of_a_steady_rise_is_believed_at_once() {
    let flood = [2.0, 4.5, 7.0, 10.5, 8.9, 7.0];
    assert_eq!(verdicts(&json!({"spike": 3}), 900, &flood)[0], ". . . . . .");
}

#[test]
fn a_wrong_bit_does_not_pass_on_the_strength_of_a_real_step() {
    let spike = json!({"spike": 3});
    assert_eq!(verdicts(&spike, 900, &[2.0, 6.0, 6.1, 26.58, 6.2])[1], ". . . spike .");
    assert_eq!(verdicts(&spike, 900, &[2.0, 26.58, 6.0, 6.1])[1], ". spike . .");
}

#[test]
fn a_correction_keeps_its_unit_and_the_value_as_sent() {
    let reading = |minute: i64, raw: f64| {
        let mut reading = Observation::new("s", SENT + minute * 60 * SECOND, raw).with_unit("ft");
        reading.replace_value(raw / 100.0);
        reading
    };
    let context = Context { now: i64::MAX / 2, ..common::testing::context(&json!({"spike": 3})) };
    let apply = |minute, raw| Validate::apply(&context, reading(minute, raw)).unwrap();
    apply(0, 200.0);
    apply(15, 1000.0);
    let confirmed = reading(15, 1000.0).with_flags(["late", "corrected"]);
    assert_eq!(apply(30, 1010.0), [confirmed, reading(30, 1010.0)]);
}

#[test]
fn a_correction_keeps_a_time_that_is_in_doubt() {
    let context =
        Context { now: SENT + 900 * SECOND, ..common::testing::context(&json!({"spike": 3})) };
    let ahead = |second: i64, value: f64| {
        let reading = Observation::new("s", SENT + (second + 3300) * SECOND, value);
        reading.with_flags(["time_suspect"]).with_detail("ahead_seconds", 3300.0)
    };
    let last = [(0, 2.0), (300, 13.0), (600, 13.1)]
        .map(|(at, value)| Validate::apply(&context, ahead(at, value)));
    assert_eq!(last[2].as_ref().unwrap()[0], ahead(300, 13.0).with_flags(["late", "corrected"]));
}

#[test]
fn the_history_of_version_1_0_is_taken_over() {
    let good = vec![(SENT - 900 * SECOND, 2.0)];
    common::state::save("history", &(good, None::<(i64, f64)>, None::<(i64, f64)>));
    let spike = apply_to::<Validate>(&json!({"spike": 3}), Observation::new("s", SENT, 9.0));
    assert_eq!(spike, "s=9+suspect+spike");
    assert_eq!(host::get_state("history"), None);
}

#[test]
fn unreadable_state_is_reported() {
    host::set_state("index", Some(b"damaged"));
    let next =
        |value| apply_to::<Validate>(&json!({"spike": 3}), Observation::new("s", SENT, value));
    assert_eq!([next(2.0), next(2.5)], ["s=2+state_lost", "s=2.5"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_last_verdicts_do_not_depend_on_the_order(
        shuffled in prop::collection::vec(0..12_u8, 1..90)
            .prop_map(|values| (0..).step_by(600).zip(values.into_iter().map(f64::from)).collect::<Vec<(i64, f64)>>())
            .prop_shuffle()
    ) {
        let settings = json!({"spike": 3, "max_rate": 40, "flat": "20min", "flat_tolerance": 1});
        let mut sorted = shuffled.clone();
        sorted.sort_by_key(|(second, _)| *second);
        let last = |readings| judged(&settings, readings).into_iter().map(|[_, last]| last).collect::<Vec<_>>();
        prop_assert_eq!(last(&shuffled), last(&sorted));
    }
}
