use freshet_alert2::airlink::{FecMode, MAX_PAYLOAD};
use num_complex::Complex32;

use super::{CHANNEL_RATE, Mixer, Receiver, Tuner};
use crate::legacy::Tones;
use crate::simulate::fm::{self, AudioPath, FmChannel, Output, Traffic};
use crate::{Cause, Found, Listen, Transmission};

fn channel(traffic: Traffic, cn0_db: f32) -> FmChannel {
    FmChannel {
        max_offset: 4000.0,
        transmitter: AudioPath::TRANSMITTER,
        ..FmChannel::new(traffic, Output::Iq, cn0_db)
    }
}

fn shifted(samples: &[Complex32], hertz: f64) -> Vec<Complex32> {
    Mixer::default().mix(samples, -hertz / f64::from(fm::RATE))
}

#[test]
fn each_format_meets_its_target_anywhere_within_4_khz() {
    for (traffic, cn0_db) in [
        (Traffic::reports(FecMode::Zero), 38.0),
        (Traffic::reports(FecMode::Two), 40.5),
        (Traffic::Legacy(Tones::US), 38.0),
    ] {
        let (score, lost) = channel(traffic, cn0_db).score(30, 1);
        assert!(score.right >= 28 && score.wrong == 0, "{traffic:?}: {score:?}");
        assert_eq!(lost, 30 - score.right, "{traffic:?}");
    }
}

#[test]
fn the_sequence_detector_follows_other_transmitters_where_the_discriminator_hears_nothing() {
    let plain = channel(Traffic::reports(FecMode::Zero), 39.0);
    let longest = Traffic::Alert2 { mode: FecMode::Zero, length: MAX_PAYLOAD };
    let coupling = AudioPath { coupling: Some(27.0), ..plain.transmitter };
    for (case, bursts) in [
        (FmChannel { deviation: -2500.0, ..plain }, 5),
        (FmChannel { deviation: 1500.0, ..plain }, 5),
        (FmChannel { transmitter: coupling, ..plain }, 5),
        (FmChannel { traffic: longest, clock_error: 0.0005, ..plain }, 1),
    ] {
        let (score, lost) = case.score(bursts, 1);
        assert_eq!((score.right, score.wrong, lost), (bursts.into(), 0, 0), "{case:?}");
    }
}

#[test]
fn the_discriminator_reads_transmitters_that_the_models_do_not_fit() {
    let frames = FmChannel { max_offset: 1000.0, ..channel(Traffic::reports(FecMode::One), 50.0) };
    // At this deviation the mark leaves no line at the carrier.
    let no_carrier = FmChannel {
        traffic: Traffic::Legacy(Tones::US),
        deviation: 2.405 * Tones::US.mark,
        ..frames
    };
    for case in [
        FmChannel { clock_error: -0.03, ..frames },
        FmChannel { deviation: 5000.0, ..frames },
        FmChannel { transmitter: AudioPath::LINE, ..frames },
        FmChannel { transmitter: AudioPath::FLAT, ..no_carrier },
    ] {
        let (score, lost) = case.score(5, 1);
        assert_eq!((score.right, score.wrong, lost), (5, 0, 0), "{case:?}");
    }
}

#[test]
fn each_burst_tells_its_offset_and_strength() {
    for traffic in [Traffic::reports(FecMode::Zero), Traffic::Legacy(Tones::US)] {
        for (hertz, cn0_db) in [(-3000.0, 42.0), (1200.0, 65.0)] {
            let sent = FmChannel::new(traffic, Output::Iq, cn0_db);
            let heard = sent.receive(&shifted(&sent.air(5, 1).samples, hertz));
            assert_eq!(heard.len(), 5);
            for carrier in heard.iter().map(|heard| heard.carrier.unwrap()) {
                let is_right = (f64::from(carrier.offset_hz) - hertz).abs() < 200.0
                    && (carrier.cn0_db - cn0_db).abs() < 1.0;
                assert!(is_right, "{traffic:?}, {hertz} Hz, {cn0_db} dB-Hz: {carrier:?}");
            }
        }
    }
}

#[test]
fn a_dongles_spike_is_taken_out_and_a_carrier_on_top_of_it_is_not() {
    for cn0_db in [38.5, 60.0] {
        let air = FmChannel::new(Traffic::Legacy(Tones::US), Output::Iq, cn0_db).air(10, 1);
        let with_spike: Vec<_> =
            air.samples.iter().map(|sample| sample + Complex32::new(0.5, 0.5)).collect();
        let mut receiver = Receiver::new(&Listen::default(), Some(0.0));
        let heard =
            [receiver.receive(&Tuner::new(fm::RATE, 0.0).push(&with_spike)), receiver.end()]
                .concat();
        let (score, lost) = air.score(&heard);
        assert_eq!((score.right, score.wrong, lost), (10, 0, 0), "{cn0_db} dB-Hz");
    }
}

