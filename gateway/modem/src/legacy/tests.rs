use std::time::Duration;

use freshet_alert2::legacy::{Message, Reading};

use super::{Keying, Tones};
use crate::noise::Noise;
use crate::simulate::{LegacyChannel, Phase};
use crate::{Found, Listen, Receiver};

const BINARY: [u8; 4] = [0x7B, 0x6F, 0xFC, 0xDF];
const ENHANCED: [u8; 4] = [0xFB, 0x2F, 0xFF, 0xA9];

/// Each message's bytes, or none for one that was lost. The audio gets a little noise.
fn hear(mut audio: Vec<f32>, listen: &Listen) -> Vec<Option<[u8; 4]>> {
    Noise::new(1).add(&mut audio, 0.2);
    let mut receiver = Receiver::new(48_000, listen);
    let bytes = |event: crate::Event| match event.found {
        Found::Legacy(message) => Some(message.bytes),
        _ => None,
    };
    [receiver.push(&audio), receiver.finish()].concat().into_iter().map(bytes).collect()
}

fn sent_and_heard(tones: Tones, bytes: &[u8]) -> Vec<u8> {
    let heard = hear(Keying::new(tones).modulate(bytes, 48_000.0), &Listen::default());
    heard.into_iter().flatten().flatten().collect()
}

#[test]
fn the_target_is_met_and_weak_messages_are_dropped_and_not_guessed() {
    let at = |snr_db| LegacyChannel::new(Tones::US, snr_db).score(200, 1);
    let target = at(10.0);
    let weak = at(6.5);
    assert!(target.right >= 180 && target.wrong <= 1, "{target:?}");
    assert!(weak.right < 120 && weak.wrong <= 1, "{weak:?}");
}

#[test]
fn transmitters_that_are_off_frequency_or_jump_in_phase_are_read() {
    let plain = LegacyChannel::new(Tones::US, 15.0);
    for channel in [
        LegacyChannel { tones: Tones { mark: 2154.0, space: 1939.0 }, ..plain },
        LegacyChannel { baud: 306.0, ..plain },
        LegacyChannel { phase: Phase::TwoOscillators, ..plain },
        LegacyChannel { phase: Phase::Restarted, ..plain },
        LegacyChannel { phase: Phase::Random, ..plain },
    ] {
        let score = channel.score(30, 1);
        assert!(score.right >= 28 && score.wrong == 0, "{channel:?}: {score:?}");
    }
}

#[test]
fn every_format_is_read_once_on_either_pair_either_way_up() {
    let check = [0x7B, 0x6F, 0x84, 0x9C];
    for tones in [Tones::US, Tones::US.inverted(), Tones::AUSTRALIA, Tones::AUSTRALIA.inverted()] {
        for bytes in
            [[BINARY, check], [ENHANCED; 2], [[0x7B, 0x6F, 0x7C, 0x5F]; 2], [*b"3556", *b"0199"]]
        {
            assert_eq!(
                sent_and_heard(tones, bytes.as_flattened()),
                bytes.as_flattened(),
                "{tones:?}"
            );
        }
    }
}

#[test]
fn a_burst_longer_than_the_buffer_is_read_whole() {
    let message = |at: u16| Message::binary(Reading { id: at * 81, value: at * 20 }).bytes;
    let bytes: Vec<u8> = (0..100).flat_map(message).collect();
    assert_eq!(sent_and_heard(Tones::US, &bytes), bytes);
}

#[test]
fn no_message_is_made_of_a_preamble_a_bad_check_or_two_halves() {
    let alternating = [&[0x55; 6][..], &[0xD5; 2], &BINARY].concat();
    assert_eq!(sent_and_heard(Tones::AUSTRALIA, &alternating), BINARY);
    assert_eq!(sent_and_heard(Tones::US, &[0xFB, 0x2F, 0xFF, 0xA8]), []);

    // The end of the first and the start of the second pass as Enhanced IFLOWS.
    let second = |id| Message::binary(Reading { id, value: 7 }).bytes;
    let straddles =
        |second: &[u8; 4]| Message::at_start_of(&[&BINARY[2..], second].concat()).is_some();
    let both = [BINARY, (0..).map(second).find(straddles).unwrap()];
    assert_eq!(sent_and_heard(Tones::US, both.as_flattened()), both.as_flattened());
}

#[test]
fn a_message_with_a_bit_wiped_out_is_counted_as_lost() {
    let keying = Keying { tones: Tones::US, preamble: Duration::from_millis(100) };
    let [mut audio, other] =
        [BINARY, [0x7A, 0x6F, 0xFC, 0xDF]].map(|bytes| keying.modulate(&bytes, 48_000.0));
    assert_eq!(hear(audio.clone(), &Listen::default()), [Some(BINARY)]);
    audio
        .iter_mut()
        .zip(other)
        .skip(31 * 160)
        .take(160)
        .for_each(|(one, other)| *one = one.midpoint(other));
    Noise::new(2).add(&mut audio, 2.6);
    assert_eq!(hear(audio, &Listen::default()), [None]);
}

#[test]
fn other_tones_are_heard_only_when_asked_for() {
    let tones: Tones = "1200/2400".parse().unwrap();
    let audio = Keying::new(tones).modulate(&BINARY, 48_000.0);
    assert_eq!(hear(audio.clone(), &Listen::default()), []);
    assert_eq!(hear(audio, &Listen { alert2: false, legacy: vec![tones] }), [Some(BINARY)]);
    assert!(
        ["2000/2100", "100/2000", "nan/2000", "uk"]
            .iter()
            .all(|text| text.parse::<Tones>().is_err())
    );
}
