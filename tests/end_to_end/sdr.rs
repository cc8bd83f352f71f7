//! `decode` of I/Q samples and the `sdr` input, against Debian's rtl_tcp, sox and the sigmf package.

use std::f64::consts::TAU;
use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::process::Command;

use freshet_modem::noise::Noise;
use serde_json::{Value, json};

use crate::support::*;

const RATE: u32 = 240_000;
/// Station 900's sensor 7 reads 1.
const FRAME: &str = "00001007 0384 70010407120001";
const RECEIVED: &str = "--received 2026-03-04T05:06:00Z";

/// What `modulate` makes of a line, from an FM transmitter so many hertz above the centre.
struct Burst {
    options: &'static str,
    line: &'static str,
    hertz: f64,
    cn0_db: f64,
}

impl Burst {
    fn alert2(hertz: f64, cn0_db: f64) -> Self {
        Self { options: "", line: FRAME, hertz, cn0_db }
    }

    fn legacy(hertz: f64, cn0_db: f64) -> Self {
        Self { options: "--legacy us", line: "3067=1022", hertz, cn0_db }
    }
}

/// A second and a half of a dongle's bytes, with all the bursts on the air together.
#[allow(clippy::cast_possible_truncation, reason = "a converter rounds and clips")]
fn on_the_air(site: &Site, bursts: &[Burst]) -> Vec<u8> {
    const NOISE_STEPS: f32 = 8.0;
    let mut parts = vec![0.0; 3 * RATE as usize];
    Noise::new(1).add(&mut parts, NOISE_STEPS);
    for Burst { options, line, hertz, cn0_db } in bursts {
        site.write("line", line);
        let made = site.freshet(&format!(
            "modulate {options} --rate {RATE} --level 100 --gap 0s --output sent.wav line"
        ));
        assert_eq!(made.code, 0, "{made:?}");
        let audio = hound::WavReader::open(site.path("sent.wav")).unwrap().into_samples::<i16>();
        let amplitude =
            f64::from(NOISE_STEPS) * (2.0 * 10f64.powf(cn0_db / 10.0) / f64::from(RATE)).sqrt();
        let mut cycles = 0.0;
        for (pair, level) in parts[RATE as usize..].chunks_mut(2).zip(audio) {
            cycles += (hertz + 2500.0 * f64::from(level.unwrap()) / 32768.0) / f64::from(RATE);
            pair[0] += (amplitude * (TAU * cycles).cos()) as f32;
            pair[1] += (amplitude * (TAU * cycles).sin()) as f32;
        }
    }
    // The offset is the spike that a dongle leaves at its centre.
    parts.into_iter().map(|part| (part + 128.5).round() as u8).collect()
}

fn decoded(site: &Site, arguments: &str) -> Vec<Value> {
    let outcome = site.freshet(&format!("decode {arguments}"));
    assert_eq!(outcome.code, 0, "{arguments}: {outcome:?}");
    outcome.json()
}

fn values(site: &Site, arguments: &str) -> Vec<Value> {
    decoded(site, &format!("{RECEIVED} {arguments}"))
        .iter()
        .map(|json| json["value"].clone())
        .collect()
}

/// Saves `x.cu8` in another form.
fn convert(site: &Site, options_and_name: &str) {
    let arguments = format!("-D -t raw -r {RATE} -c 2 -e unsigned -b 8 x.cu8 {options_and_name}");
    let outcome =
        run(Command::new("sox").current_dir(site.path("")).args(arguments.split(' ')), "");
    assert_eq!(outcome.code, 0, "{outcome:?}");
}

/// Debian's rtl_tcp, with a stand-in for its dongle that plays `x.cu8`.
fn rtl_tcp(site: &Site, port: u16) -> Process {
    let mut compile = Command::new("cc");
    compile
        .args(["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o"])
        .arg(site.path("dongle.so"));
    let compiled = run(compile.arg(repository().join("tests/peers/dongle.c")), "");
    assert_eq!(compiled.code, 0, "{compiled:?}");
    let mut command = Command::new("stdbuf");
    command.args(["-oL", "rtl_tcp", "-a", "127.0.0.1", "-p", &port.to_string()]);
    command.env("LD_PRELOAD", site.path("dongle.so")).env("DONGLE_SAMPLES", site.path("x.cu8"));
    let server = Process::start(command);
    server.wait_for("listening");
    server
}

fn input(port: u16, settings: &str) -> String {
    format!("inputs: {{dongle: {{type: sdr, connect: '127.0.0.1:{port}', {settings}}}}}\n")
}

