//! The audio receiver behind a simulated FM radio.

use freshet_alert2::airlink::{FecMode, MAX_PAYLOAD};

use crate::legacy::Tones;
use crate::simulate::fm::{self, AudioPath, Butterworth, FmChannel, Output, Traffic};
use crate::{Cause, Found, Listen, Receiver, Transmission};

const DISCRIMINATOR: Output = Output::Audio(AudioPath::DISCRIMINATOR);

fn receive(audio: &[f32]) -> Vec<Transmission> {
    let mut receiver = Receiver::new(fm::RATE, &Listen::default());
    [receiver.receive(audio), receiver.end()].concat()
}

#[test]
fn the_channel_clicks_as_often_as_rices_formula_says() {
    let carrier = FmChannel {
        deviation: 0.0,
        ..FmChannel::new(
            Traffic::Alert2 { mode: FecMode::Zero, length: MAX_PAYLOAD },
            DISCRIMINATOR,
            42.0,
        )
    };
    let audio = fm::audio(&carrier.air(1, 1).samples, AudioPath::FLAT);
    // Over 2 ms, noise leaves the phase near where it was, and a click moves it by a cycle.
    let cycles = |span: &[f32]| (span.iter().sum::<f32>() * 40_000.0 / 48_000.0).round().abs();
    let clicks: f32 = audio[12_000..204_000].chunks(96).map(cycles).sum();
    // The formula gives 167 a second, and two in one span can cancel.
    assert!((115.0..175.0).contains(&(clicks / 4.0)), "{clicks}");
}

#[test]
fn each_format_meets_its_target_at_a_discriminator_a_line_output_and_a_speaker() {
    let [zero, one, two] = FecMode::ALL.map(Traffic::reports);
    for (traffic, path, cn0_db) in [
        (zero, AudioPath::DISCRIMINATOR, 41.7),
        (one, AudioPath::DISCRIMINATOR, 43.1),
        (two, AudioPath::DISCRIMINATOR, 43.9),
        (Traffic::Legacy(Tones::US), AudioPath::DISCRIMINATOR, 42.3),
        (zero, AudioPath::LINE, 45.0),
        (two, AudioPath::LINE, 47.0),
        (zero, AudioPath::SPEAKER, 45.0),
        (two, AudioPath::SPEAKER, 47.0),
    ] {
        let (score, lost) = FmChannel::new(traffic, Output::Audio(path), cn0_db).score(60, 1);
        assert!(
            score.right >= 54 && score.wrong == 0 && lost <= 60 - score.right,
            "{traffic:?} {path:?}: {score:?}, {lost}"
        );
    }
}

#[test]
fn a_speaker_is_heard_through_other_filters_and_with_the_faults_of_real_transmitters() {
    let plain =
        FmChannel::new(Traffic::reports(FecMode::Two), Output::Audio(AudioPath::SPEAKER), 50.0);
    let steep = AudioPath {
        high_pass: Some(Butterworth { corner: 350.0, poles: 8 }),
        ..AudioPath::SPEAKER
    };
    for case in [
        FmChannel { output: Output::Audio(steep), ..plain },
        FmChannel { deviation: -1500.0, max_offset: 1000.0, ..plain },
        FmChannel { transmitter: AudioPath::TRANSMITTER, clock_error: 0.01, ..plain },
        FmChannel {
            traffic: Traffic::Alert2 { mode: FecMode::Two, length: MAX_PAYLOAD },
            clock_error: -0.03,
            ..plain
        },
    ] {
        let (score, lost) = case.score(3, 1);
        assert_eq!((score.right, score.wrong, lost), (3, 0, 0), "{case:?}");
    }
}

#[test]
fn equal_legacy_bursts_that_collide_are_lost_and_a_stronger_one_is_read() {
    let collide = |weaker_db, pairs| {
        FmChannel::new(Traffic::Collisions(Tones::US, weaker_db), DISCRIMINATOR, 60.0)
            .score(pairs, 1)
    };
    let (equal, lost) = collide(0.0, 200);
    assert!(equal.wrong <= 1 && (190..=400).contains(&lost), "{equal:?}, {lost}");
    let (unequal, _) = collide(4.0, 30);
    assert_eq!((unequal.right, unequal.wrong), (30, 0));
}

#[test]
fn a_fade_makes_no_frame_out_of_the_edge_of_a_burst() {
    let fading = FmChannel {
        fading: Some(1.0),
        ..FmChannel::new(Traffic::reports(FecMode::Zero), DISCRIMINATOR, 54.0)
    };
    let (score, lost) = fading.score(60, 1);
    assert!(score.right >= 54 && score.wrong == 0 && lost <= 60 - score.right, "{score:?}, {lost}");
}

#[test]
fn what_cannot_be_read_is_counted_once_with_its_cause() {
    let audio = |traffic, cn0_db, path| {
        fm::audio(&FmChannel::new(traffic, DISCRIMINATOR, cn0_db).air(4, 1).samples, path)
    };
    let accounts = |audio: &[f32]| -> Vec<_> {
        receive(audio).into_iter().map(|heard| (heard.found, heard.cause.unwrap())).collect()
    };
    let frames = Traffic::reports(FecMode::Two);
    let other_tones = Traffic::Legacy(Tones { mark: 700.0, space: 1000.0 });
    assert_eq!(
        accounts(&audio(frames, 41.5, AudioPath::DISCRIMINATOR)),
        vec![(Some(Found::LostFrame), Cause::Weak); 4]
    );
    assert_eq!(
        accounts(&audio(other_tones, 60.0, AudioPath::DISCRIMINATOR)),
        vec![(None, Cause::Foreign); 4]
    );

    let open = audio(frames, 60.0, AudioPath::DISCRIMINATOR);
    let mut squelched = vec![0.0; open.len()];
    for heard in receive(&open) {
        let late = ((heard.seconds.start + 0.02) * 48_000.0) as usize
            ..(heard.seconds.end * 48_000.0) as usize;
        squelched[late.clone()].copy_from_slice(&open[late]);
    }
    assert_eq!(accounts(&squelched), vec![(None, Cause::LateSquelch); 4]);
}

#[test]
fn an_open_squelch_gives_nothing_even_when_the_volume_is_turned() {
    let noise = fm::noise(40 * fm::RATE as usize, 1);
    for path in [AudioPath::DISCRIMINATOR, AudioPath::SPEAKER] {
        let mut audio = fm::audio(&noise, path);
        audio[..5000].fill(0.0);
        audio[700_000..].iter_mut().for_each(|sample| *sample *= 0.6);
        audio[1_400_000..].iter_mut().for_each(|sample| *sample *= 4.0);
        assert_eq!(receive(&audio), []);
    }
}
