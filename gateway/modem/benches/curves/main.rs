//! Prints the modem's curves. `cargo bench -p freshet-modem -- NAME...` runs some sections only.
//!
//! It needs `minimodem` for the comparison, and `espeak-ng` for the speech.
#![allow(clippy::unwrap_used, clippy::cast_possible_truncation, reason = "a benchmark")]

mod fm;

use std::process::Command;
use std::time::Instant;

use freshet_alert2::airlink::{FecMode, MAX_PAYLOAD};
use freshet_alert2::legacy::Message;
use freshet_modem::legacy::Tones;
use freshet_modem::noise::Noise;
use freshet_modem::simulate::{Alert2Channel, LegacyChannel, Phase, Score, Trial};
use freshet_modem::{Found, Listen, Receiver, wav};

const TARGETS_DB: [f32; 3] = [-1.0, 1.1, 2.15];
const TRIALS: u16 = 1000;
const HOUR: usize = 3600;
const WORDS: &str =
    "base this is unit seven the creek is rising fast near each bridge we need three
    more crews please keep everyone away from low water crossings battery reads twelve point six
    antenna looks good over copy that heading east along ridge road heavy rain easing by evening
    sheriff says school should close early yes no maybe zero eight nine thirty fifty million";

fn main() {
    let sections: [(&str, fn()); 9] = [
        ("alert2", alert2),
        ("faults", faults),
        ("legacy", legacy),
        ("false", false_alarms),
        ("speed", speed),
        ("fm", fm::sensitivity),
        ("collisions", fm::collisions),
        ("squelch", fm::open_squelch),
        ("dongle", fm::dongle_speed),
    ];
    let chosen: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, section) in sections {
        if chosen.is_empty() || chosen.iter().any(|chosen| chosen == name) {
            section();
        }
    }
}

/// The level at which a curve last rises through 90%.
fn crossing(curve: &[(f32, Score)]) -> String {
    let through =
        curve.windows(2).rfind(|pair| pair[0].1.percent() < 90.0 && pair[1].1.percent() >= 90.0);
    let Some(&[(low_db, low), (high_db, high)]) = through else { return "never".into() };
    let share = (90.0 - low.percent()) / (high.percent() - low.percent());
    format!("{:.1} dB", low_db + share * (high_db - low_db))
}

fn print_curve(name: &str, curve: &[(f32, Score)]) {
    let points: String =
        curve.iter().map(|(_, score)| format!("{:6.1}", score.percent())).collect();
    let worst = curve
        .iter()
        .map(|(_, score)| 100.0 * score.wrong as f32 / score.sent as f32)
        .fold(0.0, f32::max);
    println!("  {name:10}{points}   90% at {}; wrong at most {worst:.1}%", crossing(curve));
}

fn print_levels(title: &str, levels: &[f32]) {
    let levels: String = levels.iter().map(|level| format!("{level:6.2}")).collect();
    println!("\n{title}\n  {:10}{levels}", "Es/N0, dB");
}

fn alert2() {
    for (mode, target) in FecMode::ALL.into_iter().zip(TARGETS_DB) {
        let levels: Vec<f32> = (-8..=2i8).map(|step| target + f32::from(step) / 4.0).collect();
        print_levels(
            &format!("ALERT2 mode {}: % of {TRIALS} one-block frames", mode as u8),
            &levels,
        );
        let point = |(&db, seed)| (db, Alert2Channel::new(mode, db).score(TRIALS, seed));
        print_curve("Freshet", &levels.iter().zip(0..).map(point).collect::<Vec<_>>());
    }
}

fn faults() {
    type Fault = fn(&mut Alert2Channel);
    let faults: [(&str, Fault); 12] = [
        ("none", |_| {}),
        ("inverted", |channel| channel.keying.invert = true),
        ("longest, clock +0.1%", |channel| {
            channel.length = MAX_PAYLOAD;
            channel.clock_error = 0.001;
        }),
        ("clock +1%", |channel| channel.clock_error = 0.01),
        ("clock -1%", |channel| channel.clock_error = -0.01),
        ("clock +3%", |channel| channel.clock_error = 0.03),
        ("clock -3%", |channel| channel.clock_error = -0.03),
        ("longest, clock -3%", |channel| {
            channel.length = MAX_PAYLOAD;
            channel.clock_error = -0.03;
        }),
        ("offset of half the peak", |channel| channel.offset = 0.5),
        ("20 Hz high-pass", |channel| channel.high_pass = 20.0),
        ("44.1 kHz", |channel| channel.rate = 44_100),
        ("back to back, 20 dB apart", |channel| channel.crowded = true),
    ];
    println!(
        "\nALERT2 with faults: % of frames (wrong PDUs) in modes 0, 1 and 2, at the target and 3 dB above"
    );
    for (name, fault) in faults {
        let cell = |above: f32, mode: FecMode| {
            let mut channel = Alert2Channel::new(mode, TARGETS_DB[mode as usize] + above);
            fault(&mut channel);
            let score = channel.score(if channel.length == MAX_PAYLOAD { 100 } else { TRIALS }, 1);
            format!("{:7.1} ({})", score.percent(), score.wrong)
        };
        let row = |above| FecMode::ALL.map(|mode| cell(above, mode)).concat();
        println!("  {name:26}{}    {}", row(0.0), row(3.0));
    }
}

