use super::*;
use crate::airlink::Fault;
use crate::legacy::Reading;

const PREFIX: &str = "ALERT2A,1,8000,SACCO,";
const FRAME_LINE: &str = "P,0,2026,03,04,05,06,07.5,12,24,00,0C,00,00,10,06,03,84,70,01,03,07,11,2A,55,55,55,55,55,55,55,55,55,55,3,681\n";
const C_EXAMPLE: &str = "C,2,8002,9003,1,2008,10,17,09,53,36,2192,80,2008,10,17,09,53,38,2191,42,2008,10,17,09,53,37,2187,51";
const A_EXAMPLES: [&str; 3] = [
    "A,1,2008,10,17,09,53,36,2192,80",
    "A,1,2008,10,17,09,53,38,2191,42",
    "A,1,2008,10,17,09,53,37,2187,51",
];

fn prefixed(records: &[&str]) -> Vec<Event> {
    read(records.iter().map(|record| format!("{PREFIX}{record}\r\n")).collect::<String>())
}

fn only_frame(events: &[Event]) -> (&Frame, &Reception) {
    match heard(events)[..] {
        [(Content::Frame(frame), reception)] => (frame, reception),
        _ => panic!("not one frame: {events:?}"),
    }
}

#[test]
fn a_pdu_in_a_frame_and_on_its_own_line_is_one_pdu() {
    let figures = "M,P,2026,03,04,05,06,07.5,FEC=0,NLVL=38\n.\n";
    let events =
        read([figures, FRAME_LINE, "M,N,2026,03,04,05,06,07.5,ENC=0\n", REPORT_LINE].concat());
    let (frame, reception) = only_frame(&events);
    assert_eq!(frame.pdus, [report()]);
    let time = good("2026-03-04T05:06:07.5Z");
    assert_eq!(
        *reception,
        Reception {
            time,
            fec_mode: Some(0),
            noise_level: Some(38),
            corrections: Some(3),
            ..Reception::default()
        }
    );
    assert_eq!(events.len(), 2, "only the dialect and the frame: {events:?}");

    assert_eq!(pdus(&read([REPORT_LINE, FRAME_LINE].concat())), [report()]);
    assert_eq!(pdus(&read([FRAME_LINE, REPORT_LINE, FRAME_LINE, REPORT_LINE].concat())).len(), 2);
    assert_eq!(pdus(&read([FRAME_LINE, &REPORT_LINE.replace("07.5", "27.5")].concat())).len(), 2);
}

#[test]
fn the_specifications_frames_are_kept_though_they_hold_no_mant() {
    let events = prefixed(&[
        "P,0,1,2009,12,02,23,28,59.979351,14,24,00,0E,00,DA,04,D0,A4,0C,04,D0,A5,0A,04,D0,A6,09,55,55,55,55,55,55,55,55,4,1003<CR><LF>",
    ]);
    let (frame, reception) = only_frame(&events);
    assert_eq!(frame.bytes, bytes("000E 00DA04D0 A40C04D0 A50A04D0 A609"));
    assert_eq!(
        (reception.time, reception.receiver, reception.corrections),
        (good("2009-12-02T23:28:59.979351Z"), Some(8000), Some(4))
    );
    assert!(frame.pdus.is_empty() && matches!(frame.faults[..], [Fault::NotMant(2, _)]));

    let events = prefixed(&[
        "P,0,1,2009,11,25,13,45,04.076567,35,24,00,23,00,08,3F,03,A3,08,3B,03,A5,28,0A,04,99,85,A6,08,84,04,9F,08,02,05,2,13,A0,A1,BB,05,F4,06,CC,AB,99,10,10,10,1F,-1, 1196,2999",
    ]);
    let (frame, reception) = only_frame(&events);
    assert_eq!(
        (frame.bytes.len(), reception.corrections, &frame.faults[0]),
        (37, Some(2), &Fault::BadBlock(2))
    );

    // Its second block lists 11 of 13 bytes.
    let events = prefixed(&[
        "P,0,1,2009,11,25,13,45,04.076567,35,24,00,08,3F,03,A3,08,3B,03,A5,28,0A,04,99,85,A6,08,84,04,9F,08,02,05,A0,08,0,13,CA,05,F4,06,11,12,13,14,15,16,17,0,1196,1550",
    ]);
    let last_fault = only_frame(&events).0.faults.last().unwrap().to_string();
    assert_eq!(last_fault, "block 2: field 53 (a block's byte) is \"0\", not two hex digits");
}

