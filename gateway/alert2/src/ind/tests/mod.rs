//! The reader as a whole. The examples are those of the IND API 1.1 specification.

mod binary;
mod capture;
mod text;

use proptest::prelude::*;

use super::*;
use crate::testing::{bytes, seeded};

fn read_with(options: Options, stream: &[u8]) -> Vec<Event> {
    let mut reader = Reader::new(options);
    [reader.push(stream), reader.pause(), reader.disconnect()].concat()
}

fn read(stream: impl AsRef<[u8]>) -> Vec<Event> {
    read_with(Options::default(), stream.as_ref())
}

fn heard(events: &[Event]) -> Vec<(&Content, &Reception)> {
    let traffic = |event| match event {
        &Event { kind: EventKind::Heard(ref content, ref reception), .. } => {
            Some((content, reception))
        }
        _ => None,
    };
    events.iter().filter_map(traffic).collect()
}

fn pdus(events: &[Event]) -> Vec<Pdu> {
    let of = |(content, _): (&Content, _)| match content {
        Content::Frame(frame) => frame.pdus.clone(),
        Content::Pdu(pdu) => vec![pdu.clone()],
        Content::Legacy(_) => Vec::new(),
    };
    heard(events).into_iter().flat_map(of).collect()
}

fn legacy_ids(events: &[Event]) -> Vec<u16> {
    let id = |(content, _): (&Content, _)| {
        if let Content::Legacy(message) = content { Some(message.id()) } else { None }
    };
    heard(events).into_iter().filter_map(id).collect()
}

fn damage(events: &[Event]) -> Vec<String> {
    let describe = |event: &Event| match &event.kind {
        EventKind::Damaged(cause) => Some(format!("{}: {cause}", event.place)),
        _ => None,
    };
    events.iter().filter_map(describe).collect()
}

fn good(time: &str) -> TimeTag {
    TimeTag::Good(time.parse().unwrap())
}

/// A report of sensor 7 from station 900.
fn report() -> Pdu {
    Pdu { source: 900, hop_limit: 1, payload: bytes("70 01 03 07 11 2A"), ..Pdu::default() }
}

const REPORT_LINE: &str = "N,2026,03,04,05,06,07.5,0,0,0,0,0,0,0,0,0,1,6,900,70,01,03,07,11,2A\n";
const REPORT_ENVELOPE: &str = "8400 06 000010060384 8401 06 70010307112A";

/// A binary string with a one-byte length.
fn string(prefix: &str, body: &str) -> Vec<u8> {
    let body = bytes(body);
    [prefix.as_bytes(), &[body.len().try_into().unwrap()], &body].concat()
}

/// The report in each dialect.
fn every_dialect() -> Vec<Vec<u8>> {
    vec![
        REPORT_LINE.into(),
        "ALERT2A,1,8,X,N,1,2026,3,4,5,6,8.5,0,0,0,0,0,0,0,0,0,1,6,900,70,01,03,07,11,2A\r\n".into(),
        "AL22a,2026-03-04 05:06:09.500,0,X,8,MANT,0,0,0,0,0,0,0,0,1,900,,,,,6,70:01:03:07:11:2A,0,,0\r\n".into(),
        string("ALERT2B", &format!("750101 14 12 {REPORT_ENVELOPE}")),
        string("ALERT2", &format!("750101 14 12 {REPORT_ENVELOPE}")),
        string("AL22b", &format!("10 14 15 12 {REPORT_ENVELOPE}")),
    ]
}

#[test]
fn every_dialect_is_found_even_on_one_port() {
    let events = read(every_dialect().concat());
    assert_eq!(pdus(&events), vec![report(); 6]);
    assert_eq!(
        events.iter().filter(|event| matches!(event.kind, EventKind::Dialect(_))).count(),
        6
    );
}

#[test]
fn a_legacy_decoder_is_found_from_its_first_message() {
    for message in ["7B6FFCDF", "7B6F7C5F", "FB2FFFA9", "00 13 7B6FFCDF"] {
        assert_eq!(legacy_ids(&read(bytes(message))), [3067], "{message}");
    }
    assert_eq!(legacy_ids(&read("5356")), [35]);

    let mut reader = Reader::new(Options::default());
    let slowly = bytes("00 7B6FFCDF")
        .into_iter()
        .flat_map(|byte| [reader.push(&[byte]), reader.pause()].concat());
    assert_eq!(legacy_ids(&slowly.collect::<Vec<_>>()), [3067]);
}

#[test]
fn text_is_never_taken_for_legacy_messages() {
    let long_word = "x".repeat(1000);
    for text in [
        "Boot\r\n",
        "ALERT2 Base Station 2026 ready",
        "1234,5678\n",
        "Démarrage 2026 réussi à 1200\n",
        &long_word,
    ] {
        assert_eq!(heard(&read(text)), [], "{text}");
    }
    let mut reader = Reader::new(Options::default());
    let bursts =
        [&bytes("7B6FFCDF")[..], b"Unit 4601 restarting\r\n", REPORT_LINE.as_bytes(), b"Boot"];
    let events: Vec<_> =
        bursts.iter().flat_map(|burst| [reader.push(burst), reader.pause()].concat()).collect();
    assert_eq!((legacy_ids(&events), pdus(&events)), (vec![3067], vec![report()]));
}

#[test]
fn an_endless_line_is_refused_once_and_the_next_is_read() {
    let mut reader = Reader::new(Options::default());
    let mut events: Vec<_> = (0..100).flat_map(|_| reader.push(&[b'A'; 4096])).collect();
    events.extend(reader.push(format!("\n{REPORT_LINE}").as_bytes()));
    assert_eq!(damage(&events), ["line 1: the line is longer than 65536 bytes"]);
    assert_eq!(pdus(&events), [report()]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn how_bytes_are_cut_makes_no_difference(chunk in 1..40usize, pauses: bool) {
        let stream = every_dialect().concat();
        let mut reader = Reader::new(Options { expect: Expect::Ind, ..Options::default() });
        let mut events = Vec::new();
        for piece in stream.chunks(chunk) {
            events.extend(reader.push(piece));
            events.extend(if pauses { reader.pause() } else { Vec::new() });
        }
        events.extend(reader.disconnect());
        prop_assert_eq!(events, read(&stream));
    }

    #[test]
    fn a_record_that_lost_bytes_is_right_or_refused(dialect in 3..6usize, at: prop::sample::Index, lost in 1..6usize) {
        let whole = every_dialect().swap_remove(dialect);
        let end = at.index(whole.len() - lost) + lost;
        let cut = &whole[..whole.len() - end];
        let events = read_with(Options { expect: Expect::Ind, ..Options::default() }, &[cut, &whole].concat());
        prop_assert_eq!(pdus(&events), [report()]);
    }

    #[test]
    fn noise_never_costs_the_next_record(noise: Vec<u8>, dialect in 0..6usize) {
        let stream = [noise, b"\n".to_vec(), every_dialect().swap_remove(dialect)].concat();
        prop_assert_eq!(pdus(&read(stream)).pop(), Some(report()));
    }

    #[test]
    fn changed_bytes_never_cost_a_later_record(dialect in 0..6usize, changes: Vec<(prop::sample::Index, u8)>) {
        let whole = every_dialect().swap_remove(dialect);
        let mut changed = whole.clone();
        for (at, byte) in changes.iter().take(3) {
            *at.get_mut(&mut changed) = *byte;
        }
        let stream = [&changed[..], b"\n", &whole, &whole].concat();
        prop_assert_eq!(pdus(&read(stream)).pop(), Some(report()));
    }
}