#[test]
fn every_way_that_the_samples_are_saved_gives_the_same_reading() {
    let site = Site::new();
    site.write("x.cu8", on_the_air(&site, &[Burst::alert2(-2000.0, 39.0)]));
    assert_eq!(values(&site, "--format iq --rate 240000 x.cu8"), [1]);
    for (options, name, given) in [
        ("-t raw -e unsigned -b 8", "g001_169.5M_240k.cu8", ""),
        ("-t raw -e signed -b 8", "hackrf.cs8", "--rate 240k"),
        ("-t raw -e signed -b 16 -r 1024000", "x_1.024Msps.cs16", ""),
        ("-t raw -e signed -b 16", "samples", "--format iq --samples s16 --rate 240000"),
        ("-t raw -e float -b 32", "wrong_250k.cu8", "--format cf32 --rate 240000"),
        ("-t raw -e float -b 32 -r 48000", "gqrx_20260304_050600_169500000_48000_fc.raw", ""),
        ("-b 16 -r 900001", "SDRSharp_20260304_050600Z_169500000Hz_IQ.wav", ""),
        ("-b 16", "stereo.wav", "--format iq"),
    ] {
        convert(&site, &format!("{options} {name}"));
        assert_eq!(values(&site, &format!("{given} {name}")), [1], "{name}");
    }
    assert_eq!(run(Command::new("gzip").arg(site.path("g001_169.5M_240k.cu8")), "").code, 0);
    assert_eq!(values(&site, "g001_169.5M_240k.cu8.gz"), [1]);
}

#[test]
fn sigmf_gives_the_time_and_the_frequency_and_each_burst_its_offset_and_strength() {
    let site = Site::new();
    site.write(
        "x.cu8",
        on_the_air(&site, &[Burst::alert2(51_500.0, 45.0), Burst::legacy(-25_700.0, 55.0)]),
    );
    convert(&site, "-t raw -e signed -b 16 x.sigmf-data");
    let described = run(
        peer("write_sigmf.py").arg(site.path("x.sigmf-data")).args([
            "240000",
            "169.45e6",
            "2026-03-04T05:06:00Z",
        ]),
        "",
    );
    assert_eq!(described.code, 0, "{described:?}");

    let heard =
        decoded(&site, "--frequency 169.5MHz --frequency 169.425MHz x.sigmf-meta x.sigmf-data");
    assert_eq!(heard.len(), 2);
    for (json, (value, frequency, offset, strength)) in
        heard.iter().zip([(1, 169_500_000, 1500.0, 45.0), (1022, 169_425_000, -700.0, 55.0)])
    {
        assert_eq!((&json["value"], &json["frequency_hz"]), (&json!(value), &json!(frequency)));
        assert!(
            json["time"].as_str().unwrap().starts_with("2026-03-04T05:06:00.")
                && json.get("flags").is_none(),
            "{json}"
        );
        let is_near = |field: &str, truth: f64, within: f64| {
            (json[field].as_f64().unwrap() - truth).abs() < within
        };
        assert!(
            is_near("offset_hz", offset, 200.0) && is_near("cn0_dbhz", strength, 1.0),
            "{json}"
        );
    }
    assert_eq!(values(&site, "--offset -25kHz x.sigmf-meta"), [1022]);
}

#[test]
fn samples_that_cannot_be_placed_are_refused_and_give_no_reading() {
    let site = Site::new();
    let samples = on_the_air(&site, &[Burst::legacy(50_000.0, 75.0)]);
    for name in ["x.cu8", "x.bin", "x.sigmf-data"] {
        site.write(name, &samples);
    }
    for (arguments, code, words) in [
        ("x.cu8", 1, "x.cu8 holds I/Q samples, and does not say at what rate"),
        ("x.bin", 1, "a dongle's I/Q samples `--format iq` and `--rate`"),
        ("x.sigmf-data", 1, "x.sigmf-meta cannot be read"),
        ("--rate 240k --frequency 169.5MHz x.cu8", 1, "give `--centre`"),
        ("--rate 240k --offset 200kHz x.cu8", 1, "covers 112 kHz on each side"),
        ("--rate 2.4M x.bin", 2, "I/Q samples need `--format iq`"),
        ("--rate 240k x.cu8", 0, "give `--frequency` or `--offset`"),
        ("--rate 240k x.cu8", 0, "the radio was overloaded"),
    ] {
        let outcome = site.freshet(&format!("decode {arguments}"));
        assert!(
            outcome.code == code && outcome.stdout.is_empty() && outcome.stderr.contains(words),
            "{arguments}: {outcome:?}"
        );
    }
}

#[test]
fn two_channels_of_a_real_rtl_tcp_reach_mosquitto_and_it_is_set_again_after_a_break() {
    let site = Site::new();
    // With these two channels the dongle is tuned to 169.475 MHz.
    site.write(
        "x.cu8",
        on_the_air(&site, &[Burst::alert2(28_000.0, 39.0), Burst::legacy(49_000.0, 40.0)]),
    );
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let port = free_port();
    let settings = "frequencies: [169.5MHz, 169.525MHz], ppm: -12, gain: 38.6";
    let output =
        format!("outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}", broker.port);
    let gateway = site.run(&(input(port, settings) + &output));
    gateway.wait_for_problem("cannot open 127.0.0.1");

    let server = rtl_tcp(&site, port);
    assert_eq!(subscriber.values(2)[..2], [1, 1022]);
    drop(server);
    gateway.wait_for_problem("127.0.0.1");
    site.write(
        "x.cu8",
        on_the_air(&site, &[Burst { line: "7=8", ..Burst::legacy(25_000.0, 50.0) }]),
    );
    let server = rtl_tcp(&site, port);
    for setting in
        ["sample rate 240000", "freq correction -12", "freq 169475000", "gain mode 1", "gain 386"]
    {
        server.wait_for(&format!("set {setting}"));
    }
    subscriber.wait_for_values(8..9);
    site.wait_until_well();
}

