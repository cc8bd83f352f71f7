use common::testing::{SENT, apply, apply_to};
use freshet_sdk::{Observation, host};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::{KEY, Rain};

/// What a new gauge makes of the last of some reports, each a minute and a count.
fn after(settings: &Value, reports: &[(i64, f64)]) -> String {
    host::set_state(KEY, None);
    reports.iter().fold(String::new(), |_, &(minute, count)| apply::<Rain>(settings, minute, count))
}

fn counts(counts: &[f64]) -> String {
    after(
        &json!({"totals": []}),
        &(0..).step_by(15).zip(counts.iter().copied()).collect::<Vec<_>>(),
    )
}

#[test]
fn the_first_report_brings_no_rain_and_later_ones_do() {
    let settings = json!({"per_tip": 0.04, "unit": "in"});
    assert_eq!(after(&settings, &[(0, 500.0)]), "s=20 s_total=0 s_1h=0+partial s_24h=0+partial");
    assert_eq!(
        after(&settings, &[(0, 500.0), (30, 503.0), (60, 505.0), (91, 506.0)]),
        "s=20.24 s_increment=0.04 s_total=0.24 s_1h=0.12 s_24h=0.24+partial"
    );
}

#[test]
fn a_count_rolls_over_at_each_usual_place() {
    for last in [99.0, 255.0, 2047.0, 65_535.0, 4_294_967_295.0] {
        assert_eq!(counts(&[last - 1.0, 2.0]), "s=2+rollover s_increment=4 s_total=4");
    }
    assert_eq!(
        after(&json!({"rollover": 1000, "totals": []}), &[(0, 990.0), (15, 10.0)]),
        "s=10+rollover s_increment=20 s_total=20"
    );
}

#[test]
fn a_reset_or_a_jump_brings_no_rain() {
    assert_eq!(counts(&[500.0, 501.0, 0.0]), "s=0+suspect+jump");
    assert_eq!(counts(&[500.0, 501.0, 0.0, 2.0]), "s=2+reset s_increment=2 s_total=3");
    assert_eq!(counts(&[500.0, 1524.0, 501.0]), "s=501 s_increment=1 s_total=1");
    assert_eq!(counts(&[500.0, 0.0, 501.0]), "s=501 s_increment=1 s_total=1");
    assert_eq!(counts(&[500.0, 1524.0, 1525.0]), "s=1525+reset s_increment=1 s_total=1");
    assert_eq!(counts(&[500.0, 620.0, 620.0]), "s=620+reset s_increment=0 s_total=0");
}

#[test]
fn a_dropout_or_a_reset_near_a_roll_over_brings_no_rain() {
    let dry: [&[f64]; 5] = [
        &[95.0, 95.0, 0.0, 95.0],
        &[50.0, 50.0, 0.0, 0.0, 50.0],
        &[2000.0, 2000.0, 0.0, 0.0],
        &[97.5, 0.5, 0.5],
        &[12.5, 12.49, 12.49, 12.5],
    ];
    for reports in dry {
        assert!(counts(reports).ends_with("s_total=0"), "{reports:?}");
    }
    for (reports, total) in
        [([2046.0, 2047.0, 0.0], 2), ([2030.0, 2040.0, 0.0], 18), ([2040.0, 0.0, 3.0], 11)]
    {
        assert!(counts(&reports).ends_with(&format!("s_total={total}")), "{reports:?}");
    }
    assert_eq!(after(&json!({"rollover": 0}), &[(0, 99.0), (15, 1.0)]), "s=1+suspect+jump");
}

#[test]
fn a_corrected_count_takes_its_rain_back() {
    assert!(
        after(&json!({}), &[(0, 10.0), (15, 30.0), (15, 11.0), (30, 12.0)])
            .contains("s_total=2 s_1h=2")
    );
}

#[test]
fn rain_after_missed_reports_is_counted_and_not_taken_for_a_cloudburst() {
    let hourly = json!({"totals": ["1h"]});
    assert_eq!(
        after(&hourly, &[(0, 0.0), (600, 50.0)]),
        "s=50 s_increment=50 s_total=50 s_1h=5+estimated"
    );
    assert!(after(&hourly, &[(0, 0.0), (50, 20.0), (100, 40.0)]).ends_with("s_1h=24+estimated"));
    assert_eq!(after(&hourly, &[(0, 0.0), (600, 1.0)]), "s=1 s_increment=1 s_total=1 s_1h=1");
    assert_eq!(after(&hourly, &[(0, 0.0), (600, 50.0), (570, 48.0)]), "s=48+late");
    assert!(
        after(&hourly, &[(0, 0.0), (600, 50.0), (570, 48.0), (631, 50.0)])
            .ends_with("s_total=50 s_1h=2")
    );
}

#[test]
fn a_suspect_reading_feeds_nothing() {
    counts(&[10.0]);
    assert_eq!(
        apply_to::<Rain>(&json!({}), Observation::new("s", SENT + 1, 15.0).with_flags(["suspect"])),
        "s=15+suspect"
    );
    assert!(apply::<Rain>(&json!({}), 5, 11.0).contains("s_increment=1 s_total=1"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_increments_add_up_whatever_is_lost_repeated_or_late(order in prop::collection::vec(1..40i64, 0..80)) {
        host::set_state(KEY, None);
        // It never lands on exactly 0, which could be a reset.
        let report = |index: i64| apply::<Rain>(&json!({}), index * 10, ((2001 + index * 3) % 2048) as f64);
        let heard: Vec<String> = [0].into_iter().chain(order).chain([40]).map(report).collect();
        let increments = heard.iter().filter_map(|words| words.split(' ').find_map(|word| word.strip_prefix("s_increment=")?.parse::<f64>().ok()));
        prop_assert_eq!(increments.sum::<f64>(), 120.0);
        prop_assert!(heard[heard.len() - 1].contains("s_total=120 "));
    }
}
