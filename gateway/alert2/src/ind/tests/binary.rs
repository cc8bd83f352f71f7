use super::*;

const IDENTITY: &str = "750101 18021F40 77055341 43434F";
const TIME: &str = "8402 04 4D1C4A10 8403 01 31";

fn replies(events: &[Event]) -> Vec<Vec<u8>> {
    let reply = |event: &Event| {
        if let EventKind::Reply(bytes) = &event.kind { Some(bytes.clone()) } else { None }
    };
    events.iter().filter_map(reply).collect()
}

#[test]
fn the_specifications_pdu_decodes() {
    let payload = "A4083F03 A3083B03 A5280A04 99";
    let events = read(string(
        "ALERT2B",
        &format!("{IDENTITY} 14 24 8400 06 0000700D1133 8401 0D {payload} {TIME}"),
    ));
    assert_eq!(
        pdus(&events),
        [Pdu { hop_limit: 7, source: 4403, payload: bytes(payload), ..Pdu::default() }]
    );
    assert_eq!(
        *heard(&events)[0].1,
        Reception {
            time: good("2010-12-30T09:00:00Z"),
            receiver: Some(8000),
            ..Reception::default()
        }
    );
}

#[test]
fn the_specifications_frame_decodes() {
    let block = "0013 000D1133 A4083F03 A3083B03 A5280A04 99";
    let events = read(string(
        "ALERT2B",
        &format!("{IDENTITY} 15 2F 8410 02 0013 8411 18 {block} 5555555555 8412 01 00 {TIME}"),
    ));
    let [(Content::Frame(frame), reception)] = heard(&events)[..] else { panic!("{events:?}") };
    assert_eq!(
        (&frame.bytes, reception.time),
        (&bytes(&format!("{block} 5555")), good("2010-12-30T09:00:00Z"))
    );
    // The figure lacks the first two bytes of the MANT header.
    assert_eq!(frame.pdus, []);
}

#[test]
fn the_specifications_logger_strings_decode() {
    let payload = "70 020A0114000000 68140F0A02 01081212032413220276";
    let events = read(string("ALERT2B", &format!("750101 0A04 18021133 00 17 {payload}")));
    assert_eq!(pdus(&events), [Pdu { source: 4403, payload: bytes(payload), ..Pdu::default() }]);

    let settings = read(string("ALERT2B", "750101 0A11 480300EA60 4B03007530 4A030003E8 7800"));
    assert_eq!(
        settings.iter().map(|event| &event.kind).collect::<Vec<_>>(),
        [&EventKind::Dialect(Dialect::Api11Binary)]
    );
    let anonymous = read(string("ALERT2B", "750101 00 01 70"));
    assert_eq!(
        damage(&anonymous),
        ["byte 0: a data logger's report came before its source address"]
    );
}

#[test]
fn elpros_length_may_look_like_a_format_letter_or_a_line_end() {
    for length in [b'A', b'B', 0x75] {
        let filler = usize::from(length) - 30;
        let body = format!(
            "750101 14 12 {REPORT_ENVELOPE} 9C2F 01 94 9C30 {filler:02X} {}",
            "0A".repeat(filler)
        );
        for prefix in ["ALERT2", "ALERT2B"] {
            let events = read(string(prefix, &body));
            assert_eq!(
                (pdus(&events), heard(&events)[0].1.rssi_dbm),
                (vec![report()], Some(-108)),
                "{prefix} {length}"
            );
        }
    }
}

#[test]
fn a_frame_and_its_pdu_give_one_pdu_in_one_string_or_two() {
    let airlink = "15 1A 8410 02 000C 8411 0E 000C 000010060384 70010307112A 8412 01 02";
    let mant = format!("14 12 {REPORT_ENVELOPE}");
    let one = string("ALERT2B", &format!("750101 {airlink} {mant}"));
    let two = [
        string("ALERT2B", &format!("750101 {airlink}")),
        string("ALERT2B", &format!("750101 {mant}")),
    ]
    .concat();
    for stream in [one, two] {
        assert_eq!(pdus(&read([&stream[..], &stream].concat())), [report(), report()]);
    }
}

#[test]
fn two_byte_lengths_are_read() {
    let body =
        bytes(&format!("750101 14 808E 8400 06 005010810384 8401 8081 {}", "41".repeat(129)));
    let events = read([b"ALERT2B\x80\x94", &body[..]].concat());
    assert_eq!(pdus(&events)[0].payload, [b'A'; 129]);
}

/// The checksums here are from Python's `binascii.crc_hqx`.
#[test]
fn checksums_decide_between_ack_and_nak() {
    let options = Options { checksum: true, acknowledge: true, ..Options::default() };
    let with = |checksum| {
        read_with(
            options,
            &string("ALERT2B", &format!("750101 14 12 {REPORT_ENVELOPE} {checksum}")),
        )
    };

    let accepted = with("9FFD 02 3A6D");
    assert_eq!(
        (pdus(&accepted), replies(&accepted)),
        (vec![report()], vec![string("ALERT2B", "750101 9FFB00 9FFD02 C5E7")])
    );
    let xmodem = with("9FFD 02 FA45");
    assert_eq!(
        (pdus(&xmodem), replies(&xmodem)),
        (vec![report()], vec![string("ALERT2B", "750101 9FFB00 9FFD02 6C8D")])
    );

    for (checksum, cause) in [
        ("9FFD 02 0000", "byte 0: the checksum is wrong"),
        ("", "byte 0: the string has no checksum"),
    ] {
        let refused = with(checksum);
        assert_eq!((pdus(&refused), damage(&refused)), (vec![], vec![cause.to_owned()]));
        assert_eq!(replies(&refused), [string("ALERT2B", "750101 9FFC00 9FFD02 5C70")]);
    }
}

#[test]
fn answers_are_given_only_when_asked_for_and_never_to_answers() {
    let report = string("ALERT2B", &format!("750101 14 12 {REPORT_ENVELOPE}"));
    let ack = string("ALERT2B", "750101 9FFB00");
    let options = Options { acknowledge: true, ..Options::default() };
    assert_eq!(replies(&read_with(options, &[&report[..], &ack].concat())), [ack]);
    assert!(replies(&read(report)).is_empty());
}

#[test]
fn api_2_keeps_the_good_pdu_of_a_damaged_frame() {
    let payload = format!("000010060384 70010307112A 0000100A0385 {}", "EE".repeat(10));
    let airlink = format!("14 2D 844E 01 00 8450 02 01FF 844C 02 001C 844D 1C {payload}");
    let events = read(string("AL22b", &format!("10 3A 7D06 019CB73E5F00 7F0103 {airlink}")));
    let [(Content::Frame(frame), reception)] = heard(&events)[..] else { panic!("{events:?}") };
    assert_eq!((&frame.pdus[..], frame.faults.len()), (&[report()][..], 2));
    assert_eq!((reception.time, reception.corrections), (TimeTag::Unset { age: 0 }, Some(1)));
}

#[test]
fn a_pdu_in_which_the_receiver_found_an_error_is_doubted() {
    let events = read(string("AL22b", &format!("10 18 15 16 8405 01 FF {REPORT_ENVELOPE}")));
    assert!(heard(&events)[0].1.doubtful);
}
