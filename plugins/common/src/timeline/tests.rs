use freshet_sdk::{Observation, SECOND};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::MINUTE;

const DAY: Timestamp = 1440 * MINUTE;

impl Record for i64 {
    const COLUMNS: usize = 1;

    fn write(&self, columns: &mut [i64]) {
        columns[0] = *self;
    }

    fn read(columns: &[i64]) -> Option<Self> {
        columns.first().copied()
    }

    fn sums(&self) -> Sums {
        Sums { amount: (*self).into(), marks: 1 }
    }
}

fn open() -> Timeline<i64> {
    Timeline::open().unwrap()
}

/// Enters a reading in a call of its own. Returns whether it was admitted.
fn enter(reading: &Observation, now: Timestamp, value: i64) -> bool {
    let mut timeline = open();
    let Admission::Admitted(arrival) = timeline.admit(reading, now, DEFAULT_HORIZON) else {
        return false;
    };
    timeline.insert(timeline.position_after(arrival.time), arrival.entry(value));
    timeline.save(DEFAULT_HORIZON).unwrap();
    true
}

fn at(time: Timestamp) -> Observation {
    Observation::new("s", time, 0.0)
}

fn times() -> Vec<Timestamp> {
    open().from(0).map(|entry| entry.time).collect()
}

fn stored() -> Vec<Option<Vec<u8>>> {
    let keys = (0..=open().index.next_id).map(|id| format!("p{id}"));
    keys.chain([INDEX_KEY.into()]).map(|key| host::get_state(&key)).collect()
}

#[test]
fn a_reading_in_order_rewrites_one_page_and_old_pages_leave_their_sums() {
    for report in 0..3000 {
        enter(&at(report * 15 * MINUTE), 99 * DAY, 2);
    }
    let before = stored();
    enter(&at(3000 * 15 * MINUTE), 99 * DAY, 2);
    assert_eq!(before.iter().zip(stored()).filter(|(old, new)| *old != new).count(), 1);
    let timeline = open();
    assert!(timeline.pages.last().unwrap().summary.length <= MAX_RECENT);
    assert!(timeline.pages.len() <= 14);
    assert!((672 + MARGIN..672 + 3 * PAGE_LENGTH).contains(&timeline.len()));
    assert_eq!(timeline.sums_before(timeline.len()).amount, 6002);
}

#[test]
fn no_rate_of_reports_takes_more_than_the_limit() {
    for call in 0..1200_i64 {
        let mut timeline = open();
        for report in call * 64..(call + 1) * 64 {
            let record = report.wrapping_mul(report).wrapping_mul(0x2545_F491_4F6C_DD1D);
            timeline.insert(timeline.len(), Entry { time: report, is_assumed: false, record });
        }
        timeline.save(DEFAULT_HORIZON).unwrap();
    }
    let bytes: usize = stored().iter().flatten().map(Vec::len).sum();
    assert!((MAX_BYTES / 2..MAX_BYTES).contains(&bytes), "{bytes}");
    assert!(!enter(&at(5), DAY, 0));
}

#[test]
fn a_reading_beyond_the_horizon_is_refused() {
    assert!(enter(&at(10 * DAY), 10 * DAY, 0));
    assert!(enter(&at(3 * DAY), 10 * DAY, 0));
    assert!(!enter(&at(3 * DAY - 1), 10 * DAY, 0));
}

#[test]
fn entries_dated_by_a_clock_that_jumped_ahead_move_back_and_the_rest_stay() {
    for time in [0, MINUTE, 400 * DAY, 400 * DAY + MINUTE] {
        enter(&at(time), time, 0);
    }
    assert!(enter(&at(9 * MINUTE), 9 * MINUTE, 0));
    assert_eq!(times(), [0, MINUTE, 8 * MINUTE - SECOND, 9 * MINUTE - SECOND, 9 * MINUTE]);
}

#[test]
fn a_reading_at_an_assumed_time_gives_way_to_trusted_ones() {
    let ahead = at(DAY).with_detail("ahead_seconds", 86_400.0 - 600.0);
    enter(&at(0), 0, 0);
    assert!(enter(&ahead, 10 * MINUTE, 0));
    assert_eq!(times(), [0, 10 * MINUTE]);
    enter(&at(5 * MINUTE), 11 * MINUTE, 0);
    assert_eq!(times(), [0, 5 * MINUTE]);
    enter(&at(12 * MINUTE), 12 * MINUTE, 0);
    assert!(!enter(&ahead, 12 * MINUTE, 0));
}

#[test]
fn a_gateway_that_starts_with_a_slow_clock_moves_nothing() {
    enter(&at(DAY), DAY, 0);
    enter(&at(DAY + MINUTE).with_detail("ahead_seconds", 7200.0), DAY - 119 * MINUTE, 0);
    assert_eq!(times(), [DAY, DAY + MINUTE]);
}

#[test]
fn a_damaged_page_fails_the_call_that_reads_it() {
    for report in 0..100 {
        enter(&at(report), DAY, 1);
    }
    host::set_state(&format!("p{}", open().pages[0].summary.id), Some(b"damaged"));
    let mut timeline = open();
    assert_eq!(timeline.get(0), None);
    assert_eq!(timeline.save(DAY), Err(Unreadable));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..Default::default() })]

    #[test]
    fn it_is_a_sorted_list(mut minutes in prop::collection::vec(0..5000_i64, 1..400)) {
        Timeline::<i64>::erase();
        for &minute in &minutes {
            enter(&at(minute * MINUTE), 9 * DAY, minute);
        }
        minutes.sort();
        let timeline = open();
        prop_assert!(timeline.from(0).map(|entry| entry.record).eq(minutes.iter().copied()));
        let early = minutes.iter().filter(|&&minute| minute <= 2500).sum::<i64>();
        prop_assert_eq!(timeline.sums_before(timeline.position_after(2500 * MINUTE)).amount, early.into());
    }
}