#[test]
fn what_cannot_be_read_is_counted_once_with_its_cause() {
    let causes = |sent: FmChannel, hertz| -> Vec<_> {
        let heard = sent.receive(&shifted(&sent.air(4, 1).samples, hertz));
        heard.iter().map(|heard| heard.cause).collect()
    };
    let frames = |cn0_db| FmChannel::new(Traffic::reports(FecMode::Two), Output::Iq, cn0_db);
    let other_tones = Traffic::Legacy(Tones { mark: 700.0, space: 1000.0 });
    assert_eq!(causes(frames(35.5), 0.0), [Some(Cause::Weak); 4]);
    assert_eq!(causes(frames(36.0), 5500.0), [Some(Cause::OffFrequency); 4]);
    assert_eq!(
        causes(FmChannel::new(other_tones, Output::Iq, 55.0), 0.0),
        [Some(Cause::Foreign); 4]
    );
    assert_eq!(
        causes(frames(65.0), 12_500.0),
        [],
        "the next channel's traffic is not this one's loss"
    );
}

#[test]
fn a_steady_carrier_is_told_from_a_burst_and_from_a_faint_line() {
    let is_jammed = |seconds: usize, amplitude: f32| {
        let noise = fm::noise(22 * fm::RATE as usize, 1);
        let start = noise.len() - seconds * fm::RATE as usize;
        let add = |(at, sample): (usize, &Complex32)| sample + amplitude * f32::from(at >= start);
        let samples: Vec<_> = noise.iter().enumerate().map(add).collect();
        let mut receiver = Receiver::new(&Listen::default(), None);
        receiver.receive(&Tuner::new(fm::RATE, 0.0).push(&shifted(&samples, 1500.0)));
        receiver.is_jammed()
    };
    assert_eq!([is_jammed(22, 2.5), is_jammed(7, 2.5), is_jammed(22, 0.3)], [true, false, false]);
}

#[test]
fn colliding_legacy_bursts_give_no_wrong_reading() {
    for cn0_db in [42.0, 60.0] {
        let (score, lost) =
            FmChannel::new(Traffic::Collisions(Tones::US, 0.0), Output::Iq, cn0_db).score(30, 1);
        assert!(score.wrong == 0 && lost + score.right >= 30, "{cn0_db} dB-Hz: {score:?}, {lost}");
    }
}

#[test]
fn noise_silence_and_wild_samples_give_nothing() {
    let mut samples = fm::noise(20 * fm::RATE as usize, 1);
    samples[100_000..200_000].fill(Complex32::ZERO);
    samples[300_000..300_100].fill(Complex32::new(f32::NAN, f32::INFINITY));
    samples[400_000..400_500].iter_mut().for_each(|crash| *crash *= 1000.0);
    samples[600_000..].iter_mut().for_each(|louder| *louder *= 10.0);
    assert_eq!(channel(Traffic::reports(FecMode::Zero), 0.0).receive(&samples), []);
}

#[test]
fn the_transmissions_are_the_same_however_the_samples_are_cut() {
    let air = channel(Traffic::reports(FecMode::Zero), 39.0).air(3, 1);
    let samples = Tuner::new(fm::RATE, 0.0).push(&air.samples);
    let cut = |length| -> Vec<Transmission> {
        let mut receiver = Receiver::new(&Listen::default(), Some(0.0));
        let heard: Vec<_> =
            samples.chunks(length).flat_map(|piece| receiver.receive(piece)).collect();
        [heard, receiver.end()].concat()
    };
    let whole = cut(samples.len());
    assert!(
        whole.len() == 3
            && whole.iter().all(|heard| matches!(heard.found, Some(Found::Frame { .. })))
    );
    assert_eq!([cut(1), cut(1001)], [whole.clone(), whole]);
}

#[test]
fn a_tuner_passes_its_channel_on_time_and_stops_the_others_at_any_rate() {
    for rate in [44_100, 240_000, 250_000, 2_048_000] {
        let tuned = |hertz: f64| {
            let tone = Mixer::default()
                .mix(&vec![Complex32::ONE; rate as usize / 20], -hertz / f64::from(rate));
            Tuner::new(rate, -9000.0).push(&tone)
        };
        let expected =
            Mixer::default().mix(&[Complex32::ONE; 800], -7000.0 / f64::from(CHANNEL_RATE));
        let worst = |errors: &mut dyn Iterator<Item = Complex32>| {
            errors.skip(50).map(Complex32::norm).fold(0.0, f32::max)
        };
        let error = worst(
            &mut tuned(-2000.0).into_iter().zip(expected).map(|(got, expected)| got - expected),
        );
        assert!(error < 0.03, "{rate}: {error}");
        for elsewhere in [3500.0, 16_000.0, 0.45 * f64::from(rate)] {
            let leak = worst(&mut tuned(elsewhere).into_iter());
            assert!(leak < 0.003, "{rate}, {elsewhere} Hz: {leak}");
        }
    }
}
