use std::collections::BTreeMap;

use common::MINUTE;
use common::testing::{SENT, context, words};
use common::timeline::Timeline;
use freshet_sdk::{Timestamp, host};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

const DAY: i64 = 1440;

/// A gauge with no past, and all that it has sent.
struct Bench {
    context: Context,
    sent: Vec<Observation>,
}

impl Bench {
    fn new(network: &str, settings: &Value) -> Self {
        Timeline::<Report>::erase();
        host::set_state("notes", None);
        let mut bench = Self { context: context(settings), sent: Vec::new() };
        bench.context.station.network = network.into();
        bench.context.now = SENT + 99 * DAY * MINUTE;
        bench
    }

    fn plain(network: &str) -> Self {
        Self::new(network, &json!({"totals": []}))
    }

    fn give(&mut self, reading: Observation) -> String {
        let sent = Rain::apply(&self.context, reading).unwrap();
        self.sent.extend(sent.clone());
        sent.iter().map(words).collect::<Vec<_>>().join(" ")
    }

    /// What comes of the last of some reports, each a minute and a count.
    fn hear(&mut self, reports: &[(i64, f64)]) -> String {
        let mut last = String::new();
        for &(minute, count) in reports {
            last = self.give(at(minute, count));
        }
        last
    }

    /// The same, for reports that are a quarter of an hour apart.
    fn counts(&mut self, counts: &[f64]) -> String {
        self.hear(&(0..).step_by(15).zip(counts.iter().copied()).collect::<Vec<_>>())
    }

    /// The last word for each sensor and time, once the ticks have no more to say.
    fn record(&mut self) -> BTreeMap<(String, Timestamp), String> {
        loop {
            let sent = Rain::tick(&self.context);
            if sent.is_empty() {
                break;
            }
            self.sent.extend(sent);
        }
        let mut record = BTreeMap::new();
        for mut sent in self.sent.iter().filter(|sent| sent.sensor != "s").cloned() {
            let key = (sent.sensor.clone(), sent.time);
            let is_withdrawn =
                sent.has_flag("suspect") || common::detail(&sent, "seconds") == Some(0.0);
            sent.flags.retain(|flag| flag != "late" && flag != "corrected");
            record.insert(key.clone(), words(&sent));
            if is_withdrawn {
                record.remove(&key);
            }
        }
        record
    }

    fn values(&self, sensor: &str) -> Vec<f64> {
        let own = self.sent.iter().filter(|sent| sent.sensor == sensor);
        own.filter_map(|sent| sent.value.as_number()).collect()
    }

    fn total(&self) -> f64 {
        *self.values("s_total").last().unwrap()
    }
}

fn at(minute: i64, count: f64) -> Observation {
    Observation::new("s", SENT + minute * MINUTE, count)
}

fn counts(counts: &[f64]) -> String {
    Bench::plain("alert2").counts(counts)
}

fn total(network: &str, counts: &[f64]) -> f64 {
    let mut bench = Bench::plain(network);
    bench.counts(counts);
    bench.total()
}

#[test]
fn the_first_report_brings_no_rain_and_later_ones_do() {
    let mut bench = Bench::new("alert2", &json!({"per_tip": 0.04, "unit": "in"}));
    assert_eq!(bench.hear(&[(0, 500.0)]), "s=20 s_total=0 s_1h=0+partial s_24h=0+partial");
    assert_eq!(
        bench.hear(&[(30, 503.0), (60, 505.0), (91, 506.0)]),
        "s=20.24 s_increment=0.04 s_total=0.24 s_1h=0.12 s_24h=0.24+partial"
    );
}

