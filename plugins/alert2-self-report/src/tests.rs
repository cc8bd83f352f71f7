use freshet_sdk::SECOND;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// 2027-01-01T00:10:00Z, or 600 on the 12-hour clock.
const RECEIVED: Timestamp = 1_798_762_200 * SECOND;

fn decode(spaced_hex: &str) -> Result<Decoded, Rejection> {
    let payload = hex::decode(spaced_hex.replace(' ', "")).unwrap();
    SelfReport::decode(&Context::new("alert2", "9"), &Packet::new(PORT, payload, RECEIVED))
}

/// Each reading as `sensor=value unit @seconds-from-reception flags`.
fn readings(spaced_hex: &str) -> Vec<String> {
    let describe = |reading: Observation| {
        let value = match reading.value {
            Value::Single(number) => number.to_string(),
            Value::Unsigned(number) => number.to_string(),
            Value::Signed(number) => number.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Text(text) => text,
            Value::Bytes(bytes) => hex::encode(bytes),
            _ => "missing".into(),
        };
        let age = (reading.time - RECEIVED) as f64 / 1e6;
        let mut words = vec![format!("{}={value}", reading.sensor)];
        words.extend(
            reading
                .unit
                .into_iter()
                .chain((age != 0.0).then(|| format!("@{age}")))
                .chain(reading.flags),
        );
        words.join(" ")
    };
    decode(spaced_hex).unwrap().observations.into_iter().map(describe).collect()
}

fn reason(spaced_hex: &str) -> String {
    decode(spaced_hex).unwrap_err().into_reason()
}

#[test]
fn the_specifications_examples_decode() {
    assert_eq!(readings("70 01 0A 12 34 4100A3D7 13 22 0276"), ["18=8.04", "19=630"]);
    let tips = ["0=101 @-20 tip", "0=102 @-15 tip", "0=103 @-10 tip", "0=104 @-2 tip", "0=104"];
    assert_eq!(readings("50 02 0A 00 14 00000068 14 0F 0A 02"), tips);
    assert_eq!(
        readings("78 03 08 9B 00EA 29 08 0109 7F"),
        ["1=23.4 degF test", "2=41 % test", "4=8 mph test", "5=265 deg test", "8=12.7 V test"]
    );
    assert_eq!(
        readings("78 04 0A 5B FF65 29 000D 0109 082D05"),
        [
            "1=-15.5 degC test",
            "2=41 % test",
            "4=13 km/h test",
            "5=265 deg test",
            "7=535.813 m test"
        ]
    );
    let combined = readings("30 02 0A 00 14 00000068 14 0F 0A 02 01 08 12 12 0324 13 22 0276");
    assert_eq!(combined, [&tips[..], &["18=804", "19=630"]].concat());
}

#[test]
fn the_metric_example_decodes_with_its_true_length_too() {
    let values = "5B FF65 29 000D 0109 082D05";
    assert_eq!(readings(&format!("78 04 0B {values}")), readings(&format!("78 04 0A {values}")));
    assert!(
        reason(&format!("78 04 0A {values} 01 03 071105")).starts_with("report type 4: its flags")
    );
}

#[test]
fn the_examples_as_misprinted_give_no_reading() {
    for misprinted in ["7C 03 08 9B 00EA 29 08 0109 7F", "7C 04 0A 5B FF65 29 000D 0109 082D05"] {
        assert_eq!(decode(misprinted).unwrap_or_default().observations, []);
    }
}

#[test]
fn every_value_format_decodes() {
    let cases = [
        ("11 FF", "255"),
        ("12 FFFE", "65534"),
        ("13 010000", "65536"),
        ("14 FFFFFFFF", "4294967295"),
        ("18 FFFFFFFFFFFFFFFF", "18446744073709551615"),
        ("21 80", "-128"),
        ("22 FFFE", "-2"),
        ("23 FFFF00", "-256"),
        ("24 7FFFFFFF", "2147483647"),
        ("28 8000000000000001", "-9223372036854775807"),
        ("32 1F3F", "7999"),
        ("32 C4D2", "-12.34"),
        ("32 6001", "0.001"),
        ("32 9FFE", "missing"),
        ("32 1FFF", "missing"),
        ("34 C0200000", "-2.5"),
        ("38 400921FB54442D18", "3.141592653589793"),
        ("44 6F6BC3A9", "oké"),
        ("42 FFFE", "fffe"),
    ];
    for (element, expected) in cases {
        let length = element.replace(' ', "").len() / 2 + 1;
        assert_eq!(
            readings(&format!("70 01 {length:02X} 09 {element}")),
            [format!("9={expected}")]
        );
    }
}

#[test]
fn both_length_forms_and_a_second_control_byte_are_read() {
    assert_eq!(readings("70 01 8003 07 11 05"), ["7=5"]);
    assert_eq!(readings(&format!("70 01 8081 {}", "07 11 05".repeat(43))).len(), 43);
    assert_eq!(readings("F4 00 0250 01 03 07 11 05"), ["7=5 @-8"]);
}

