//! The words of notices, and which changes get one.

use freshet_model::{Body, Message, Observation, Severity, Value, ValueKind};
use jiff::tz::TimeZone;

use super::alarms::Alarms;
use super::item::Item;
use super::notice::Notice;

/// 2027-01-01 at 12:00 in Denver.
const NOON: i64 = 1_798_830_000_000_000;

fn change(station: u32, minute: i64, flags: &str, severity: &str) -> Message {
    let text = |text: &str| Value::from(ValueKind::Text(text.into()));
    let is_raised = flags.contains("raised");
    let details = [
        ("sensor", text("stage")),
        ("measure", Value::number(if is_raised { 13.25 } else { 11.0 }).unwrap()),
        ("threshold", Value::unsigned(12)),
        ("unit", text("ft")),
        ("severity", text(severity)),
    ];
    let body = Observation {
        sensor: "alarm_stage_high".into(),
        value: Some(Value::unsigned(is_raised.into())),
        details: details.map(|(name, value)| (name.into(), value)).into(),
        ..Observation::default()
    };
    let mut message = Message {
        network: "alert2".into(),
        station: station.to_string(),
        station_name: Some(format!("Creek {station}")),
        time_micros: NOON + minute * 60_000_000,
        flags: flags.split(' ').chain(["alarm"]).map(String::from).collect(),
        body: Some(Body::Observation(body)),
        ..Message::default()
    };
    message.identify_observation();
    message
}

fn item(change: &Message) -> Item {
    Item::of_alarm(change, &TimeZone::get("America/Denver").unwrap()).unwrap()
}

fn text(changes: &[Message], max_size: usize) -> String {
    let items: Vec<_> = changes.iter().map(item).collect();
    let notice = Notice::new("ridge", &items, max_size).unwrap();
    format!("{}\n{}", notice.title, notice.body)
}

#[test]
fn a_notice_says_where_what_how_much_and_when() {
    assert_eq!(
        text(&[change(7, 5, "raised", "critical")], 4000),
        "ALARM: Creek 7, stage high [ridge]\n\
         Creek 7 (alert2/7): stage high, critical. Raised 2027-01-01 12:05 MST: stage 13.25 ft, threshold 12 ft."
    );
}

#[test]
fn a_digest_has_each_alarm_once_under_how_it_stands_now() {
    let mut record = change(4, -90, "raised", "major");
    record.make_past();
    let changes = [
        change(1, 0, "raised", "critical"),
        change(2, 1, "cleared", "major"),
        change(3, 2, "raised", "minor"),
        change(1, 3, "cleared", "critical"),
        change(4, 4, "raised", "major"),
        record,
    ];
    let text = text(&changes, 4000).replace("2027-01-01 ", "").replace(", threshold 12 ft", "");
    assert_eq!(
        text.lines().collect::<Vec<_>>(),
        [
            "2 alarms raised, 1 alarm cleared, 1 alarm came and went [ridge]",
            "ALARM",
            "- Creek 4 (alert2/4): stage high, major. Raised 10:30 MST: stage 13.25 ft. Raised 12:04 MST: stage 13.25 ft.",
            "- Creek 3 (alert2/3): stage high, minor. Raised 12:02 MST: stage 13.25 ft.",
            "",
            "Cleared",
            "- Creek 2 (alert2/2): stage high, major. Cleared 12:01 MST: stage 11 ft.",
            "",
            "Came and went",
            "- Creek 1 (alert2/1): stage high, critical. Raised 12:00 MST: stage 13.25 ft. Cleared 12:03 MST: stage 11 ft. That is over.",
        ]
    );
}

#[test]
fn a_digest_of_any_length_fits_keeps_the_worst_and_counts_the_rest() {
    for count in [30, 40, 80, 1000] {
        let severity = |station| if station == count { "critical" } else { "minor" };
        let changes: Vec<_> = (1..=count).map(|it| change(it, 0, "raised", severity(it))).collect();
        let text = text(&changes, 3800);
        let body = text.split_once('\n').unwrap().1;
        assert!(body.len() <= 3800 && body.starts_with(&format!("ALARM\n- Creek {count} (")));
        let left_out = body.split_once("no room for ").map(|(_, rest)| rest.split(' ').next());
        let left_out: usize = left_out.map_or(0, |figure| figure.unwrap().parse().unwrap());
        assert_eq!(body.matches("\n- ").count() + left_out, count as usize);
        assert_eq!(left_out > 0, count == 1000);
    }
}

#[test]
fn whoever_heard_of_a_raising_hears_of_its_end_and_of_no_restatement() {
    let mut alarms = Alarms::new(Severity::Major, 0);
    let changes = [
        (change(1, 0, "raised", "minor"), false),
        (change(1, 1, "cleared", "minor"), false),
        (change(1, 2, "cleared restated", "major"), false),
        (change(1, 3, "raised restated", "major"), true),
        (change(1, 3, "raised", "major"), false),
        (change(1, 4, "raised restated", "major"), false),
        (change(1, 5, "cleared restated", "minor"), true),
    ];
    for (change, is_told) in changes {
        assert_eq!(alarms.admit(&item(&change), &change), is_told, "{change:?}");
    }
}