#[test]
fn the_specifications_pdus_decode_and_its_misprints_do_not() {
    let payload = "70,08,3F,03,A3,08,3B,03,A5,28,0A,04,99";
    let line = |header| format!("N,1,2009,11,25,13,45,04.076567,{header},{payload}");
    let events = prefixed(&[
        &line("0,0,0,1,0,0,0,0,0,7,13,4403,2,3303,3304"),
        &line("0,0,1,0,0,0,0,0,0,7,13,4403"),
        &line("0,0,0,0,0,0,0,0,7,13,4403"),
    ]);
    let plain = Pdu {
        hop_limit: 7,
        source: 4403,
        payload: bytes(&payload.replace(',', "")),
        ..Pdu::default()
    };
    assert_eq!(
        pdus(&events),
        [
            Pdu { path: Some(vec![3303, 3304]), ..plain.clone() },
            Pdu { stamp_request: true, ..plain }
        ]
    );
    assert_eq!(
        damage(&events),
        ["line 3: N record: field 21 (the added-header flag) is \"7\", not a number from 0 to 1"]
    );
}

#[test]
fn every_header_field_is_kept() {
    let events = read("N,2026,03,04,05,06,07.5,0,1,1,1,1,8,5,1,1,3,1,100,200,42,2,7,8,AB\n");
    assert_eq!(pdus(&events)[0].to_bytes(), bytes("0F 8B B0 01 0064 00C8 2A 02 0007 0008 AB"));
    let events = read(
        "AL22a,2026-03-04 05:06:07.500,4,\"Hills, East\",8,MANT,0,1,1,1,8,1,1,1,3,100,200,42,2,7>8,1,AB,0,,0,later\n",
    );
    assert_eq!(pdus(&events)[0].to_bytes(), bytes("0F 8B 30 01 0064 00C8 2A 02 0007 0008 AB"));
}

#[test]
fn concentrated_readings_come_once_in_whichever_forms_are_printed() {
    let rebuilt = prefixed(&[&[C_EXAMPLE][..], &A_EXAMPLES].concat());
    let [(Content::Pdu(pdu), reception)] = heard(&rebuilt)[..] else { panic!("{rebuilt:?}") };
    assert_eq!((pdu.source, &pdu.path, pdu.port), (8002, &Some(vec![9003]), 1));
    assert_eq!(pdu.payload, bytes("74 8B22 90085002 8F082A00 8B083301"));
    assert!(reception.rebuilt && reception.time == good("2008-10-17T09:53:38Z"));

    let n = "N,1,2008,10,17,09,53,41.0,0,0,0,0,0,1,0,0,0,7,15,8002,74,8B,24,90,08,50,04,8F,08,2A,02,8B,08,33,03";
    assert_eq!(heard(&prefixed(&[&[n, C_EXAMPLE][..], &A_EXAMPLES].concat())).len(), 1);
    assert_eq!(heard(&prefixed(&[&[n][..], &A_EXAMPLES].concat())).len(), 1);
    assert_eq!(legacy_ids(&prefixed(&A_EXAMPLES)), [2192, 2191, 2187]);
    assert_eq!(pdus(&prefixed(&[C_EXAMPLE, C_EXAMPLE])).len(), 2);
}

#[test]
fn readings_with_no_clock_keep_their_ages() {
    let c = "C,2,8002,9003,0,0,0,0,0,0,-12,2192,80,0,0,0,0,0,-10,2191,42,0,0,0,0,0,0,-11,2187,51";
    let events = prefixed(&[
        c,
        "A,0,0,0,0,0,0,-4,2192,80",
        "A,0,0,0,0,0,0,-2,2191,42",
        "A,0,0,0,0,0,0,-3,2187,51",
    ]);
    assert_eq!(heard(&events).len(), 1);
    assert_eq!(pdus(&events)[0].payload, bytes("70 9008500C 8F082A0A 8B08330B"));
    assert_eq!(
        heard(&prefixed(&["A,0,0,0,0,0,0,-4,2192,80"]))[0].1.time,
        TimeTag::Unset { age: 4 }
    );
    let flag_on_each = prefixed(&["C,1,5,1,2008,10,17,09,53,36,1,2,1,2008,10,17,09,53,38,3,4"]);
    assert_eq!(
        pdus(&flag_on_each)[0].concentrated(),
        [Reading { id: 1, value: 2 }, Reading { id: 3, value: 4 }]
    );
}

