use std::time::Duration;

use freshet_alert2::airlink::{Fault, FecMode, Frame, MAX_PAYLOAD};
use freshet_alert2::mant::Pdu;

use super::Keying;
use crate::simulate::{Alert2Channel, LegacyChannel, Trial};
use crate::{Event, Found, Listen, Receiver};

const TARGETS_DB: [f32; 3] = [-1.0, 1.1, 2.15];

fn pdu(source: u16, payload: &[u8]) -> Pdu {
    Pdu { source, port: 5, payload: payload.into(), ..Pdu::default() }
}

fn burst(keying: Keying, pdus: &[Pdu]) -> Vec<f32> {
    let payload: Vec<u8> = pdus.iter().flat_map(Pdu::to_bytes).collect();
    keying.modulate(&Frame::from_payload(&payload).unwrap().bytes, 48_000.0)
}

fn hear(audio: Vec<f32>) -> Vec<Event> {
    Trial::<Pdu> { audio, rate: 48_000, sent: Vec::new() }.events()
}

fn frames(audio: Vec<f32>) -> Vec<Frame> {
    let frame = |event: Event| match event.found {
        Found::Frame { frame, .. } => frame,
        other => panic!("{other:?}"),
    };
    hear(audio).into_iter().map(frame).collect()
}

#[test]
fn each_mode_meets_its_target() {
    for (mode, snr_db) in FecMode::ALL.into_iter().zip(TARGETS_DB) {
        let score = Alert2Channel::new(mode, snr_db).score(100, 1);
        assert!(score.right >= 90 && score.wrong == 0, "{mode:?}: {score:?}");
    }
}

#[test]
fn the_faults_of_real_radios_and_sound_cards_do_no_harm() {
    for (mode, snr_db) in FecMode::ALL.into_iter().zip(TARGETS_DB) {
        let plain = Alert2Channel::new(mode, snr_db + 3.0);
        let cases = [
            Alert2Channel { keying: Keying { invert: true, ..plain.keying }, ..plain },
            Alert2Channel { length: MAX_PAYLOAD, clock_error: 0.001, ..plain },
            Alert2Channel { length: 100, clock_error: -0.03, ..plain },
            Alert2Channel { clock_error: 0.01, offset: 0.5, ..plain },
            Alert2Channel { high_pass: 20.0, rate: 44_100, ..plain },
            Alert2Channel { crowded: true, rate: 16_000, ..plain },
            Alert2Channel {
                keying: Keying { tone: Duration::ZERO, ..plain.keying },
                rate: 192_000,
                ..plain
            },
        ];
        for channel in cases {
            let score = channel.score(4, 1);
            assert_eq!((score.right, score.wrong), (4, 0), "{channel:?}");
        }
    }
}

#[test]
fn a_frame_tells_its_mode_time_level_noise_and_corrections() {
    let events = Alert2Channel::new(FecMode::Two, 2.0).trial(40, 1).events();
    let mean = |of: fn(&Event) -> f32| events.iter().map(of).sum::<f32>() / events.len() as f32;
    assert!((mean(|event| event.quality.snr_db) - 2.0).abs() < 0.2);
    assert!((mean(|event| event.quality.level_dbfs) + 40.0).abs() < 0.2);
    let corrections = |event: &Event| match event.found {
        Found::Frame { mode: FecMode::Two, corrections, .. } => corrections as f32,
        _ => panic!("{event:?}"),
    };
    assert!((0.1..4.0).contains(&mean(corrections)));

    let audio = burst(Keying::default(), &[pdu(1, &[1; 100])]);
    let length = Keying::default().air_time(106).as_secs_f64();
    assert!(
        audio.iter().all(|sample| sample.abs() < 1.0)
            && (audio.len() as f64 / 48_000.0 - length).abs() < 1e-4
    );
    let seconds = hear(audio).remove(0).seconds;
    assert!(
        (seconds.start - 0.065).abs() < 0.001 && (seconds.end - (length - 0.005)).abs() < 0.001,
        "{seconds:?}"
    );
}

#[test]
fn the_events_are_the_same_however_the_audio_is_cut() {
    let frames = Alert2Channel { length: 200, ..Alert2Channel::new(FecMode::One, 1.0) }.trial(4, 1);
    let legacy = LegacyChannel::new(crate::legacy::Tones::US, 9.0).trial(4, 1);
    let audio = [frames.audio, legacy.audio].concat();
    let whole = hear(audio.clone());
    assert_eq!(whole.len(), 8);
    let mut random = fastrand::Rng::with_seed(1);
    for longest in [2, 100, 20_000] {
        let mut receiver = Receiver::new(48_000, &Listen::default());
        let mut events = Vec::new();
        let mut rest = audio.as_slice();
        while !rest.is_empty() {
            events.extend(
                receiver.push(rest.split_off(..random.usize(..longest).min(rest.len())).unwrap()),
            );
        }
        assert_eq!([events, receiver.finish()].concat(), whole);
    }
}

#[test]
fn a_dropout_or_a_cut_loses_only_the_pdus_that_it_touches() {
    let pdus = [pdu(1, &[1; 8]), pdu(2, &[2; 150]), pdu(3, &[3; 8])];
    for filler in [0.0, -0.3, 0.3, f32::NAN] {
        let mut audio = burst(Keying::default(), &pdus);
        audio[20_000..40_000].fill(filler);
        let frame = frames(audio).remove(0);
        assert_eq!(frame.pdus, [pdus[0].clone(), pdus[2].clone()]);
        assert!(frame.faults.contains(&Fault::LostPdu(2)));
    }
    let mut audio = burst(Keying::default(), &pdus);
    audio.truncate(15_000);
    assert_eq!(frames(audio.clone())[0].pdus, pdus[..1]);
    audio.truncate(6000);
    assert_eq!(hear(audio)[0].found, Found::LostFrame);
}

#[test]
fn a_last_block_that_is_all_zeros_on_the_air_is_told_from_silence() {
    // Scrambled, a lone 0x20 is zero, and so is its parity.
    let sent = [pdu(1, &[0x20; 17])];
    let mut audio = burst(Keying::default(), &sent);
    assert_eq!(frames(audio.clone())[0].pdus, sent);
    audio.truncate(audio.len() - 3000);
    assert_eq!(frames(audio)[0].pdus, []);
}

#[test]
fn a_stronger_station_is_heard_in_the_middle_of_a_long_frame() {
    let weak = [pdu(1, &[1; 8]), pdu(1, &[1; 300])];
    let strong = [pdu(2, &[2; 8])];
    let mut audio: Vec<f32> =
        burst(Keying::default(), &weak).iter().map(|sample| sample / 10.0).collect();
    let capture = burst(Keying::default(), &strong);
    audio[30_000..30_000 + capture.len()].copy_from_slice(&capture);
    let heard: Vec<Pdu> = frames(audio).into_iter().flat_map(|frame| frame.pdus).collect();
    assert_eq!(heard, [weak[0].clone(), strong[0].clone()]);
}

#[test]
fn noise_and_sudden_sounds_give_nothing() {
    let mut audio = vec![0.0; 48_000 * 60];
    crate::noise::Noise::new(1).add(&mut audio, 0.1);
    audio.chunks_mut(1500).step_by(2).take(500).for_each(|gap| gap.fill(0.0));
    assert_eq!(hear(audio), []);
}
