//! `freshet decode`, on the specifications' examples and on files as people have them.

use std::process::Command;

use crate::support::*;

const RECEIVED: &str = "--received 2026-03-04T12:01:50Z";
const READING: &str = "alert2/900/7 2026-03-04T05:06:07.5Z 42";

/// An ELPRO-style string holding the same report as `report(42)`, with no time.
fn binary_report() -> Vec<u8> {
    [&b"ALERT2"[..], &bytes("18 750101 14 13 8400 06 000010070384 8401 07 7001040712002A")].concat()
}

#[test]
fn the_application_layers_examples_decode_in_the_sandbox() {
    let payloads = "\
        70 01 0A 12 34 41 00 A3 D7 13 22 02 76
        50 02 0A 00 14 00 00 00 68 14 0F 0A 02
        78 03 08 9B 00 EA 29 08 01 09 7F
        78 04 0A 5B FF 65 29 00 0D 01 09 08 2D 05
        30 02 0A 00 14 00 00 00 68 14 0F 0A 02 01 08 12 12 03 24 13 22 02 76";
    let readings = decode(&format!("--format self-report {RECEIVED}"), payloads).readings();
    let short: Vec<_> = readings
        .iter()
        .map(|reading| reading.replace("alert2/0/", "").replace("2026-03-04T12:01", ""))
        .collect();
    let tips =
        ["0 :30Z 101 tip", "0 :35Z 102 tip", "0 :40Z 103 tip", "0 :48Z 104 tip", "0 :50Z 104"];
    let expected = [
        &["18 :50Z 8.04", "19 :50Z 630"][..],
        &tips,
        &[
            "1 :50Z 23.4 degF test",
            "2 :50Z 41 % test",
            "4 :50Z 8 mph test",
            "5 :50Z 265 deg test",
            "8 :50Z 12.7 V test",
        ],
        &[
            "1 :50Z -15.5 degC test",
            "2 :50Z 41 % test",
            "4 :50Z 13 km/h test",
            "5 :50Z 265 deg test",
            "7 :50Z 535.813 m test",
        ],
        &tips,
        &["18 :50Z 804", "19 :50Z 630"],
    ];
    assert_eq!(short, expected.concat());
}

#[test]
fn the_ind_apis_concentration_examples_decode() {
    let c = "ALERT2A,1,8000,SACCO,C,2,8002,9003,1,2008,10,17,09,53,36,2192,80,2008,10,17,09,53,38,2191,42,2008,10,17,09,53,37,2187,51\r\n";
    let a = ["36,2192,80", "38,2191,42", "37,2187,51"]
        .map(|end| format!("ALERT2A,1,8000,SACCO,A,1,2008,10,17,09,53,{end}\r\n"))
        .concat();
    let expected = [
        "alert/2192/value 2008-10-17T09:53:36Z 80",
        "alert/2191/value 2008-10-17T09:53:38Z 42",
        "alert/2187/value 2008-10-17T09:53:37Z 51",
    ];
    for lines in [c.to_owned(), a.clone(), format!("{c}{a}")] {
        assert_eq!(decode("", lines).readings(), expected);
    }
    let no_clock = "ALERT2A,1,8000,SACCO,C,2,8002,9003,0,0,0,0,0,0,-12,2192,80,0,0,0,0,0,-10,2191,42,0,0,0,0,0,0,-11,2187,51\r\n";
    assert_eq!(
        decode(RECEIVED, no_clock).readings()[0],
        "alert/2192/value 2026-03-04T12:01:38Z 80 receiver_clock_unset"
    );
}

#[test]
fn the_legacy_examples_decode_as_bytes_and_as_hex() {
    for (message, id, value) in [
        ("7B 6F FC DF", 3067, 1022),
        ("7B 6F 7C 5F", 3067, 1022),
        ("35 33 35 36", 35, 65),
        ("FB 2F FF A9", 3067, 1022),
    ] {
        for input in [bytes(message), format!("{message}\n").into_bytes()] {
            assert_eq!(
                decode(RECEIVED, input).readings(),
                [format!("alert/{id}/value 2026-03-04T12:01:50Z {value}")]
            );
        }
    }
}

#[test]
fn stamps_resolve_across_the_year_end_and_doubtful_ones_are_flagged() {
    let line = |time, stamp, value| {
        format!("N,{time},0,0,0,0,0,0,0,0,0,1,8,900,74,{stamp},01,03,07,11,{value}\n")
    };
    let lines = [
        line("2027,01,01,00,00,03.0", "A8,BE", "01"),
        line("2026,12,31,23,59,58.0", "00,02", "02"),
        line("2026,12,31,12,00,04.0", "A8,BF", "03"),
        line("2026,12,31,15,00,00.0", "00,00", "04"),
    ];
    let expected = [
        "2026-12-31T23:59:58Z 1",
        "2027-01-01T00:00:02Z 2",
        "2026-12-31T11:59:59Z 3",
        "2026-12-31T12:00:00Z 4 time_suspect",
    ];
    assert_eq!(
        decode("", lines.concat()).readings(),
        expected.map(|end| format!("alert2/900/7 {end}"))
    );
}