fn legacy() {
    let us = LegacyChannel::new(Tones::US, 0.0);
    let scaled = |by| Tones { mark: Tones::US.mark * by, space: Tones::US.space * by };
    let cases = [
        ("US tones", us),
        ("tones 1% high", LegacyChannel { tones: scaled(1.01), ..us }),
        ("tones and baud 1% low", LegacyChannel { tones: scaled(0.99), baud: 297.0, ..us }),
        ("two oscillators", LegacyChannel { phase: Phase::TwoOscillators, ..us }),
        ("phase restarted at each bit", LegacyChannel { phase: Phase::Restarted, ..us }),
        ("phase random at each bit", LegacyChannel { phase: Phase::Random, ..us }),
        ("five messages in a burst", LegacyChannel { messages: 5, ..us }),
        ("Australian tones", LegacyChannel::new(Tones::AUSTRALIA, 0.0)),
    ];
    let levels: Vec<f32> = (4..=15u8).map(f32::from).collect();
    for (name, case) in cases {
        print_levels(&format!("Legacy, {name}: % of {TRIALS} messages"), &levels);
        let nominal = if case.tones == Tones::AUSTRALIA { case.tones } else { Tones::US };
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        for (&snr_db, seed) in levels.iter().zip(0..) {
            let channel = LegacyChannel { snr_db, ..case };
            let bursts = usize::from(TRIALS) / case.messages;
            ours.push((snr_db, channel.score(bursts, seed)));
            theirs.push((snr_db, minimodem(&channel.trial(bursts, seed), nominal)));
        }
        print_curve("Freshet", &ours);
        print_curve("minimodem", &theirs);
    }
}

/// Any four bytes in a row with the binary format's markers count as a message.
fn minimodem(trial: &Trial<[u8; 4]>, tones: Tones) -> Score {
    let file = tempfile::Builder::new().suffix(".wav").tempfile().unwrap();
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: trial.rate,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(&file, spec).unwrap();
    trial.audio.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
    writer.finalize().unwrap();
    let options = format!("--rx 300 --quiet --mark {} --space {} --file", tones.mark, tones.space);
    let bytes = Command::new("minimodem")
        .args(options.split(' '))
        .arg(file.path())
        .output()
        .unwrap()
        .stdout;
    let heard = bytes.windows(4).filter_map(Message::at_start_of);
    let binary = heard.filter(|message| message.format == freshet_alert2::legacy::Format::Binary);
    trial.score(&binary.map(|message| message.bytes).collect::<Vec<_>>())
}

fn false_alarms() {
    println!("\nIn an hour: ALERT2 frames, legacy readings, and transmissions counted as lost");
    let mut noise = Noise::new(1);
    let mut second_of_noise = || {
        let mut second = vec![0.0; 48_000];
        noise.add(&mut second, 0.1);
        second
    };
    listen_for_an_hour("white noise", 48_000, &mut second_of_noise);
    let mut random = fastrand::Rng::with_seed(1);
    listen_for_an_hour("speech", 22_050, &mut || speech(&mut random));
}

fn listen_for_an_hour(name: &str, rate: u32, audio: &mut dyn FnMut() -> Vec<f32>) {
    let mut receiver = Receiver::new(rate, &Listen::default());
    let mut samples = 0;
    let mut counts = [0; 3];
    while samples < HOUR * rate as usize {
        let audio = audio();
        samples += audio.len();
        for event in receiver.push(&audio) {
            counts[match event.found {
                Found::Frame { .. } => 0,
                Found::Legacy(_) => 1,
                Found::LostFrame | Found::LostLegacy => 2,
            }] += 1;
        }
    }
    println!("  {name:12}{counts:?}");
}

/// A minute or so of random words, in a random voice.
fn speech(random: &mut fastrand::Rng) -> Vec<f32> {
    let words: Vec<&str> = WORDS.split_whitespace().collect();
    let text: Vec<&str> = (0..150).map(|_| words[random.usize(..words.len())]).collect();
    let voice = format!("en+{}{}", random.choice(['m', 'f']).unwrap(), random.u8(1..=5));
    let options =
        format!("--stdout -v {voice} -p {} -s {}", random.u8(10..99), random.u8(130..220));
    let file = Command::new("espeak-ng")
        .args(options.split(' '))
        .arg(text.join(" "))
        .output()
        .unwrap()
        .stdout;
    wav::Reader::default().push(&file).unwrap()
}

fn speed() {
    println!("\nTimes real time on one core, at 48 kHz, with every default demodulator on");
    let mut noise = vec![0.0; 48_000 * 300];
    Noise::new(1).add(&mut noise, 0.1);
    let cases = [
        ("noise", noise),
        (
            "mode 0 frames, one after another",
            Alert2Channel::new(FecMode::Zero, 5.0).trial(TRIALS, 1).audio,
        ),
        (
            "mode 2 frames, one after another",
            Alert2Channel::new(FecMode::Two, 5.0).trial(TRIALS, 1).audio,
        ),
        (
            "legacy bursts, one after another",
            LegacyChannel::new(Tones::US, 12.0).trial(500, 1).audio,
        ),
    ];
    for (name, audio) in cases {
        let mut receiver = Receiver::new(48_000, &Listen::default());
        let start = Instant::now();
        audio.chunks(4800).for_each(|chunk| drop(std::hint::black_box(receiver.push(chunk))));
        println!(
            "  {name:36}{:6.0}",
            audio.len() as f64 / 48_000.0 / start.elapsed().as_secs_f64()
        );
    }
}