#[test]
fn sensor_255_dates_what_follows_in_all_three_forms() {
    assert_eq!(readings("74 0250 01 09 071101 FFD11E 071102"), ["7=1 @-8", "7=2 @-38"]);
    assert_eq!(readings("74 0250 01 07 FFE2A8B6 071101"), ["7=1 @-610"]);
    assert_eq!(readings("70 01 07 FFE20E10 071101"), ["7=1 @-40200"]);
    assert_eq!(readings("70 01 09 FFF46B36EC80 071101"), ["7=1 @-600"]);
    assert_eq!(readings("70 01 03 FFD11E 03 02 807F"), ["8=12.7 V @-30"]);
    assert_eq!(readings("70 01 06 FF111E 071101"), ["7=1 time_suspect"]);
}

#[test]
fn tips_count_back_from_the_stamp_and_across_roll_over() {
    assert_eq!(
        readings("74 0250 01 03 FFD11E 02 07 00 12 0001 09 05 00"),
        ["0=65535 @-17 tip", "0=0 @-13 tip", "0=1 @-8 tip"]
    );
    assert_eq!(readings("70 02 04 00 12 072C"), ["0=1836"]);
    assert_eq!(readings("70 02 08 00 34 3FC00000 05 00"), ["0=missing @-5 tip", "0=1.5 tip"]);
    assert_eq!(readings("70 02 08 00 34 40000000 05 00"), ["0=missing @-5 tip", "0=2 tip"]);
}

#[test]
fn status_reports_decode_below_freezing_and_with_reserved_fields() {
    assert_eq!(
        readings("70 05 0A 3F 02 7B FFCE 0100 0002 01"),
        ["201=2", "8=12.3 V", "202=-5 degC", "203=256", "204=2", "205=1"]
    );
    assert_eq!(readings("70 05 04 42 7B AAAA"), ["8=12.3 V"]);
}

#[test]
fn a_series_ends_at_its_time() {
    assert_eq!(readings("70 07 06 07 45 11 010203"), ["7=1 @-600", "7=2 @-300", "7=3"]);
    assert_eq!(
        readings("70 07 0D FFF46B36EC80 07 81 32 2001 9FFE"),
        ["7=0.1 @-4200", "7=missing @-600"]
    );
    assert_eq!(readings("70 07 05 07 3D 11 0102"), ["7=1 @-0.01", "7=2"]);
    assert_eq!(reason("70 07 05 07 00 11 0102"), "report type 7: the interval is zero");
    assert_eq!(
        reason("70 07 06 07 45 12 010203"),
        "report type 7: a value at byte 8 is cut short: 1 of 2 bytes"
    );
}

#[test]
fn what_is_unknown_is_skipped_by_length() {
    let decoded = decode("78 09 02 AABB 01 08 05 53 010203 07 11 05").unwrap();
    assert_eq!(decoded.observations, [Observation::new("7", RECEIVED, 5_u8).with_flags(["test"])]);
    assert_eq!(decoded.warnings, ["sensor 5: value format 53 is not known"]);
    let [part] = &decoded.parts[..] else { panic!("{:?}", decoded.parts) };
    assert_eq!((&part.channel, &part.payload[..]), (&Channel::ReportType(9), &[0xAA, 0xBB][..]));
    assert_eq!(part.flags, ["test"]);
}

#[test]
fn a_broken_report_costs_only_itself() {
    let decoded = decode("70 03 02 03 00 01 03 071105 01 09 08").unwrap();
    assert_eq!(decoded.observations.len(), 1);
    assert_eq!(
        decoded.warnings,
        [
            "report type 3: its flags call for 3 bytes of values, and it has 1",
            "a report at byte 12 is cut short: 1 of 9 bytes"
        ]
    );
    assert!(matches!(decode("71 01 03 071105"), Err(Rejection::NotMine(_))));
    assert!(matches!(decode("74 02"), Err(Rejection::Broken(_))));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 4096, ..Default::default() })]

    #[test]
    fn no_report_harms_the_one_after_it(kind in 0..9u8, body in prop::collection::vec(any::<u8>(), 0..24)) {
        let payload = format!("70 {kind:02X} {:02X} {} 02 03 2A1107", body.len(), hex::encode(&body));
        prop_assert_eq!(readings(&payload).pop().unwrap(), "42=7");
    }

    #[test]
    fn a_cut_pdu_gives_no_reading_that_the_whole_lacks(cut in 0..29usize) {
        let whole = "740250020A001400000068140F0A0201081212032413220276030280 7F".replace(' ', "");
        let all = decode(&whole).unwrap().observations;
        let some = decode(&whole[..cut * 2]).unwrap_or_default().observations;
        prop_assert!(all.starts_with(&some));
    }
}
