//! `modulate`, `decode` of audio, and the `audio` input, against minimodem, sox and PulseAudio.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::support::*;

/// Station 900's sensor 7 reads 1, and then 2.
const FRAMES: &str = "00001007 0384 70010407120001\n00001007 0384 70010407120002\n";
const RECEIVED: &str = "--received 2026-03-04T05:06:00Z";

fn tool(site: &Site, name: &str, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
    let mut command = if name == "freshet" { freshet() } else { Command::new(name) };
    let outcome = run(command.current_dir(site.path("")).args(arguments.split_whitespace()), input);
    assert_eq!(outcome.code, 0, "{name} {arguments}: {outcome:?}");
    outcome
}

fn values(site: &Site, arguments: &str) -> Vec<String> {
    let observations = tool(site, "freshet", &format!("decode {RECEIVED} {arguments}"), "").json();
    observations
        .iter()
        .map(|json| format!("{}={}", json["station"].as_str().unwrap(), json["value"]))
        .collect()
}

/// `alert2.wav`, `legacy.wav`, and `both.wav` with one on each channel.
fn site_with_recordings() -> Site {
    let site = Site::new();
    tool(&site, "freshet", "modulate --mode 1 --output alert2.wav -", FRAMES);
    tool(
        &site,
        "freshet",
        "modulate --legacy australia --gap 1s --output legacy.wav -",
        "3067=1022",
    );
    tool(&site, "sox", "-M alert2.wav legacy.wav both.wav", "");
    site
}

#[test]
fn a_frame_has_its_time_mode_and_signal_figures() {
    let site = site_with_recordings();
    let frame = tool(&site, "freshet", &format!("decode {RECEIVED} --emit frames alert2.wav"), "")
        .json()
        .remove(0);
    assert_eq!((&frame["fec_mode"], &frame["corrections"]), (&json!(1), &json!(0)));
    assert_eq!(
        (&frame["time"], &frame["level_dbfs"]),
        (&json!("2026-03-04T05:06:00.495Z"), &json!(-10.1))
    );
    assert!(frame["snr_db"].as_f64().unwrap() > 20.0 && frame.get("channel").is_none(), "{frame}");
}

#[test]
fn every_way_that_sox_saves_it_gives_the_same_readings() {
    let site = site_with_recordings();
    for options in [
        "-b 8",
        "-b 24",
        "-b 32",
        "-e float -b 32",
        "-e float -b 64",
        "-r 16000",
        "-r 44100",
        "-r 192000",
        "-c 2",
    ] {
        tool(&site, "sox", &format!("alert2.wav {options} saved.wav"), "");
        assert_eq!(values(&site, "saved.wav"), ["900=1", "900=2"], "{options}");
        assert_eq!(tool(&site, "freshet", "decode --emit frames saved.wav", "").json().len(), 2);
    }
    tool(&site, "sox", "alert2.wav -r 22050 -t raw samples", "");
    assert_eq!(values(&site, "--format pcm --rate 22050 samples"), ["900=1", "900=2"]);
    assert_eq!(decode("--format pcm", "").code, 2);

    // Written to a pipe, the header cannot be given its length.
    let raw = fs::read(site.path("samples")).unwrap();
    fs::write(
        site.path("pipe.sh"),
        "sox -t raw -r 22050 -e signed -b 16 - -t wav - | cat > endless.wav",
    )
    .unwrap();
    tool(&site, "sh", "pipe.sh", raw);
    assert_eq!(values(&site, "endless.wav"), ["900=1", "900=2"]);
}

#[test]
fn each_channel_is_a_radio_of_its_own() {
    let site = site_with_recordings();
    let observations = tool(&site, "freshet", "decode both.wav", "").json();
    assert_eq!(
        observations.iter().map(|json| json["channel"].clone()).collect::<Vec<_>>(),
        [1, 1, 2]
    );
    assert_eq!(values(&site, "--channel right both.wav"), ["3067=1022"]);
}

#[test]
fn trouble_with_a_recording_is_named() {
    let site = site_with_recordings();
    let complaint = |effects: &str| {
        tool(&site, "sox", &format!("-D alert2.wav {effects}"), "");
        decode("", fs::read(site.path("x.wav")).unwrap())
    };
    assert!(complaint("x.wav vol 10").stderr.contains("channel 1 is clipping; turn down"));
    assert!(complaint("x.wav vol 0").stderr.contains("the audio is silent; check the cable"));
    assert!(
        complaint("x.wav trim 0 0.36")
            .stderr
            .contains("standard input, at 0.31 s: an ALERT2 frame was too weak or damaged")
    );
    let compressed = complaint("-e mu-law x.wav");
    assert!(
        compressed.code == 1 && compressed.stderr.contains("save it as 16-bit PCM"),
        "{compressed:?}"
    );
    let cut = decode("", &fs::read(site.path("alert2.wav")).unwrap()[..60_000]);
    assert!(cut.json().len() == 1 && cut.stderr.contains("it is cut short"), "{cut:?}");
}

