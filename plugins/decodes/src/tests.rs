//! Rules that the samples from OpenDCS do not reach. Those are run by the gateway's tests.

use common::testing::{SENT, context, summary};
use freshet_sdk::{Decoder, Detail, Packet, Rejection};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::Decodes;

fn platform(format: &str, more: &str) -> String {
    let format = format.replace('&', "&amp;").replace('<', "&lt;");
    format!(
        "<Platform>{more}<PlatformConfig>
<ConfigSensor SensorNumber='1'><SensorName>h</SensorName><DataType Standard='NOS' Code='N1'/><RecordingMode/><RecordingInterval>0015</RecordingInterval></ConfigSensor>
<DecodesScript ScriptName='ST'><formatstatement Label='st'>{format}</formatstatement></DecodesScript></PlatformConfig>
<TransportMedium MediumType='GOES' MediumId='ce344292'><DecodesScript ScriptName='st'/><ChannelNum>49</ChannelNum></TransportMedium></Platform>"
    )
}

/// Each reading with its age in minutes at 22:19 on 13 August 2016.
fn decode_with(settings: &serde_json::Value, channel: u32, payload: &[u8]) -> String {
    let context = context(settings);
    let details = vec![Detail { name: "channel".into(), value: channel.into() }];
    let packet = Packet { details, ..Packet::new(common::goes::channel(), payload, SENT) };
    let checked = Decodes::check(context.settings()).map_err(Rejection::Broken);
    summary(checked.and_then(|()| Decodes::decode(&context, &packet))).replace('\\', "")
}

fn decode(format: &str, payload: impl AsRef<[u8]>) -> String {
    decode_with(&json!({"xml": platform(format, "")}), 49, payload.as_ref())
}

#[test]
fn an_error_shows_the_statement_the_operation_and_the_place() {
    assert!(
        decode("x,f(s,a,1,1),f(t,a,4)", " 19999")
            .contains("statement `st`, `f(t,a,4)`, at character 3, \" 1▶9999\"")
    );
    assert!(
        decode("x,2(w,q)", "")
            .contains("script `st`, statement `st`, at `q)`: there is no operation `q`")
    );
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    for (format, name) in [
        ("NosHourly()", "`NosHourly`"),
        ("ShefProcess()", "`ShefProcess`"),
        ("f(s,k,9,1)", "`K`"),
        ("regex((?<=a)(?<sensor1>.))", "look-around"),
    ] {
        assert!(decode(format, "").contains(name), "{}", decode(format, ""));
    }
    let season = "<PlatformSensor SensorNumber='1'><PlatformSensorProperty PropertyName='ignoreSeason'>ice</PlatformSensorProperty></PlatformSensor>";
    assert!(
        decode_with(&json!({"xml": platform("x", season)}), 49, b"").contains("`ignoreseason`")
    );
}

#[test]
fn a_loop_is_stopped_however_long_it_is() {
    for format in [">st", "65535(65535(w))", "9999(9999(f(s,\"1\",1,1)))"] {
        assert!(decode(format, " 12").contains("Broken"), "{format}");
    }
}

#[test]
fn the_record_in_force_and_the_channel_choose_the_script() {
    let record = |value: u8, expiration: &str| {
        platform(
            &format!("f(s,\"{value}\",1,1)"),
            &format!("<Expiration>{expiration}</Expiration>"),
        )
    };
    let records = [
        record(1, ""),
        record(2, "01/01/2020 00:00:00"),
        record(3, "08/14/2016 00:00:00"),
        record(4, "08/13/2016 00:00:00"),
    ];
    let database =
        |records: &[String]| json!({"xml": format!("<Database>{}</Database>", records.concat())});
    assert_eq!(decode_with(&database(&records), 49, b""), "h=3@4");
    assert!(
        decode_with(&database(&records), 50, b"")
            .contains("came on channel 50, and the platform has a script only for channel 49")
    );
    assert!(decode_with(&database(&records[3..]), 49, b"").contains("had expired"));
}

#[test]
fn local_times_follow_their_zone_across_its_midnight() {
    let in_zone = |zone: &str, time: &str| {
        let xml =
            platform("f(t,a,4),f(s,a,1,1)", &format!("<Site><Timezone>{zone}</Timezone></Site>"));
        decode_with(&json!({"xml": xml}), 49, format!("{time}1").as_bytes())
    };
    for (zone, time) in [
        ("America/Denver", "1615"),
        ("PST", "1515"),
        ("MST", "1515"),
        ("GMT-05:00", "1715"),
        ("Pacific/Guam", "0815"),
    ] {
        assert_eq!(in_zone(zone, time), "h=1@4", "{zone}");
    }
    assert!(
        in_zone("Eastern", "2215").starts_with("h=1@4 (the time zone \"Eastern\" is not known")
    );
}

