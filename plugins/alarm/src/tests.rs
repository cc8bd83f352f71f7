use common::testing::{SENT, apply, apply_to, context, words};
use serde_json::{Value, json};

use super::*;

/// The alarm that each reading causes, or a dot.
fn alarms(settings: &Value, readings: &[(i64, f64)]) -> String {
    freshet_sdk::host::set_state(KEY, None);
    let alarm = |&(minute, value): &(i64, f64)| {
        apply::<Alarm>(settings, minute, value)
            .rsplit_once("+alarm+")
            .map_or(".".into(), |(_, what)| what.to_owned())
    };
    readings.iter().map(alarm).collect::<Vec<_>>().join(" ")
}

fn tick(settings: &Value, now: Timestamp) -> String {
    Alarm::tick(&Context { now, ..context(settings) }).iter().map(words).collect()
}

#[test]
fn a_level_is_raised_once_and_cleared_past_its_hysteresis() {
    let high = json!({"above": 8, "hysteresis": 0.5});
    assert_eq!(
        alarms(&high, &[(0, 7.9), (1, 8.0), (2, 9.0), (3, 7.5), (1, 2.0), (4, 7.4), (2, 9.0)]),
        ". raised . . . cleared ."
    );
    assert_eq!(
        alarms(&json!({"below": 11.5}), &[(0, 12.0), (1, 11.5), (2, 11.5), (3, 11.6)]),
        ". raised . cleared"
    );
    assert_eq!(apply::<Alarm>(&high, 9, 8.0), "s=8 alarm_s_high=1+alarm+raised");
    assert_eq!(
        apply_to::<Alarm>(
            &high,
            Observation::new("s", SENT + 99 * MINUTE, 0.0).with_flags(["suspect"])
        ),
        "s=0+suspect"
    );
}

#[test]
fn a_rise_counts_only_within_its_time() {
    let rise = json!({"rise": 1, "within": "30min"});
    assert_eq!(
        alarms(&rise, &[(0, 1.0), (31, 2.0), (46, 2.5), (61, 3.0), (76, 3.3), (91, 3.3)]),
        ". . . raised . cleared"
    );
    assert_eq!(alarms(&rise, &[(30, 3.0), (10, 1.0)]), ". raised");
}

#[test]
fn heavy_rain_is_cleared_by_the_clock() {
    let rain = json!({"rain": 20, "name": "flash"});
    let fall = |minute, depth: f64, seconds: u32| {
        apply_to::<Alarm>(
            &rain,
            Observation::new("s_increment", SENT + minute * MINUTE, depth)
                .with_detail("seconds", seconds),
        )
    };
    assert_eq!(fall(0, 50.0, 36_000), "s_increment=50");
    assert_eq!(fall(15, 15.0, 900), "s_increment=15 alarm_flash=1+alarm+raised");
    assert_eq!(
        [70, 76].map(|minute| tick(&rain, SENT + minute * MINUTE)),
        ["", "alarm_flash=0+alarm+cleared"]
    );
}

#[test]
fn silence_is_counted_from_the_start_and_not_across_the_setting_of_the_clock() {
    let (silence, start) = (json!({"silence": "2h"}), CLOCK_SET + MINUTE);
    let at = [0, start, start + 119 * MINUTE, start + 120 * MINUTE, start + 500 * MINUTE];
    assert_eq!(
        at.map(|now| tick(&silence, now)),
        ["", "", "", "alarm_s_silence=1+alarm+raised", ""]
    );
    assert_eq!(apply::<Alarm>(&silence, 0, 1.0), "s=1 alarm_s_silence=0+alarm+cleared");
}
