use common::testing::{SENT, summary};
use freshet_sdk::Value;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn decode(data: &[u8]) -> Result<Decoded, Rejection> {
    Binary::decode(&Context::new("goes", "CE344292"), &Packet::new(channel(), data, SENT))
}

/// Each packet is given without its length.
fn packets(packets: &[&str]) -> Result<Decoded, Rejection> {
    let framed = packets.iter().flat_map(|packet| {
        let bytes = hex::decode(packet.replace(' ', "")).unwrap();
        [vec![u8::try_from(bytes.len()).unwrap()], bytes].concat()
    });
    decode(&framed.collect::<Vec<_>>())
}

/// 22:16:00 is second 80,160 of the day, and half of that is 0x9C90.
#[test]
fn each_kind_of_series_is_scaled_and_dated() {
    let heard = packets(&[
        "01 484700 0F 9C90 0E 0516 8000 FFFF",
        "02 5100 3C 9C90 02 00010000",
        "03 5400 00 9C90 0E 41480000",
        "FF0004 5800 FF05A0 9C90 00 3FF8000000000000 4004000000000000",
        &format!("05 {:012X}", SENT / 1000 - 131_000),
        "0B 84",
    ]);
    assert_eq!(
        summary(heard),
        "HG=13.02@3 HG=none@18 HG=-0.01@33 Q=6553600@3 T=12.5@3 X=1.5@3 X=2.5@1443 battery=13.2@2"
    );
}

#[test]
fn every_interval_code_has_its_length() {
    let minutes = |code: u8| {
        let series =
            packets(&[&format!("01 4100 {code:02X} 9C90 00 0001 0002")]).unwrap().observations;
        series.get(1).map(|older| (series[0].time - older.time) as f64 / 6e7)
    };
    let hours = [1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0].map(|hours| hours * 60.0);
    let days = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 14.0, 31.0, 61.0, 92.0, 182.0, 366.0]
        .map(|days| days * 1440.0);
    let seconds =
        [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 10.0, 15.0, 20.0, 30.0].map(|seconds| seconds / 60.0);
    let expected: Vec<f64> =
        (1..60).map(f64::from).chain(hours).chain(days).chain(seconds).collect();
    assert_eq!((1..=90).filter_map(minutes).collect::<Vec<_>>(), expected);
    assert_eq!([minutes(0), minutes(91), minutes(254)], [None; 3]);
}

#[test]
fn a_time_of_day_after_the_message_is_yesterdays() {
    assert_eq!(
        summary(packets(&["01 4100 00 A1B8 80 0001"])),
        format!("A=1@{}", (23.0 * 3600.0 + 19.0 * 60.0 - 1.0) / 60.0)
    );
}

#[test]
fn undefined_formats_are_skipped_by_their_length_and_long_packets_are_read() {
    let long = [&[255, 1, 0x01, 7][..], &[0; 256], &[2, 11, 120]].concat();
    let heard = summary(decode(&long));
    assert!(
        heard.starts_with("battery=12@")
            && heard.ends_with("(the proposal never defines format 7, so it is skipped)"),
        "{heard}"
    );
}

#[test]
fn compacted_pseudo_binary_is_handed_on_as_characters() {
    assert_eq!(packets(&["08 04 02207F"]).unwrap().parts[0].payload, b"`@bA?");
}

#[test]
fn a_file_is_put_together_in_any_order_under_a_safe_name() {
    let first = format!("06 09 00000000 {}00 0102", hex::encode("../../.ssh/a b;.jpg"));
    for part in ["06 09 00000005", "06 09 00000003 0405", &first, &first] {
        assert_eq!(packets(&[part]), Ok(Decoded::default()));
    }
    let file = packets(&["06 09 00000002 03"]).unwrap().observations.remove(0);
    assert_eq!(
        (file.value, &file.details[0].value),
        (Value::Bytes(vec![1, 2, 3, 4, 5]), &"a_b_.jpg".into())
    );
    assert_eq!(summary(packets(&["06 09 00020000 01"])), "(file 9 is larger than 128 KiB)");
    assert_eq!(
        summary(packets(&["06 01 00000001 01", "06 01 00000001 02"])),
        "(file 1 is given up unfinished)"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_packet_of_anything_costs_no_other(format in 0..12u8, body in prop::collection::vec(prop_oneof![Just(0u8), any::<u8>()], 0..30)) {
        let heard = packets(&["0B 84", &hex::encode([&[format][..], &body].concat())]).unwrap();
        prop_assert_eq!(&heard.observations[0].value, &Value::Number(13.2));
    }
}
