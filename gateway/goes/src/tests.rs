use freshet_model::Finding;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{damsnt, dds, headed, hrit};

fn with_header(payload: &str) -> String {
    format!("ce34429210237170454G45-ANN049EXE{:05}{payload}", payload.len())
}

fn summary(finding: &Finding) -> String {
    match finding {
        Finding::Message(_, message) => {
            format!("{} {}", message.payload().unwrap().escape_ascii(), message.flags.join(" "))
                .trim_end()
                .into()
        }
        Finding::Damaged(..) => "damaged".into(),
        Finding::Skipped => "skipped".into(),
        Finding::Note(_) => "note".into(),
    }
}

fn read_headed(file: &[u8], cut: usize) -> Vec<Finding> {
    let mut reader = headed::Reader::default();
    let mut found = Vec::new();
    file.chunks(cut).for_each(|piece| reader.push(piece, &mut found));
    reader.finish(&mut found);
    found
}

fn read_damsnt(stream: &[u8], cut: usize) -> Vec<Finding> {
    let mut reader = damsnt::Reader::default();
    let mut found = Vec::new();
    stream.chunks(cut).for_each(|piece| reader.push(piece, &mut found));
    reader.finish(&mut found);
    found
}

fn headed(file: &str) -> Vec<String> {
    read_headed(file.as_bytes(), 7).iter().map(summary).collect()
}

fn demodulated(flags: u8, payload: &[u8], after: &str) -> Vec<u8> {
    let header =
        format!("SM\r\n001049E03002635219535645+1NN{flags:02X}CE344293CE344292{:5}", payload.len());
    [header.as_bytes(), payload, b"\r\n", after.as_bytes()].concat()
}

fn first(found: &[Finding]) -> serde_json::Value {
    let Finding::Message(_, message) = &found[0] else { panic!("{found:?}") };
    serde_json::from_slice(&message.to_json()).unwrap()
}

#[test]
fn a_header_gives_the_station_the_time_and_the_figures() {
    let frame = first(&read_headed(with_header(" x").as_bytes(), 99));
    let fields = [
        "station",
        "time",
        "signal_dbm",
        "frequency_offset_hz",
        "channel",
        "spacecraft",
        "failure_code",
    ];
    assert_eq!(
        fields.map(|field| frame[field].to_string()).join(" "),
        r#""CE344292" "2010-08-25T17:04:54Z" 45 -500 49 "E" "G""#
    );
}