#[test]
fn a_value_that_is_not_a_number_is_null_and_flagged() {
    let readings =
        decode(&format!("--format self-report {RECEIVED}"), "70 01 06 07 34 7F C0 00 00")
            .readings();
    assert_eq!(readings, ["alert2/0/7 2026-03-04T12:01:50Z null missing"]);
}

#[test]
fn a_dumps_closing_length_is_no_payload() {
    let dump = run(Command::new("hexdump").arg("-C"), bytes("70 0103071105")).stdout;
    let pdus = decode(&format!("{RECEIVED} --format self-report --emit pdus"), dump).json();
    let payloads: Vec<_> = pdus.iter().map(|pdu| &pdu["payload"]).collect();
    assert_eq!(payloads, ["700103071105"]);
}

#[test]
fn real_dump_tools_output_decodes() {
    let strings = [binary_report(), report(43).into_bytes(), report(44).into_bytes()].concat();
    let legacy = b"\x7b\x6f\xfc\xdf\x4c\x40\xca\xc0";
    // At some of these places, a string's prefix stands whole in the column of characters.
    let shifted = [0, 3, 9, 14].map(|lines| [vec![b'\n'; lines], strings.clone()].concat());
    for stream in shifted.iter().map(Vec::as_slice).chain([&legacy[..]]) {
        let expected = decode(RECEIVED, stream).readings();
        assert_eq!(expected.len(), if stream == legacy { 2 } else { 3 });
        for tool in ["xxd", "xxd -p", "xxd -g1 -u", "hexdump -C", "od -A x -t x1z", "od -An -tx1"] {
            let words: Vec<_> = tool.split(' ').collect();
            let dump = run(Command::new(words[0]).args(&words[1..]), stream).stdout;
            let outcome = decode(RECEIVED, &dump);
            assert_eq!(
                (outcome.readings(), outcome.code),
                (expected.clone(), 0),
                "{tool}:\n{dump}"
            );
        }
    }
}

#[test]
fn a_windows_terminals_capture_decodes_and_its_other_lines_are_not_echoed() {
    let capture = format!(
        "\u{FEFF}=~=~= PuTTY log =~=~=\r\nPassword: hunter2\r\n[05:06:07.890] {}",
        report(42).replace('\n', "\r\n")
    );
    let outcome = decode("", capture.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(outcome.readings(), [READING]);
    assert_eq!(outcome.stderr, "0 frames, 1 PDU, 1 observation; 2 other lines skipped\n");
}

#[test]
fn records_with_no_time_are_flagged_and_the_user_is_told_what_to_do() {
    let outcome = decode("", binary_report());
    assert!(
        outcome.readings()[0].ends_with(" 42 clock_unset") && outcome.stderr.contains("--received"),
        "{outcome:?}"
    );
}

#[test]
fn the_exit_code_tells_damage_from_failure_from_misuse() {
    let damaged = decode("", format!("{}{}", report(1).replace(",12,", ",1Z,"), report(42)));
    assert_eq!(damaged.readings(), [READING]);
    assert!(
        damaged
            .stderr
            .starts_with("standard input, line 1: N record: field 24 (a payload byte) is \"1Z\""),
        "{damaged:?}"
    );

    let noise: Vec<u8> = std::iter::repeat_with({
        let mut random = random();
        move || random.u8(..)
    })
    .take(100_000)
    .collect();
    for nothing in [&b""[..], b"Dear diary\n", &noise] {
        let outcome = decode("", nothing);
        assert!(
            outcome.code == 1
                && outcome.stdout.is_empty()
                && outcome.stderr.contains("holds nothing"),
            "{outcome:?}"
        );
    }
    let missing = decode("no-such.log", report(42));
    assert!(
        missing.code == 1
            && missing.stderr.contains("no-such.log cannot be read")
            && missing.stdout.lines().count() == 1
    );
    assert_eq!([decode("--emit everything", "").code, decode("--received soon", "").code], [2, 2]);
}

#[test]
fn csv_and_table_show_the_same_reading() {
    let csv = decode("--output csv", report(42)).stdout;
    assert!(csv.starts_with("kind,time,network,station,station_name,sensor,value,unit,flags,id,lat,lon,altitude,class,error_radius,location_id,revision\nobservation,2026-03-04T05:06:07.5Z,alert2,900,,7,42,,,"));
    let table = decode("--output table", report(42)).stdout;
    assert_eq!(
        table.lines().nth(1).unwrap().split_whitespace().collect::<Vec<_>>(),
        ["2026-03-04", "05:06:07", "alert2/900", "7", "42"]
    );
}