#[test]
fn a_count_rolls_over_at_each_usual_place() {
    for last in [99.0, 255.0, 2047.0, 65_535.0, 4_294_967_295.0] {
        assert_eq!(counts(&[last - 1.0, 2.0]), "s=2+rollover s_increment=4 s_total=4");
    }
    assert_eq!(
        Bench::new("alert2", &json!({"rollover": 1000, "totals": []})).counts(&[990.0, 10.0]),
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
    let dry: [&[f64]; 6] = [
        &[95.0, 95.0, 0.0, 95.0],
        &[99.0, 0.0, 99.0],
        &[50.0, 50.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 50.0],
        &[2000.0, 2000.0, 0.0, 0.0],
        &[97.5, 0.5, 0.5],
        &[12.5, 12.49, 12.49, 12.5],
    ];
    for reports in dry {
        assert_eq!(total("alert2", reports), 0.0, "{reports:?}");
    }
    assert_eq!(total("alert2", &[2046.0, 2047.0, 0.0]), 2.0);
    assert_eq!(total("alert2", &[2030.0, 2040.0, 0.0]), 18.0);
    assert_eq!(total("alert2", &[2040.0, 0.0, 3.0]), 11.0);
    let never = json!({"rollover": 0});
    assert_eq!(Bench::new("alert2", &never).counts(&[99.0, 1.0]), "s=1+suspect+jump");
}

#[test]
fn rain_and_then_a_reset_to_where_the_count_began_is_kept() {
    assert_eq!(total("goes", &[0.0, 0.0, 5.0, 5.0, 0.0, 0.0, 0.0, 0.0, 2.0]), 7.0);
}

#[test]
fn when_the_count_returns_to_its_old_line_the_excess_is_taken_back() {
    let mut bench = Bench::plain("alert2");
    assert_eq!(bench.counts(&[129.0, 130.0, 195.0]), "s=195 s_increment=65 s_total=66");
    assert_eq!(
        bench.hear(&[(45, 132.0)]),
        "s=132 s_increment=0+late+corrected s_increment=2 s_total=1+corrected+suspect+late s_total=3"
    );
    assert_eq!(total("alert2", &[100.0, 150.0, 150.0, 151.0, 101.0, 101.0, 102.0]), 2.0);
}

#[test]
fn an_increment_that_comes_back_after_it_was_withdrawn_is_a_correction() {
    let mut bench = Bench::plain("alert2");
    bench.hear(&[(0, 10.0), (10, 13.0), (20, 12.0)]);
    assert!(bench.hear(&[(15, 14.0)]).starts_with("s=14+late s_increment=3+late+corrected"));
}

#[test]
fn with_no_checksum_a_rise_that_one_bit_explains_waits_for_the_next_report() {
    let damaged: [(&[(i64, f64)], f64); 3] = [
        (&[(0, 100.0), (720, 100.0), (1440, 612.0), (2160, 100.0)], 0.0),
        (&[(0, 129.0), (10, 130.0), (20, 195.0), (30, 132.0), (40, 133.0)], 4.0),
        (&[(0, 100.0), (1, 101.0), (1, 117.0), (2, 102.0), (4, 104.0)], 4.0),
    ];
    for (reports, fallen) in damaged {
        let mut bench = Bench::plain("alert");
        bench.hear(reports);
        assert_eq!(bench.total(), fallen);
        assert!(bench.values("s_total").iter().all(|&total| total <= fallen), "{reports:?}");
    }
    let mut bench = Bench::plain("alert");
    assert_eq!(bench.counts(&[100.0, 116.0]), "s=116+suspect+jump");
    assert_eq!(
        bench.hear(&[(30, 117.0)]),
        "s=117 s_increment=16+late s_increment=1 s_total=16+late s_total=17"
    );
    assert_eq!(
        total("alert", &[120.0, 136.0]),
        16.0,
        "no one bit makes 136 of 120 or a little more"
    );
}

#[test]
fn a_platform_that_sends_a_sample_again_lower_takes_its_rain_back() {
    let mut bench = Bench::plain("goes");
    bench.hear(&[(0, 10.0), (15, 30.0)]);
    assert_eq!(bench.hear(&[(15, 11.0)]), "s=11 s_increment=1+corrected s_total=1+corrected");
}

#[test]
fn counts_that_come_again_by_a_slower_clock_are_not_added_again() {
    for skew in [1, 7, 18, 100] {
        let mut bench = Bench::plain("alert");
        for tip in 0..30 {
            bench.hear(&[(tip, 100.0 + tip as f64), (tip + skew, 100.0 + tip as f64)]);
        }
        assert_eq!(bench.total(), 29.0, "{skew} minutes");
    }
}

#[test]
fn a_reset_is_followed_even_when_the_count_was_as_low_a_little_earlier() {
    assert_eq!(total("alert2", &[0.0, 5.0, 13.0, 1.0, 2.0, 6.0]), 18.0);
}

#[test]
fn a_long_roll_over_is_believed_at_the_pace_of_the_rain_and_is_otherwise_estimated() {
    let mut bench = Bench::plain("alert2");
    assert!(bench.hear(&[(0, 240.0), (28, 10.0), (29, 11.0)]).ends_with("s_total=27"));
    let mut bench = Bench::plain("alert2");
    assert!(bench.hear(&[(0, 240.0), (28, 10.0), (50, 11.0)]).ends_with("s_total=1+estimated"));
}

#[test]
fn rain_long_after_a_reset_is_not_taken_for_the_end_of_a_dropout() {
    let mut bench = Bench::plain("alert2");
    bench.hear(&[(0, 30.0), (60, 0.0), (120, 0.0), (180, 0.0), (240, 30.0), (300, 40.0)]);
    assert_eq!(bench.total(), 40.0);
    let mut bench = Bench::plain("alert2");
    bench.hear(&[(0, 400.0), (720, 0.0), (1440, 0.0), (2160, 0.0), (2880, 402.0)]);
    assert_eq!(bench.record()[&("s_total".into(), SENT + 2880 * MINUTE)], "s_total=2+estimated");
}

#[test]
fn a_fall_to_almost_nothing_on_a_dry_day_is_a_reset_unless_the_rain_goes_on() {
    assert_eq!(total("alert2", &[240.0, 240.0, 1.0, 1.0]), 0.0);
    assert_eq!(total("alert2", &[240.0, 240.0, 1.0, 9.0]), 25.0);
}

#[test]
fn a_bucket_test_moves_the_baseline() {
    let mut bench = Bench::plain("alert2");
    bench.hear(&[(0, 100.0)]);
    assert_eq!(bench.give(at(10, 150.0).with_flags(["test"])), "s=150+test");
    assert_eq!(bench.hear(&[(30, 151.0)]), "s=151 s_increment=1 s_total=1");
    bench.give(at(40, 100.0).with_flags(["test"]));
    assert!(bench.hear(&[(60, 152.0)]).ends_with("s_increment=1 s_total=2+estimated"));
}

#[test]
fn a_new_per_tip_or_unit_leaves_fallen_rain_as_it_was() {
    let mut bench = Bench::new("alert2", &json!({"per_tip": 0.04, "unit": "in", "totals": []}));
    bench.counts(&[1000.0, 1005.0]);
    bench.context.settings = context(&json!({"per_tip": 0.01, "unit": "in"})).settings;
    bench.hear(&[(30, 1006.0), (5, 1002.0)]);
    assert_eq!(bench.total(), 0.21);
    bench.context.settings = context(&json!({"per_tip": 1, "unit": "mm"})).settings;
    bench.hear(&[(45, 1007.0)]);
    assert_eq!(bench.total(), 6.334);
}

#[test]
fn the_readings_unit_sets_the_heaviest_rain_that_is_believed() {
    let mut bench = Bench::new("alert2", &json!({"per_tip": 0.01}));
    for (minute, count) in [(0, 0.0), (15, 20.0), (30, 130.0), (45, 150.0), (60, 160.0)] {
        bench.give(at(minute, count).with_unit("in"));
    }
    assert_eq!(bench.total(), 1.6);
}

#[test]
fn rain_after_missed_reports_is_spread_over_them_and_printed_plainly() {
    let hourly = |reports| Bench::new("alert2", &json!({"totals": ["1h"]})).hear(reports);
    assert_eq!(
        hourly(&[(0, 0.0), (700, 50.0)]),
        "s=50 s_increment=50 s_total=50 s_1h=4.29+estimated"
    );
    assert!(hourly(&[(0, 0.0), (50, 20.0), (100, 40.0)]).ends_with("s_1h=24+estimated"));
    assert_eq!(hourly(&[(0, 0.0), (600, 1.0)]), "s=1 s_increment=1 s_total=1 s_1h=1");
}

#[test]
fn a_late_report_gives_its_increment_and_corrects_what_it_changes() {
    let mut bench = Bench::new("alert2", &json!({"totals": ["1h"]}));
    bench.hear(&[(0, 0.0), (600, 50.0)]);
    assert_eq!(
        bench.hear(&[(540, 8.0)]),
        "s=8+late s_increment=8+late s_increment=42+corrected s_total=50+corrected s_1h=42+corrected"
    );
    assert_eq!(bench.record()[&("s_total".into(), SENT + 540 * MINUTE)], "s_total=8");
    assert_eq!(bench.total(), 50.0);
}

#[test]
fn a_total_across_a_gap_that_hides_a_reset_is_estimated_until_the_gap_is_filled() {
    let mut bench = Bench::plain("alert2");
    assert!(bench.hear(&[(0, 500.0), (340, 8.0), (345, 9.0)]).ends_with("s_total=1+estimated"));
    for minute in (5..340).step_by(5) {
        let count = if minute < 300 { 500 + minute / 5 } else { (minute - 300) / 5 };
        bench.hear(&[(minute, count as f64)]);
    }
    assert_eq!(bench.record()[&("s_total".into(), SENT + 345 * MINUTE)], "s_total=68");
}

#[test]
fn a_report_beyond_the_horizon_or_in_doubt_feeds_nothing() {
    let mut bench = Bench::new("alert2", &json!({"totals": [], "horizon": "2d"}));
    bench.hear(&[(3 * DAY, 10.0)]);
    assert_eq!(bench.hear(&[(0, 5.0)]), "s=5+late+too_late");
    assert_eq!(bench.give(at(3 * DAY + 1, 15.0).with_flags(["suspect"])), "s=15+suspect");
    assert!(bench.hear(&[(3 * DAY + 5, 11.0)]).ends_with("s_increment=1 s_total=1"));
}

#[test]
fn unreadable_state_is_reported_and_the_total_is_then_partial() {
    for key in ["notes", "index", "p1"] {
        let mut bench = Bench::plain("alert2");
        bench.counts(&[10.0, 20.0]);
        host::set_state(key, Some(b"damaged"));
        assert_eq!(bench.hear(&[(30, 21.0)]), "s=21+state_lost s_total=0+partial", "{key}");
        assert_eq!(bench.hear(&[(45, 23.0)]), "s=23 s_increment=2 s_total=2+partial");
    }
}

#[test]
fn a_total_of_version_1_0_outlasts_a_first_report_that_changes_nothing() {
    let mut bench = Bench::plain("alert2");
    let none = None::<u8>;
    let old = (
        Some((SENT, 500.0)),
        none,
        none,
        0.0,
        SENT - MINUTE,
        0_i64,
        500.0,
        70.0,
        [0_u8; 0].to_vec(),
    );
    common::state::save("gauge", &old);
    assert_eq!(bench.hear(&[(-5, 499.0)]), "s=499+late");
    assert_eq!(bench.hear(&[(5, 502.0)]), "s=502 s_increment=2 s_total=72");
}

/// Counts that rise, with every kind of fault.
fn troubled_reports() -> impl Strategy<Value = Vec<(i64, f64)>> {
    let steps = prop::collection::vec((1..90_i64, 0..12_u32, 0..40_u32), 1..150);
    steps.prop_map(|steps| {
        let mut minute = 0;
        let mut count = 1990;
        let mut reports = Vec::new();
        for (minutes, tips, fault) in steps {
            minute += minutes.min(60 + i64::from(fault));
            count = if fault == 11 { 0 } else { (count + tips.saturating_sub(3)) % 2048 };
            let sent = match fault {
                0..=10 => count ^ 1 << fault,
                12 => 0,
                _ => count,
            };
            reports.push((minute, sent.into()));
        }
        reports
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..Default::default() })]

    #[test]
    fn the_last_word_for_every_time_does_not_depend_on_the_order(
        shuffled in troubled_reports().prop_shuffle(),
        network in prop::sample::select(&["alert", "alert2"][..]),
    ) {
        let record = |reports: &[(i64, f64)]| {
            let mut bench = Bench::new(network, &json!({}));
            bench.hear(reports);
            bench.hear(&reports[..reports.len() / 3]);
            bench.record()
        };
        let mut sorted = shuffled.clone();
        sorted.sort_by_key(|(minute, _)| *minute);
        prop_assert_eq!(record(&shuffled), record(&sorted));
    }

    #[test]
    fn the_increments_add_up_whatever_is_lost_repeated_or_late(order in prop::collection::vec(1..40_i64, 0..80)) {
        let mut bench = Bench::plain("alert2");
        // It never lands on exactly 0, which could be a reset.
        for index in [0].into_iter().chain(order).chain([40]) {
            bench.hear(&[(index * 10, ((2001 + index * 3) % 2048) as f64)]);
        }
        let record = bench.record();
        let increments = record.values().filter_map(|words| words.strip_prefix("s_increment=")?.parse::<f64>().ok());
        prop_assert_eq!(increments.sum::<f64>(), 120.0);
        prop_assert_eq!(bench.total(), 120.0);
    }
}