#[test]
fn modulate_names_a_bad_line_and_sends_the_rest() {
    let site = Site::new();
    let lines = format!("# two reports\n{FRAMES}oops\n{}", "00".repeat(1024));
    let outcome = run(freshet().args(["modulate", "-", "--output"]).arg(site.path("x.wav")), lines);
    assert!(outcome.stderr.contains("line 4: the line is not all hex bytes\n"), "{outcome:?}");
    assert!(
        outcome.code == 1 && outcome.stderr.contains("line 5: a frame holds 1023 bytes"),
        "{outcome:?}"
    );
    assert_eq!(values(&site, "x.wav"), ["900=1", "900=2"]);
}

#[test]
fn minimodem_and_freshet_read_each_other() {
    let site = Site::new();
    for (name, tones) in
        [("us", "--mark 2133 --space 1920"), ("australia", "--mark 1300 --space 2100")]
    {
        tool(
            &site,
            "minimodem",
            &format!("--tx 300 {tones} --file theirs.wav"),
            bytes("7B6FFCDF 4C64DCC4"),
        );
        assert_eq!(values(&site, "theirs.wav"), ["3067=1022", "2316=142"], "{name}");
        tool(
            &site,
            "minimodem",
            &format!("--tx 300 {tones} --inverted --file theirs.wav"),
            bytes("EE3F0801 EFBF8753"),
        );
        assert_eq!(values(&site, "theirs.wav"), ["4078=528", "4079=1807"], "{name}");

        tool(
            &site,
            "freshet",
            &format!("modulate --legacy {name} --output ours.wav -"),
            "3067=1022 2316=142",
        );
        let bits = tool(
            &site,
            "minimodem",
            &format!("--rx 300 {tones} --binary-output --file ours.wav"),
            "",
        )
        .stdout;
        let heard: Vec<u8> =
            bits.lines().map(|bits| u8::from_str_radix(bits, 2).unwrap().reverse_bits()).collect();
        assert_eq!(heard, bytes("7B6FFCDF 4C64DCC4"), "{name}");
    }
}

#[test]
fn speech_is_no_reading() {
    let site = Site::new();
    let words = "Base, this is unit seven. The creek is rising fast, so please keep everyone off the east bridge.";
    tool(&site, "espeak-ng", "-v en+f3 -w speech.wav --stdin", words.repeat(10));
    assert_eq!(tool(&site, "freshet", "decode --emit all speech.wav", "").stdout, "");
}

#[test]
fn a_sound_card_that_comes_and_goes_feeds_mosquitto() {
    let site = site_with_recordings();
    let broker = Mosquitto::start();
    let subscriber = broker.subscribe();
    let gateway = site.run(&format!(
        "inputs: {{radio: {{type: audio, device: pulse, silence: 1s}}}}
outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{}'}}}}",
        broker.port
    ));
    gateway.wait_for_problem("cannot open pulse");

    let card = SoundCard::plug_in(&site.path(""));
    gateway.wait_for_problem("the audio has been silent for over 1s; check the cable");
    card.play(&site.path("both.wav"));
    assert_eq!(subscriber.values(3), [1, 2, 1022]);
    let listed = run(freshet().arg("devices").envs(SoundCard::environment(&site.path(""))), "");
    assert!(listed.stdout.contains("\n  pulse ") && listed.stderr.is_empty(), "{listed:?}");

    drop(card);
    let card = SoundCard::plug_in(&site.path(""));
    gateway.wait_for_times("channel 1 is silent", 2);
    tool(&site, "freshet", "modulate --legacy us --level 100 --output loud.wav -", "7=7 8=8");
    card.play(&site.path("loud.wav"));
    assert_eq!(subscriber.values(5)[3..], [7, 8]);
    gateway.wait_for("channel 1 is clipping");
    assert!(!gateway.stop().contains("ALSA lib"));
}

#[test]
fn a_pipe_is_read_from_one_writer_after_another() {
    let site = site_with_recordings();
    tool(&site, "mkfifo", "radio", "");
    let gateway = site.run("inputs: {sdr: {type: audio, pipe: radio, rate: 24000}}");
    for (times, (name, messages)) in [("alert2", 6), ("legacy", 8)].into_iter().enumerate() {
        tool(&site, "sox", &format!("{name}.wav -r 24000 -t raw samples"), "");
        // Not sox itself, which does not wait for a pipe's reader.
        tool(&site, "timeout", "45 dd if=samples of=radio", "");
        site.wait_for_journal(messages);
        gateway.wait_for_times("its writer has gone", times + 1);
    }
    assert!(gateway.stop().contains("totals: received 5, records 3"));
}

#[test]
fn a_legacy_reading_may_have_spaces_and_is_never_taken_for_hex() {
    let site = Site::new();
    site.write("spaced", "3067 = 1022\n");
    site.write("comma", "3067,1022\n");
    site.freshet("modulate --legacy us --output a.wav spaced").text();
    assert_eq!(site.freshet("decode a.wav").json()[0]["value"], 1022);
    let refused = site.freshet("modulate --legacy us --output b.wav comma");
    assert!(refused.code != 0 && refused.stderr.contains("ID=VALUE"), "{refused:?}");
}