#[test]
fn a_clock_that_is_unset_or_unlocked_is_told_apart() {
    let tag =
        |start: &str| heard(&read(format!("{start},0,0,0,0,0,0,0,0,0,1,1,900,70\n")))[0].1.time;
    let unset = TimeTag::Unset { age: 0 };
    assert_eq!(tag("ALERT2A,1,8,X,N,0,0,0,0,0,0,0"), unset);
    assert_eq!(tag("N,0000,00,00,00,00,00.000000"), unset);
    assert_eq!(tag("N,2011,01,01,00,03,20.1"), unset);
    assert_eq!(
        tag("ALERT2A,1,8,X,N,0,2026,3,4,5,6,7.0"),
        TimeTag::Unlocked("2026-03-04T05:06:07Z".parse().unwrap())
    );
    assert_eq!(tag("ALERT2A,1,8,X,N,2016,12,31,23,59,60.5"), good("2016-12-31T23:59:59.5Z"));
}

#[test]
fn api_2_rows_give_each_pdu_once() {
    let rows = [
        "API Version,Timestamp,Time Sync Status,Agency,Address,AirLink Message Type",
        "AL22a,Timestamp,Time Sync Status,Agency,Address,MANT Message Type",
        "AL22a,2026-03-04 05:06:07.500,4,X,8,AirLink,0,0,23,1,0,,00:17:00:00:10:06:03:84:70:01:03:07:11:2A:00:10:00:05:00:09:70:90:08:50:02,0 / 1,0,24",
        "AL22a,2026-03-04 05:06:07.500,4,X,8,MANT,0,0,0,0,0,0,0,0,1,900,,,0,,6,70:01:03:07:11:2A,0,,0",
        "AL22a,2026-03-04 05:06:07.500,4,X,8,Sensor,2026-03-04 05:06:07,900,7,42",
        "AL22a,2026-03-04 05:06:07.500,4,X,8,ALERT CCN,2026-03-04 05:06:05,2192,80",
        "AL22a,2026-03-04 05:06:07.500,4,X,8,Sensor,2026-03-04 05:06:07,901,7,42",
    ];
    let events = read(rows.join("\r\n") + "\r\n");
    let (frame, reception) = only_frame(&events);
    assert_eq!((frame.pdus.len(), &frame.pdus[0], reception.noise_level), (2, &report(), Some(24)));
    assert_eq!(
        damage(&events),
        [
            "line 7: a Sensor row has no scale or flags and is not used; turn on the receiver's MANT rows"
        ]
    );
}

#[test]
fn status_strings_are_passed_on_as_text() {
    let events = prefixed(&["S,10,1,2010,9,1,1,0,1,tpackts = 201, talertm = 411"]);
    assert_eq!(
        events[1].kind,
        EventKind::Status("10,1,2010,9,1,1,0,1,tpackts = 201,talertm = 411".into())
    );
}

#[test]
fn a_terminals_additions_are_looked_past() {
    let line = REPORT_LINE.trim_end();
    for dressed in [
        format!("[2026-03-04 05:06:07.890] {line}"),
        format!("05:06:07.890 -> {line}^M"),
        format!("Mar  4 05:06:07,890 {line}"),
        format!("\x1b[32m{line}\x1b[0m"),
        format!("\0\u{FF}{line},,,"),
        format!("N,2026,03,04,05,06,07.5,0,0,0,0,0,0,0,0,0,1,6,901,70,0{line}"),
    ] {
        assert_eq!(
            pdus(&read(format!("=~=~= PuTTY log 2026.03.04 =~=~=\r{dressed}\r"))),
            [report()],
            "{dressed}"
        );
    }
}

#[test]
fn damage_is_named_and_gives_no_pdu() {
    let cases = [
        (",2A", "", "the MANT header promises 6 bytes of payload, and there are 5"),
        (",2A", ",2", "field 25 (a payload byte) is \"2\", not two hex digits"),
        (
            ",900,",
            ",70000,",
            "field 19 (the source address) is \"70000\", not a number from 0 to 65535",
        ),
        ("03,04,05", "02,30,05", "2026-02-30 is not a date"),
    ];
    for (from, to, cause) in cases {
        let events = read(format!("\n{}", REPORT_LINE.replace(from, to)));
        assert_eq!(
            (pdus(&events), damage(&events)),
            (vec![], vec![format!("line 2: N record: {cause}")])
        );
    }
}

#[test]
fn a_reading_cut_off_by_a_lost_connection_is_not_used() {
    let events = read(format!("{PREFIX}A,1,2008,10,17,09,53,36,2192,8"));
    assert_eq!((heard(&events).len(), damage(&events).len()), (0, 1));
    assert_eq!(heard(&read("A,00,00,00,00,00,00,12,34\n")), []);
}
