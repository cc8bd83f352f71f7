//! The modem behind a simulated FM radio, and on a simulated dongle's samples.

use std::hint::black_box;
use std::time::Instant;

use freshet_alert2::airlink::FecMode;
use freshet_modem::legacy::Tones;
use freshet_modem::simulate::Score;
use freshet_modem::simulate::fm::{self, AudioPath, FmChannel, Output, Traffic};
use freshet_modem::{Listen, Receiver, iq};

use super::{HOUR, crossing};

const BURSTS: u16 = 400;
const PAIRS: u16 = 1000;
const DONGLE_RATE: u32 = 960_000;

/// Does each job on a thread of its own.
fn together<T: Sync, R: Send>(jobs: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = jobs.iter().map(|job| scope.spawn(|| work(job))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub fn sensitivity() {
    let [zero, one, two] = FecMode::ALL.map(Traffic::reports);
    let us = Traffic::Legacy(Tones::US);
    let audio = |traffic, path| FmChannel::new(traffic, Output::Audio(path), 0.0);
    let flat = |traffic| audio(traffic, AudioPath::DISCRIMINATOR);
    let fading = |traffic| FmChannel { fading: Some(1.0), ..flat(traffic) };
    let dongle = |traffic| FmChannel {
        max_offset: 4000.0,
        transmitter: AudioPath::TRANSMITTER,
        ..FmChannel::new(traffic, Output::Iq, 0.0)
    };
    // Each with the lowest of its four levels, and the step between them.
    let cases = [
        ("discriminator, mode 0", flat(zero), 40.0, 0.6),
        ("discriminator, mode 1", flat(one), 41.3, 0.6),
        ("discriminator, mode 2", flat(two), 42.1, 0.6),
        ("discriminator, legacy US", flat(us), 39.9, 0.6),
        ("line, mode 0", audio(zero, AudioPath::LINE), 42.0, 0.6),
        ("line, mode 2", audio(two, AudioPath::LINE), 43.0, 0.6),
        ("speaker, mode 0", audio(zero, AudioPath::SPEAKER), 42.0, 0.6),
        ("speaker, mode 2", audio(two, AudioPath::SPEAKER), 43.0, 0.6),
        ("I/Q, mode 0", dongle(zero), 35.6, 0.6),
        ("I/Q, mode 2", dongle(two), 37.8, 0.6),
        ("I/Q, legacy US", dongle(us), 36.2, 0.6),
        ("fading, mode 0", fading(zero), 49.0, 2.0),
        ("fading, legacy US", fading(us), 51.0, 2.0),
    ];
    println!(
        "\nBehind FM: C/N0 in dB-Hz, % of {BURSTS} bursts, and how many of the rest were counted"
    );
    for (name, channel, lowest, step) in cases {
        let levels =
            [0u8, 1, 2, 3].map(|index| (lowest + f32::from(index) * step, u64::from(index)));
        let scores = together(&levels, |&(cn0_db, seed)| {
            FmChannel { cn0_db, ..channel }.score(BURSTS, seed)
        });
        let curve: Vec<(f32, Score)> =
            levels.iter().zip(&scores).map(|(level, score)| (level.0, score.0)).collect();
        let points: String = curve
            .iter()
            .map(|(level, score)| format!("  {level:.1}:{:5.1}", score.percent()))
            .collect();
        let total = |of: fn(&(Score, usize)) -> usize| scores.iter().map(of).sum::<usize>();
        println!(
            "  {name:26}{points}   90% at {}-Hz; {} wrong; {} counted of {} missed",
            crossing(&curve),
            total(|(score, _)| score.wrong),
            total(|(_, lost)| *lost),
            total(|(score, _)| score.sent - score.right),
        );
    }
}

pub fn collisions() {
    println!(
        "\nOf {PAIRS} pairs of legacy bursts that collide at 60 dB-Hz: right, wrong, and counted as lost"
    );
    let audio = Output::Audio(AudioPath::DISCRIMINATOR);
    let cases = [
        ("US, equal", Traffic::Collisions(Tones::US, 0.0), audio),
        ("US, 3 dB apart", Traffic::Collisions(Tones::US, 3.0), audio),
        ("Australian, equal", Traffic::Collisions(Tones::AUSTRALIA, 0.0), audio),
        ("US, equal, I/Q", Traffic::Collisions(Tones::US, 0.0), Output::Iq),
    ];
    let scores = together(&cases, |&(_, traffic, output)| {
        FmChannel::new(traffic, output, 60.0).score(PAIRS, 1)
    });
    for ((name, ..), (score, lost)) in cases.iter().zip(scores) {
        println!("  {name:26}{:6}{:6}{lost:6}", score.right, score.wrong);
    }
}

pub fn open_squelch() {
    println!("\nTransmissions of any kind in an hour of open squelch");
    let cases = [
        ("discriminator", Output::Audio(AudioPath::DISCRIMINATOR)),
        ("speaker", Output::Audio(AudioPath::SPEAKER)),
        ("I/Q", Output::Iq),
    ];
    let minutes = || (0..HOUR as u64 / 60).map(|seed| fm::noise(60 * fm::RATE as usize, seed));
    let counts = together(&cases, |(_, output)| -> usize {
        let Output::Audio(path) = *output else {
            let mut tuner = iq::Tuner::new(fm::RATE, 0.0);
            let mut receiver = iq::Receiver::new(&Listen::default(), Some(0.0));
            return minutes().map(|noise| receiver.receive(&tuner.push(&noise)).len()).sum();
        };
        let mut receiver = Receiver::new(fm::RATE, &Listen::default());
        minutes().map(|noise| receiver.receive(&fm::audio(&noise, path)).len()).sum()
    });
    cases.iter().zip(counts).for_each(|((name, _), count)| println!("  {name:26}{count:6}"));
}

pub fn dongle_speed() {
    const SECONDS: usize = 20;
    let noise = fm::noise(SECONDS * DONGLE_RATE as usize, 1);
    let channel = |offset: f64| {
        (iq::Tuner::new(DONGLE_RATE, offset), iq::Receiver::new(&Listen::default(), Some(-offset)))
    };
    let mut channels = [-200e3, -150e3, 75e3, 225e3].map(channel);
    let start = Instant::now();
    for step in noise.chunks(DONGLE_RATE as usize / 50) {
        for (tuner, receiver) in &mut channels {
            black_box(receiver.receive(&tuner.push(step)));
        }
    }
    let share = start.elapsed().as_secs_f64() / SECONDS as f64;
    println!("\nFour idle channels of a dongle at 960 kS/s take {:.1}% of a core", 100.0 * share);
}
