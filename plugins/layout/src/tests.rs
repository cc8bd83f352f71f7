use common::testing::decode;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::LayoutDecoder;

fn read(settings: &Value, payload: impl AsRef<[u8]>) -> String {
    decode::<LayoutDecoder>(settings, payload, &[]).replace('\\', "")
}

fn pairs() -> Value {
    let pair = json!([{"sensor": "h", "scale": 0.01}, {"sensor": "p", "missing": [0]}]);
    let battery =
        json!({"sensor": "v", "width": 1, "scale": 0.3125, "offset": 0.311, "align": "1h"});
    json!({"type": "unsigned", "align": "15min", "fields": [{"expect": "BST"}, {"repeat": 2, "interval": "15min", "fields": pair}, battery]})
}

#[test]
fn interleaved_pseudo_binary_is_dated_back_from_its_alignment() {
    assert_eq!(
        read(&pairs(), " BST@I`A{H///@@@j "),
        "h=6.08@4 p=7880@4 h=none@19 p=none@19 v=13.436@19"
    );
}

#[test]
fn an_error_shows_where_reading_stopped_and_why() {
    let cases = [
        (" BCT@I`", "at character 1, \"▶BCT@I`\", expecting \"BST\": it is not there"),
        (
            " BST@I`A{H@1",
            "at character 10, \"BST@I`A{H▶@1\", reading value 2 of h: the message ends",
        ),
        (
            " BST@I`A1H@I`",
            "at character 7, \"BST@I`▶A1H@I`\", reading value 1 of p: \"A1H\" is not a value of its type",
        ),
        (" BST@I`A{H@I`A{H@I`j", "after the last field: 3 characters are left over"),
    ];
    for (payload, complaint) in cases {
        let heard = read(&pairs(), payload);
        assert!(heard.contains("Broken") && heard.contains(complaint), "{heard}");
    }
}

#[test]
fn damage_and_cuts_cost_only_what_they_touch() {
    let heard = |payload, flag| decode::<LayoutDecoder>(&pairs(), payload, &[flag]);
    assert_eq!(
        heard(" B$T@$`A{H@IaA{Hj", "parity_errors"),
        "p=7880@4 h=6.09@19 p=7880@19 v=13.436@19 (value 1 of h is damaged)"
    );
    assert!(heard(" BST@I`A{H@I", "truncated").starts_with("h=6.08@4 p=7880@4 (at character 10"));

    let column = json!({"interval": "1h", "fields": [{"sensor": "h", "count": "all"}]});
    assert!(
        decode::<LayoutDecoder>(&column, " 1.5 2.5$3.5 4.5", &["parity_errors"])
            .starts_with("h=1.5@0 (at")
    );
    assert!(
        decode::<LayoutDecoder>(&column, "1.5 2.5 3.", &["truncated"])
            .starts_with("h=1.5@0 h=2.5@60 (at")
    );
}

#[test]
fn ascii_is_parted_by_separators_signs_or_width() {
    let fields = json!([
        {"find": "BV:"},
        {"sensor": "v"},
        {"expect": "T"},
        {"read": "age", "width": 2},
        {"sensor": "h", "count": "all", "order": "oldest-first", "interval": "30min", "missing": [-99, "NAN"]},
        {"sensor": "name", "type": "text"},
    ]);
    assert_eq!(
        read(
            &json!({"separators": "$", "fields": fields}),
            "\"x BV:11.9 T05+1.5e+00-99$ //,,NAN\r\n+2013. end "
        ),
        "v=11.9@0 h=1.5@155 h=none@125 h=none@95 h=none@65 h=none@35 h=2013@5 name=end@5"
    );
}

#[test]
fn bit_fields_cross_bytes_and_choose_between_messages() {
    let choices = json!([
        [{"equals": 0, "width": 2}, {"sensor": "a", "width": 14}],
        [{"equals": 2, "width": 2}, {"sensor": "t", "type": "signed-bits", "width": 9}, {"read": "unused", "width": 5}],
    ]);
    let settings = json!({"type": "bits", "fields": [{"one_of": choices}, {"sensor": "x", "width": 8, "optional": true}]});
    assert_eq!(read(&settings, [0x01, 0x02, 0x03]), "a=258@0 x=3@0");
    assert_eq!(read(&settings, [0xBF, 0xC0]), "t=-2@0");
    assert!(read(&settings, [0xFF, 0xC0]).contains("expecting 0: it is 3"));
    let six = json!({"type": "bits", "bits_per_character": 6, "fields": [{"sensor": "a", "width": 4}, {"sensor": "b", "width": 8}]});
    assert_eq!(read(&six, "GA"), "a=1@0 b=193@0");
}

#[test]
fn a_wrong_layout_is_refused_with_its_place() {
    let cases = [
        (
            json!([{"skip": 1}, {"fields": [{"sensor": "h", "count": 4}]}]),
            "entry 2: entry 1: h is repeated, so it needs an `interval`",
        ),
        (json!([{"sensor": "h", "skip": 1}]), "entry 1: give exactly one of"),
        (json!([{"sensor": "h", "scael": 1}]), "unknown field `scael`"),
        (json!([{"sensor": "h", "interval": 15}]), "write it as 30s, 15min"),
        (json!([{"sensor": "h", "type": "bits"}]), "needs a `width`"),
    ];
    for (fields, complaint) in cases {
        let heard = read(&json!({"fields": fields}), "");
        assert!(heard.contains(complaint), "{heard}");
    }
}

