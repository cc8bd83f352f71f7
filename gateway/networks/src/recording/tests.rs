//! Finding the format, however the bytes arrive.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::radio::RadioOptions;

const GOES: &str = "CE34429226352120454G45+1NN049EXE00012\":HG 0 #5 1 \n";
const ARGOS: &str = "01234 12927 2 4 J 3 1999-05-12 20:39:41 43.118 281.719 1.000 401649865\n1999-05-12 20:36:06 1 01 32 55 22\n";
const CLS: &str = r#"{"contents": [{"deviceRef": "77", "msgTs": 5000, "rawData": "0a", "x": ["\"}"]}, {"y": 1},
    {"deviceRef": "78", "msgTs": 6000}], "pageInfo": {"hasNextPage": true}}"#;
const ALERT2: &str = "N,2026,03,04,05,06,07.5,0,0,0,0,0,0,0,0,0,1,7,900,70,01,04,07,12,00,05\n";

fn read(bytes: &[u8], chunk: usize) -> Vec<String> {
    let mut recording = Recording::new(Options {
        format: Format::AUTO,
        site: String::new(),
        input: String::new(),
        local: LocalTime::Given(0),
        dates: None,
        radio: RadioOptions::default(),
    });
    let mut found: Vec<_> = bytes.chunks(chunk).flat_map(|chunk| recording.push(chunk)).collect();
    found.extend(recording.end());
    found.extend(std::iter::from_fn(|| recording.release()).flatten());
    let Ending { findings, outcome, .. } = recording.finish();
    found.extend(findings);
    let describe = |finding| match finding {
        Finding::Message(_, message) => Some(message.key()),
        Finding::Damaged(place, cause) => Some(format!("{place}: {cause}")),
        Finding::Note(words) => Some(words),
        Finding::Skipped => None,
    };
    found.into_iter().filter_map(describe).chain(outcome.err()).collect()
}

#[test]
fn each_format_is_found_behind_chatter_and_in_pieces() {
    let chatter = "Subject: your data\n".repeat(5000);
    let cases = [
        (GOES, &["frame/goes/CE344292"][..]),
        (ARGOS, &["observation/argos/12927/position", "frame/argos/12927"]),
        (ALERT2, &["pdu/alert2/900"]),
    ];
    for (text, expected) in cases {
        for chunk in [1, 7, 1 << 16] {
            assert_eq!(read(text.as_bytes(), chunk), expected);
        }
        assert_eq!(read([&chatter, text].concat().as_bytes(), 1 << 16), expected);
    }
}

#[test]
fn json_is_read_record_by_record() {
    let expected = [
        "frame/argos/77",
        "line 1: a record names no platform",
        "frame/argos/78",
        "the service cut this reply short: there is a next page to ask for",
    ];
    assert_eq!([read(CLS.as_bytes(), 3), read(CLS.as_bytes(), 999)], [expected, expected]);
    assert_eq!(read(&CLS.as_bytes()[..80], 9), ["frame/argos/77", "line 1: the JSON is cut short"]);
}

#[test]
fn a_reply_from_dadds_gives_its_frames() {
    let record = r#""TblDcpDataDtMsgCar": "/Date(1772600767500)/", "TblDcpDataProcessInfo": "G", "TblDcpDataData": ":HG 0 #5 1""#;
    let reply = format!(r#"[{{"TblDcpDataAddrCorr": "CE344292", {record}}}, {{{record}}}]"#);
    assert_eq!(
        read(reply.as_bytes(), 5),
        ["frame/goes/CE344292", "line 1: a record has no address"]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_spoilt_byte_gives_messages_or_a_reason(text in prop::sample::select(&[GOES, ARGOS, CLS][..]), at: prop::sample::Index, byte: u8) {
        let mut bytes = text.as_bytes().to_vec();
        *at.get_mut(&mut bytes) = byte;
        prop_assert!(!read(&bytes, 999).is_empty());
    }
}