#[test]
fn every_framing_gives_the_same_payloads() {
    let [one, two] = ["\"\r\n1.5 \r\n2.5", " BST"].map(with_header);
    let eddn = format!("<PRE>\n//START\n{one}\n//END\n//START\n{two}\n//END\n</PRE>");
    for file in [
        format!("{one}{two}"),
        format!("{one}\n{two}\n"),
        format!("\x01{one}\x02\n\n\x01{two}\x02\n"),
        eddn.replace('\r', ""),
        eddn,
    ] {
        assert_eq!(headed(&file), [r#"\"\r\n1.5 \r\n2.5"#, " BST"], "{file:?}");
    }
}

#[test]
fn a_message_of_the_wrong_length_is_marked_and_costs_no_other() {
    let whole = with_header(":BL 13.05 and so on");
    let next = with_header(" B");
    assert_eq!(headed(&format!("{}\n{next}", &whole[..45])), [":BL 13.0 truncated", " B"]);
    assert_eq!(
        headed(&format!("{}5\n{next}", with_header(":BL 13.0"))),
        [":BL 13.0 truncated", "skipped", " B"]
    );
    assert_eq!(
        headed(&format!("{}\nMax data limit reached\n{next}", whole.replace("237", "367"))),
        ["damaged", "note", " B"]
    );
    assert_eq!(headed(&with_header("MISSING").replace("4G4", "4M4")), ["MISSING notice"]);
}

#[test]
fn parity_is_checked_and_stripped_but_not_from_binary() {
    let read =
        |flags, payload: &[u8]| summary(&read_damsnt(&demodulated(flags, payload, ""), 3)[0]);
    assert_eq!(read(0, b"\xA2\xBA\xC8\xC7 8"), r#"\":HG 8"#);
    assert_eq!(read(0, b"\xA2\xBA\xC8\xC7 9"), r#"\":HG $ parity_errors"#);
    assert_eq!(read(2, b"@\x80\r\nSM\r\n"), r"@\x80\r\nSM\r\n");
    assert_eq!(read(8, b" 12"), " 12 parity_errors truncated");
}

#[test]
fn a_stream_goes_on_past_whatever_is_wrong_in_it() {
    let good =
        demodulated(0x30, b" ok", "26352195356100 26352195358900\r\n45.3 2.1 99.5 -12.4 2 00\r\n");
    let frame = first(&read_damsnt(&good, 1));
    assert_eq!(
        (&frame["signal_dbm"], &frame["carrier_end"]),
        (&45.3.into(), &"2026-12-18T19:53:58.9Z".into())
    );

    let missed = b"MM\r\n001049E03002635219535600026352195406000CE2DD632";
    let stream = [
        b"NONE\r\nvendor",
        &good[..57],
        &good[..20],
        &demodulated(0x10, b" no line", "")[..],
        missed,
        &good,
        &good[..56],
    ]
    .concat();
    let found: Vec<String> = read_damsnt(&stream, 5).iter().map(summary).collect();
    assert_eq!(found, ["damaged", "damaged", " no line", " notice", " ok", "damaged"]);
}

#[test]
fn a_foreign_message_in_a_block_costs_no_other() {
    let block = format!("ID=300234010753370,TIME=10237170454 hello{}", with_header(" B"));
    let messages = dds::messages(dds::Form::Plain, block.as_bytes());
    assert_eq!(
        (&messages[0], messages[1].as_ref().unwrap().payload()),
        (&Err("41 bytes are no GOES message".into()), Some(&b" B"[..]))
    );
}

#[test]
fn an_old_hrit_file_is_read_if_its_crcs_are_right() {
    let sealed = |bytes: &[u8]| {
        [bytes, &crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(bytes).to_le_bytes()].concat()
    };
    let record = format!("\x02\x02\0\0{}", with_header(" B"));
    let header =
        sealed(format!("{:32}{:<8}WCDADCSD{:12}", "name", 68 + record.len(), "").as_bytes());
    let mut file = sealed(&[&header, record.as_bytes()].concat());
    let mut found = Vec::new();
    assert_eq!((hrit::read(&file, &mut found), summary(&found[0])), (Ok(()), " B".into()));
    file[106] ^= 1;
    assert_eq!(
        hrit::read(&file, &mut found),
        Err("is damaged: the CRC of the whole file is wrong".into())
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_spoilt_message_reads_alike_however_it_is_cut_and_spares_the_next(at in 0..41usize, byte: u8, cut in 1..50usize) {
        let mut file = [" one", " two"].map(with_header).join("\n").into_bytes();
        let mut stream = [b" one", b" two"].map(|payload| demodulated(0, payload, "")).concat();
        file[at] = byte;
        stream[at + 19] = byte;
        for (pieces, whole) in [(read_headed(&file, cut), read_headed(&file, 999)), (read_damsnt(&stream, cut), read_damsnt(&stream, 999))] {
            prop_assert_eq!(whole.last().map(summary), Some(" two".into()));
            prop_assert_eq!(pieces, whole);
        }
    }

    #[test]
    fn random_bytes_are_never_an_hrit_or_dds_message(bytes in prop::collection::vec(any::<u8>(), 0..300)) {
        let file = [format!("{:44}DCSH{:16}", "", "").as_bytes(), &bytes].concat();
        let mut found = Vec::new();
        prop_assert_eq!(hrit::read(&file, &mut found), Ok(()));
        prop_assert!(!found.iter().any(|finding| matches!(finding, Finding::Message(..))));
        for form in [dds::Form::Plain, dds::Form::Extended] {
            prop_assert!(dds::messages(form, &bytes).iter().all(Result::is_err));
        }
    }
}