#[test]
fn a_wrong_server_a_wrong_rate_and_overload_are_named() {
    let site = Site::new();
    let overloaded = on_the_air(&site, &[Burst::legacy(25_000.0, 80.0)]);
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let gateway = site.run(&input(server.local_addr().unwrap().port(), "frequencies: 169.5MHz"));
    let mut not_a_dongle = server.accept().unwrap().0;
    not_a_dongle.write_all(b"SSH-2.0-OpenSSH_9.2\r\n").unwrap();
    gateway.wait_for_problem("it is not an rtl_tcp server");

    let mut client = server.accept().unwrap().0;
    client.write_all(b"RTL0\0\0\0\0\0\0\0\0").unwrap();
    // It ends when the gateway hangs up.
    std::thread::spawn(move || while client.write_all(&overloaded).is_ok() {});
    gateway.wait_for_problem("the dongle is overloaded");
    gateway.wait_for_problem("and 240000 was asked for");
}

#[test]
fn samples_with_no_noise_in_them_are_a_problem() {
    let site = Site::new();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let gateway = site.run(&input(server.local_addr().unwrap().port(), "frequencies: 169.5MHz"));
    let mut client = server.accept().unwrap().0;
    client.write_all(b"RTL0\0\0\0\0\0\0\0\0").unwrap();
    std::thread::spawn(move || while client.write_all(&[128; 65_536]).is_ok() {});
    gateway.wait_for_problem("have not even noise in them");
}

#[test]
fn a_strong_burst_is_given_by_its_own_channel_and_not_by_the_next() {
    let site = Site::new();
    site.write("x_169.475M_240k.cu8", on_the_air(&site, &[Burst::legacy(37_500.0, 76.0)]));
    let channels = "--frequency 169.5MHz --frequency 169.5125MHz";
    let outcome = site.freshet(&format!("decode {RECEIVED} {channels} x_169.475M_240k.cu8"));
    let heard: Vec<_> = outcome.json().iter().map(|json| json["frequency_hz"].clone()).collect();
    assert_eq!(heard, [169_512_500]);
    assert!(!outcome.stderr.contains("could not be read"), "{}", outcome.stderr);
}

#[test]
fn a_burst_that_cannot_be_read_is_counted_and_the_last_are_kept_within_a_limit() {
    let site = Site::new();
    let other_tones = Burst { options: "--legacy 900/1200", ..Burst::legacy(25_000.0, 55.0) };
    site.write("x.cu8", on_the_air(&site, &[other_tones]));
    fs::create_dir(site.path("unread")).unwrap();
    site.write("unread/notes.wav", [0; 500_000]);
    let port = free_port();
    let _server = rtl_tcp(&site, port);
    let gateway =
        site.run(&input(port, "frequencies: [169.5MHz], keep_unread: unread, max_kept: 250KB"));
    let told = gateway.wait_for_times("on 169.5 MHz could not be read", 4);
    assert!(told.contains("legacy ALERT on other tones"), "{told}");
    assert!(site.part("dongle")["counts"]["unrecognised_transmissions"].as_u64().unwrap() >= 4);
    gateway.stop();

    let files: Vec<_> = fs::read_dir(site.path("unread")).unwrap().map(Result::unwrap).collect();
    let size: u64 = files.iter().map(|file| file.metadata().unwrap().len()).sum();
    assert!(
        (600_000..=750_000).contains(&size),
        "{size} bytes, with the 500,000 that are not the input's"
    );
    for ending in ["MHz.wav", ".cs16"] {
        let paths = files.iter().map(|file| file.path().display().to_string());
        let oldest = paths.filter(|path| path.ends_with(ending)).min().unwrap();
        assert_eq!(values(&site, &format!("--tones 900/1200 {oldest}")), [1022]);
    }
}

#[test]
fn settings_that_a_dongle_cannot_follow_are_refused_with_their_line() {
    let site = Site::new();
    for (settings, words) in [
        ("frequencies: [169.5]", "write it as 169.5MHz"),
        ("frequencies: [169.5MHz, 169500kHz]", "169.5 MHz is given twice"),
        ("frequencies: [169.5MHz, 171.85MHz]", "use a second dongle"),
        ("frequencies: [169.5MHz, 169.925MHz], rate: 240000", "raise `rate`"),
        ("frequencies: [169.5MHz], rate: 500000", "from 225001 to 300000"),
        ("frequencies: [169.5MHz], gain: 400", "from 0 to 60 dB"),
        ("frequencies: [169.5MHz], max_kept: 1MB", "needs a folder in `keep_unread`"),
    ] {
        site.configure("ridge", &input(1234, settings));
        let outcome = site.freshet("check");
        assert!(
            outcome.code == 1 && outcome.stderr.contains(words) && outcome.stderr.contains("line "),
            "{settings}: {outcome:?}"
        );
    }
}