#[test]
fn each_age_and_each_time_is_taken_as_it_is_given() {
    let rows =
        |first: Value| json!({"fields": [{"repeat": "all", "fields": [first, {"sensor": "h"}]}]});
    assert_eq!(
        read(&rows(json!({"read": "age"})), " 4 1.1 19 1.2 64 1.3"),
        "h=1.1@4 h=1.2@19 h=1.3@64"
    );
    let times = rows(json!({"read": "time"}));
    assert_eq!(read(&times, " 2000 1 20:30 2 221500 3 15 4"), "h=1@139 h=2@109 h=3@4 h=4@1324");
    assert_eq!(read(&times, " 2225 1 2330 2"), "h=1@-6 h=2@1369");
    assert!(read(&times, " 2275 1").contains("left over"));
}

#[test]
fn a_date_takes_what_it_lacks_from_the_message() {
    let dated = |entry: Value, payload| {
        let series =
            json!({"sensor": "h", "count": 2, "interval": "15min", "order": "oldest-first"});
        read(
            &json!({"utc_offset_minutes": -360, "fields": [entry, {"read": "time"}, series]}),
            payload,
        )
    };
    assert_eq!(dated(json!({"read": "date"}), " 2016-08-13 16:00 1 2"), "h=1@19 h=2@4");
    assert_eq!(
        dated(json!({"read": "date", "format": "MM/DD/YY"}), " 8/12/16 2400 1 2"),
        "h=1@979 h=2@964"
    );
    assert_eq!(
        dated(json!({"read": "day"}), " 31 16:00 1 2"),
        format!("h=1@{} h=2@{}", 13 * 1440 + 19, 13 * 1440 + 4)
    );
    assert!(
        dated(json!({"read": "day-of-year"}), " 365 16:00 1 2")
            .starts_with(&format!("h=1@{} ", 226 * 1440 + 19))
    );
    assert!(
        dated(json!({"read": "date"}), " 08/09/16 16:00 1 2")
            .contains("reading a time as YYYYMMDD")
    );
    assert!(dated(json!({"read": "date"}), " 20160230 16:00 1 2").contains("does not exist"));
    assert!(dated(json!({"read": "date", "format": "yymmdd"}), "").contains("a `format` has"));
}

#[test]
fn rows_run_on_through_a_midnight_or_an_hour_that_was_read_once() {
    let rows = |once: &str, each: &str, payload| {
        let rows = json!({"repeat": "all", "fields": [{"read": each}, {"sensor": "h"}]});
        read(&json!({"fields": [{"read": once}, rows]}), payload)
    };
    assert_eq!(
        rows("date", "time", " 2016-08-12 2345 1 0000 2 0015 3"),
        "h=1@1354 h=2@1339 h=3@1324"
    );
    assert_eq!(rows("date", "time", " 2016-08-13 0000 2 2345 1"), "h=2@1339 h=1@1354");
    assert_eq!(rows("hour", "minute", " 21 30 1 45 2 00 3"), "h=1@49 h=2@34 h=3@19");
    let runs = json!([{"sensor": "a", "count": 2}, {"sensor": "b", "count": 2, "add": "a"}]);
    assert!(read(&json!({"interval": "1h", "fields": runs}), "").contains("without a `count`"));
}

#[test]
fn a_word_can_stand_for_a_reading_and_one_that_is_passed_over_is_told() {
    let rain = json!({"sensor": "r", "count": 4, "scale": 10, "words": {"T": 0.001}});
    assert_eq!(
        read(&json!({"interval": "15min", "fields": [rain]}), " 1 T 0 2"),
        "r=10@0 r=0.001@15 r=0@30 r=20@45"
    );
    let skipping = json!({"repeat": 4, "one_of": [[{"sensor": "r"}], [{"expect": "T"}]]});
    assert!(
        read(&json!({"interval": "15min", "fields": [skipping]}), " 1 T 0 2")
            .contains("later times may be wrong")
    );
}

#[test]
fn a_field_is_missing_when_the_one_that_is_added_to_it_is() {
    let fields = json!([{"keep": "base", "scale": 250, "missing": [63]}, {"sensor": "h", "count": 2, "add": "base"}]);
    let settings = json!({"interval": "1min", "fields": fields});
    assert_eq!(read(&settings, " 9 77 76"), "h=2327@0 h=2326@1");
    assert_eq!(read(&settings, " 63 77 76"), "h=none@0 h=none@1");
    assert!(
        read(&json!({"fields": [{"sensor": "h", "add": "base"}]}), "")
            .contains("no earlier `keep`")
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_payload_gives_readings_or_a_place(payload in prop::collection::vec(0..130u8, 0..30), kinds in prop::collection::vec(0..9usize, 1..5)) {
        let types = ["unsigned", "signed", "sign-magnitude", "fp2", "ascii", "hex", "text", "bits", "signed-bits"];
        let field = |&kind: &usize| json!({"sensor": "s", "type": types[kind], "width": (kind > 6).then_some(kind), "count": "all"});
        let heard = read(&json!({"interval": "1s", "fields": kinds.iter().map(field).collect::<Value>()}), payload);
        prop_assert!(heard.is_empty() || heard.starts_with("s=") || heard.contains("at character"), "{}", heard);
    }
}
