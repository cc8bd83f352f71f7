//! Mistakes in a configuration, with every connector reading its own sections.

use std::path::Path;

use freshet_config::{Config, Error};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const GOOD: &str = "\
site: ridge
data_dir: data
inputs:
  receiver:
    type: ind
    serial: /dev/ttyUSB0
    baud: 9600
outputs:
  cloud:
    type: mqtt
    url: mqtt://127.0.0.1
    password: 0123
    user: me
  mesh: {type: zenoh, connect: [tcp/127.0.0.1:7447]}
stations:
  alert2/734:
    sensors:
      7: {name: stage}
";

fn check(text: &str) -> Result<(), Error> {
    let config = Config::parse("site/f.yaml", text)?;
    config.required_site()?;
    config.journal_limits()?;
    crate::inputs(&config)?;
    crate::outputs(&config).map(drop)
}

fn error(from: &str, to: &str) -> String {
    assert!(GOOD.contains(from), "{from}");
    check(&GOOD.replacen(from, to, 1))
        .unwrap_err()
        .to_string()
        .strip_prefix("site/f.yaml")
        .unwrap()
        .to_owned()
}

#[test]
fn paths_start_at_the_file() {
    check(GOOD).unwrap();
    assert_eq!(
        Config::parse("site/f.yaml", GOOD).unwrap().data_dir().unwrap(),
        Path::new("site/data")
    );
}

#[test]
fn an_unknown_key_gives_its_line_and_the_nearest_name_at_any_depth() {
    assert_eq!(
        error("outputs:", "ouputs:"),
        ", line 8: unknown key `ouputs`; did you mean `outputs`?"
    );
    assert_eq!(
        error("baud:", "baudrate:"),
        ", line 7: inputs.receiver: unknown key `baudrate`; did you mean `baud`?"
    );
    assert_eq!(
        error("user:", "username:"),
        ", line 13: outputs.cloud: unknown key `username`; did you mean `user`?"
    );
    assert_eq!(
        error("{name:", "{nmae:"),
        ", line 18: stations.alert2/734.sensors.7: unknown key `nmae`; did you mean `name`?"
    );
    assert_eq!(
        error("type: ind", "tpye: ind"),
        ", line 5: inputs.receiver.tpye: unknown key `tpye`; did you mean `type`?"
    );
    assert_eq!(
        error("type: mqtt", "type: mqt"),
        ", line 10: outputs.cloud.type: unknown type `mqt`; did you mean `mqtt`?"
    );
}

#[test]
fn a_wrong_value_gives_its_line_and_what_to_write() {
    let cases = [
        ("site: ridge", "site: ridge/top", ", line 1: site: \"ridge/top\" cannot be a name"),
        ("site: ridge\n", "", ": `site` is missing"),
        (
            "data_dir: data",
            "journal: {max_size: 3}",
            ", line 2: journal.max_size: must be at least 64 KB",
        ),
        (
            "data_dir: data",
            "journal: {max_age: 30}",
            ", line 2: journal.max_age: \"30\" is not a length of time",
        ),
        (
            "baud: 9600",
            "baud:\u{A0}'9600'",
            ", line 7: inputs.receiver.baud: expected a number in range, without quotes",
        ),
        ("baud: 9600", "listen: 127.0.0.1:1", ", line 4: inputs.receiver: give exactly one of"),
        (
            "baud: 9600",
            "dialect: lagacy",
            ", line 7: inputs.receiver.dialect: unknown value `lagacy`; did you mean `legacy`?",
        ),
        (
            "serial: /dev/ttyUSB0",
            "connect: radio",
            ", line 6: inputs.receiver.connect: must be a host and a port",
        ),
        ("    baud", "\tbaud", ", line 7: found a tab character"),
        ("  mesh:", "  cloud:", ", line 14: outputs: `cloud` is given twice"),
        ("user: me", "keep_alive: 0s", ", line 13: outputs.cloud.keep_alive: must be from 5s"),
        ("user: me", "topic: a/#", ", line 13: outputs.cloud.topic: a topic cannot hold"),
        (
            "user: me",
            "match: [observations/**]",
            ", line 13: outputs.cloud.match.1: no key starts with `observations`; did you mean `observation`?",
        ),
        (
            "user: me",
            "match: [observation/alert2]",
            ", line 13: outputs.cloud.match.1: it matches no key",
        ),
        (
            "user: me",
            "tls: {ca: ca.pem}",
            ", line 13: outputs.cloud.tls: TLS needs a url that starts with mqtts://",
        ),
        (
            "0123",
            "${FRESHET_NOT_SET}",
            ", line 12: outputs.cloud.password: the environment variable FRESHET_NOT_SET is not set",
        ),
        (
            "[tcp/127.0.0.1:7447]",
            "[hub]",
            ", line 14: outputs.mesh.connect.1: must be of the form tcp/host:port",
        ),
        (
            "connect: [tcp/127.0.0.1:7447]",
            "mode: peer",
            ", line 14: outputs.mesh: give `connect` or `listen`",
        ),
    ];
    for (from, to, start) in cases {
        let error = error(from, to);
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn errors_never_quote_a_password() {
    let errors = [
        error("mqtt://127.0.0.1", "http://me:hunter2@127.0.0.1"),
        error("mqtt://127.0.0.1", "mqtt://me:hunter2@127.0.0.1:99999"),
        error(
            "{type: zenoh, connect: [tcp/127.0.0.1:7447]}",
            "{type: mqtt, url: 'mqtt://127.0.0.1', password hunter2}",
        ),
        error("{type: zenoh, connect: [tcp/127.0.0.1:7447]}", "mqtt://me:hunter2@127.0.0.1"),
    ];
    assert!(errors.iter().all(|error| !error.contains("hunter2")), "{errors:#?}");
}

#[test]
fn addresses_that_look_like_numbers_stay_as_written() {
    let config =
        Config::parse("f", "stations: {goes/1234E567: {name: 007, sensors: {1e3: {}, 010: {}}}}")
            .unwrap();
    let (key, station) = config.stations().next().unwrap();
    let sensors: Vec<_> = station.sensors.iter().map(|(id, _)| id.as_str()).collect();
    assert_eq!(
        (key, station.name.as_deref(), sensors),
        ("goes/1234E567", Some("007"), vec!["1e3", "010"])
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_slip_is_accepted_or_explained(at in 0..GOOD.len(), lost in 0..4usize, typed in "[ -~\t\n]{0,3}") {
        let text = format!("{}{typed}{}", &GOOD[..at], &GOOD[(at + lost).min(GOOD.len())..]);
        if let Err(error) = check(&text) {
            prop_assert!(error.to_string().starts_with("site/f.yaml"));
        }
    }
}