#[test]
fn a_fast_clock_at_midnight_and_the_hour_that_comes_twice_keep_their_day_and_hour() {
    let seconds_ago = |zone: &str, sent: &str, payload: &str| {
        let xml =
            platform("f(t,a,4),f(s,a,1,1)", &format!("<Site><Timezone>{zone}</Timezone></Site>"));
        let sent = sent.parse::<jiff::Timestamp>().unwrap().as_microsecond();
        let packet = Packet::new(common::goes::channel(), payload, sent);
        (sent
            - Decodes::decode(&context(&json!({"xml": xml})), &packet).unwrap().observations[0]
                .time)
            / 1_000_000
    };
    assert_eq!(seconds_ago("UTC", "2026-06-08T23:59:50Z", "00001"), -10);
    assert_eq!(seconds_ago("America/New_York", "2026-11-01T06:35:00Z", "01301"), 300);
    assert_eq!(seconds_ago("America/New_York", "2026-11-01T06:35:00Z", "01451"), 3000);
}

#[test]
fn a_series_that_counts_back_from_an_end_that_is_missing_is_doubted() {
    let xml = platform("3f(s,b,2,1)", "")
        .replace("<formatstatement", "<DataOrder>A</DataOrder><formatstatement");
    let ascending = |payload: &str| decode_with(&json!({"xml": xml}), 49, payload.as_bytes());
    assert_eq!(ascending("@A@B@C"), "h=1@34 h=2@19 h=3@4");
    assert!(ascending("@A@B").contains("their times may be too late"));
    assert!(ascending("@A@").starts_with("h=1+suspect@19 "));
    let cut = common::testing::decode::<Decodes>(
        &json!({"xml": platform("2f(s,a,4,1)", "")}),
        "12.31",
        &["truncated"],
    );
    assert!(cut.starts_with("h=12.3@4 (") && cut.contains("gives no reading"), "{cut}");
}

#[test]
fn a_date_that_does_not_exist_gives_no_reading() {
    assert!(decode("f(d,a,6,1),f(s,a,1,1)", "1602301").contains("Broken"));
    assert!(decode("f(yr,a,2),f(mn,a,2),f(dy,a,2),f(s,a,1,1)", "1602301").contains("Broken"));
}

#[test]
fn a_delimiter_can_be_given_in_hex_and_rows_out_of_order_are_told() {
    assert_eq!(decode("2(f(s,a,8dx09,1),x)", "1.5\t2\t"), "h=1.5@4 h=2@19");
    assert!(decode("2(f(t,a,4),f(s,a,1,1))", "2200122152").contains("go against the `DataOrder`"));
}

#[test]
fn an_nos_level_can_be_a_number() {
    // Day 11,548 since 1984 is 3,356 on the count that goes round.
    let payload = b"P99999011@@@@@@@R0t\\V%@dW@B@'@dZ";
    let with = |numbers: bool| {
        decode_with(&json!({"xml": platform("Nos6Min()", ""), "nos_numbers": numbers}), 49, payload)
    };
    assert_eq!([with(false), with(true)], ["h=2327,2,0@1 h=2330@7", "h=2327@1 h=2330@7"]);
}

const PIECES: [&str; 28] = [
    "x",
    "-3x",
    "2p",
    "/",
    "\\",
    "w",
    "3(",
    ")",
    ">st",
    "c(2n,st)",
    "s(9,'1',st)",
    "t(m15)",
    "2f(s,a,3d',',1)",
    "f(s,bc,3,1)",
    "f(s,binl,9,1)",
    "f(moff,a,7)",
    "f(mint,i,3,1)",
    "f(d+,a,8,4)",
    "f(jdy,b,2)",
    "f(t,a,6,1)",
    "f(tz,a,5)",
    "f(mht,a,4)",
    "f(a,a,1)",
    "f(dy,a,2)",
    "csv(1,x,1)",
    "AsciiSelfDesc(A=1)",
    "LatLon(1,1)",
    "Nos6Min()",
];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn any_script_and_message_give_readings_or_a_reason(pieces in prop::collection::vec(prop::sample::select(&PIECES[..]), 1..6), payload in "[0-9PA:#, @\n+.-]{0,40}") {
        let outcome = decode(&pieces.join(","), payload);
        prop_assert!(outcome.starts_with("h=") || outcome.contains("statement `st`") || outcome.contains("does not exist"), "{}", outcome);
    }

    #[test]
    fn any_statement_is_accepted_or_placed(format in "[ -~é]{0,24}") {
        let outcome = decode(&format, " 12.5");
        prop_assert!(outcome.starts_with("h=") || outcome.contains("statement `st`") || format.contains("]]>"), "{}", outcome);
    }
}
