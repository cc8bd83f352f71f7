//! The pipeline on a virtual clock, with the real plugins and the probes.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod alarms;
mod clocks;
mod dated;
mod hub;
mod interim;
mod planning;

use std::sync::LazyLock;

use freshet_alert2::ind::{Content, Reception, TimeTag};
use freshet_alert2::legacy;
use freshet_alert2::mant::Pdu;
use freshet_config::Config;
use freshet_model::time::{SECOND, timestamp};
use freshet_model::{Message, flag};
use freshet_networks::LocalTime;
use freshet_networks::alert2::Receiver;
use freshet_pipeline::{Library, Options, Pipeline};

/// 2027-01-01.
const START: i64 = 1_798_761_600 * SECOND;
const PROBES: &str =
    concat!("plugins_dir: ", env!("CARGO_MANIFEST_DIR"), "/../../plugins/built/testing\n");

struct Bench(Pipeline);

fn new_pipeline(config: &Config, library: &Library) -> anyhow::Result<Pipeline> {
    let is_hub = config.input_types().any(|name| name == "zenoh");
    Pipeline::new(config, library, Options { networks: freshet_networks::all(), is_hub })
}

fn pipeline(config: &str) -> anyhow::Result<Pipeline> {
    static LIBRARY: LazyLock<Library> =
        LazyLock::new(|| Library::open(&Config::default()).unwrap());
    let config = Config::parse("f.yaml", config)?;
    new_pipeline(&config, &LIBRARY.under(&config)?)
}

fn pdu(port: u8, payload: &[u8]) -> Pdu {
    Pdu { source: 9, port, payload: payload.into(), ..Pdu::default() }
}

/// A self-report of sensor 7.
fn stage(value: i8) -> Pdu {
    pdu(0, &[0x70, 1, 3, 7, 0x21, value.cast_unsigned()])
}

/// The same, with a time stamp.
fn stamped_stage(second: i64, value: i8) -> Pdu {
    let [high, low] = u16::try_from(second.rem_euclid(43_200)).unwrap().to_be_bytes();
    pdu(0, &[0x74, high, low, 1, 3, 7, 0x21, value.cast_unsigned()])
}

/// A configuration in which station 9's sensor 7 is `stage`, and has these transforms.
fn on_stage(transforms: &str) -> String {
    format!(
        "stations: {{alert2/9: {{sensors: {{7: {{name: stage, transforms: [{transforms}]}}}}}}}}\n"
    )
}

/// Each message as `key=value flags (complaints)`, with the key's first levels left off.
fn described(messages: &[Message]) -> Vec<String> {
    let describe = |message: &Message| {
        let mut words = vec![match message.observation() {
            Some(body) => format!(
                "{}/{}={}",
                message.station,
                body.sensor,
                body.value.clone().unwrap_or_default()
            ),
            None => message.kind().to_owned(),
        }];
        words.extend(message.flags.iter().cloned());
        words.extend(
            message
                .rejected
                .iter()
                .chain(&message.warnings)
                .map(|complaint| format!("({complaint})")),
        );
        words.join(" ")
    };
    messages.iter().map(describe).collect()
}

impl Bench {
    fn new(config: &str) -> Self {
        Self(pipeline(config).unwrap())
    }

    fn hear(&mut self, second: i64, content: Content) -> Vec<Message> {
        let now = START + second * SECOND;
        let mut out = Vec::new();
        for message in Receiver::new("ridge", "radio").messages(
            content,
            Reception::default(),
            LocalTime::Live(now),
        ) {
            self.0.process(message, now, &mut out);
        }
        out
    }

    fn pdu(&mut self, second: i64, pdu: Pdu) -> Vec<String> {
        described(&self.hear(second, Content::Pdu(pdu)))
    }

    /// The observations from a PDU that the receiver dates at `dated`, and that comes at `second`.
    fn dated(&mut self, second: i64, dated: i64, pdu: Pdu) -> Vec<Message> {
        let time = TimeTag::Good(timestamp(START + dated * SECOND));
        let now = START + second * SECOND;
        let site = self.0.site().to_owned();
        let heard = Receiver::new(&site, "radio").messages(
            Content::Pdu(pdu),
            Reception { time, ..Reception::default() },
            LocalTime::Live(now),
        );
        self.take(second, heard)
    }

    fn take(&mut self, second: i64, messages: Vec<Message>) -> Vec<Message> {
        let mut out = Vec::new();
        for message in messages {
            self.0.process(message, START + second * SECOND, &mut out);
        }
        out.retain(|message| message.observation().is_some());
        out
    }

    fn reload(&mut self, config: &str) {
        let earlier = std::mem::replace(&mut self.0, pipeline(config).unwrap());
        self.0.take_over(earlier);
    }

    fn raised(&self) -> Vec<&str> {
        self.0.raised_alarms().map(|(_, alarm)| alarm.name.as_str()).collect()
    }

    fn problems(&self) -> String {
        self.0.problems().collect::<Vec<_>>().join("\n")
    }

    fn tick(&mut self, second: i64) -> Vec<String> {
        let mut out = Vec::new();
        assert!(self.0.tick(START + second * SECOND, &mut out).is_empty());
        described(&out)
    }
}

#[test]
fn an_observation_carries_its_names_and_provenance() {
    let mut bench = Bench::new(
        "stations: {alert2/009: {name: Mill Creek}, alert2/*: {sensors: {7: {name: stage, unit: ft}}}}",
    );
    let [pdu, observation] = &bench.hear(0, Content::Pdu(stage(5)))[..] else { panic!() };
    let expected = serde_json::json!({
        "kind": "observation", "id": observation.id, "network": "alert2", "station": "9", "sensor": "stage",
        "time": "2027-01-01T00:00:00Z", "value": 5, "unit": "ft", "sensor_id": "7", "station_name": "Mill Creek",
        "site": "ridge", "input": "radio", "received": "2027-01-01T00:00:00Z", "parent": pdu.id,
        "plugin": "alert2-self-report", "plugin_version": "1.0.0",
    });
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&observation.to_json()).unwrap(),
        expected
    );
}

#[test]
fn what_cannot_be_decoded_is_kept_with_the_reason() {
    let mut bench = Bench::new("");
    assert_eq!(
        bench.pdu(0, Pdu { encrypted: true, ..stage(5) }),
        ["pdu (the payload is encrypted)"]
    );
    assert_eq!(bench.pdu(0, pdu(8, b"x")), ["pdu (no decoder claims MANT port 8)"]);
    assert_eq!(
        bench.pdu(0, pdu(0, &[0x74])),
        ["pdu (alert2-self-report: the time stamp at byte 1 is cut short: 0 of 2 bytes)"]
    );
    assert_eq!(
        bench.pdu(0, pdu(0, &[0x70, 9, 1, 0, 1, 3, 7, 0x11, 5])),
        ["pdu (no decoder claims report type 9)", "9/7=5"]
    );
    assert_eq!(bench.pdu(0, Pdu { ack: true, ..pdu(0, b"") }), ["pdu"]);
    assert_eq!(
        bench.0.counts().to_string(),
        "0 frames, 5 PDUs, 1 observation; 3 not decoded; 1 not wholly read"
    );
}

#[test]
fn a_legacy_reading_heard_directly_and_concentrated_is_one_observation() {
    let direct = Content::Legacy(legacy::Message::binary(legacy::Reading { id: 100, value: 7 }));
    let mut bench = Bench::new("");
    assert_eq!(described(&bench.hear(0, direct.clone())), ["frame", "100/value=7"]);
    assert_eq!(described(&bench.hear(1, direct.clone())), ["frame duplicate"]);
    assert_eq!(bench.pdu(20, pdu(1, &[0x70, 100, 0, 7, 19, 101, 0, 8, 3])), ["pdu", "101/value=8"]);
    assert_eq!(described(&bench.hear(30, direct)), ["frame", "100/value=7"]);
}

#[test]
fn copies_are_known_across_a_restart() {
    let before = Bench::new("").hear(0, Content::Pdu(Pdu { hop_limit: 1, ..stage(5) }));
    let mut restarted = Bench::new("");
    before.iter().for_each(|message| restarted.0.remember(message));
    assert_eq!(restarted.pdu(40, stage(5)), ["pdu duplicate"]);
    assert_eq!(restarted.pdu(900, stage(5)), ["pdu", "9/7=5"]);
}

#[test]
fn a_plugin_can_claim_a_port_or_a_report_type_and_cannot_stop_the_rest() {
    let mut bench = Bench::new(PROBES);
    assert_eq!(bench.pdu(0, pdu(5, b"count")), ["pdu", "9/count=1"]);
    assert_eq!(bench.pdu(0, pdu(0, b"\x78\x09\x05count")), ["pdu", "9/count=2 test"]);
    assert_eq!(bench.pdu(0, pdu(5, b"echo")), ["pdu (parts lie more than 3 deep)"]);
    assert_eq!(
        bench.pdu(0, pdu(5, b"trap")),
        ["pdu (probe-decoder: the plugin was stopped: it panicked)"]
    );
    assert_eq!(
        (bench.pdu(0, stage(5)), bench.0.counts().plugin_failures()),
        (vec!["pdu".into(), "9/7=5".into()], 1)
    );
    assert_eq!(
        [bench.tick(0), bench.tick(59), bench.tick(60)],
        [vec![], vec![], vec!["9/ticks=3"]]
    );
}

#[test]
fn after_not_mine_the_next_decoder_is_tried_and_after_broken_it_is_not() {
    let mut bench =
        Bench::new(&format!("{PROBES}stations: {{alert2/9: {{decoder: probe-decoder}}}}"));
    assert_eq!(bench.pdu(0, stage(5)), ["pdu", "9/7=5"]);
    assert_eq!(bench.pdu(0, pdu(0, b"broken")), ["pdu (probe-decoder: as ordered)"]);
}

#[test]
fn transforms_keep_state_tick_and_mark_what_they_could_not_treat() {
    let config = format!(
        "{PROBES}stations: {{alert2/9: {{sensors: {{7: {{name: stage, transforms: [probe-transform: {{factor: 2}}]}}}}}}}}"
    );
    let mut bench = Bench::new(&config);
    assert_eq!([bench.tick(0), bench.tick(60)], [vec![], vec!["9/total=0"]]);
    assert_eq!(bench.pdu(61, stage(5)), ["pdu", "9/stage=10", "9/total=10"]);
    assert_eq!(
        bench.pdu(62, stage(-1)),
        ["pdu", "9/stage=-1 suspect (probe-transform: below zero)"]
    );
    // The clock steps back an hour.
    assert_eq!([bench.tick(-3600), bench.tick(-3540)], [vec![], vec!["9/total=10"]]);

    let mut restarted = Bench::new(&config);
    restarted.0.restore(bench.0.take_state_changes(), START);
    assert_eq!(restarted.pdu(70, stage(1)), ["pdu", "9/stage=2", "9/total=12"]);
}

#[test]
fn a_stations_mistakes_are_placed_and_explained() {
    let cases = [
        (
            "alert3/9: {}",
            "line 2: stations.alert3/9: unknown network `alert3`; did you mean `alert`?",
        ),
        (
            "alert/9000: {}",
            "line 2: stations.alert/9000: a station of alert is a number up to 8191, or * for all",
        ),
        (
            "alert2/9: {decoder: alert2-selfreport}",
            "line 2: stations.alert2/9.decoder: unknown decoder `alert2-selfreport`; did you mean `alert2-self-report`?",
        ),
        (
            "alert2/9:\n    decoder:\n      alert2-self-report:\n        utc_offset: 5",
            "line 5: stations.alert2/9.decoder.alert2-self-report.utc_offset: unknown setting `utc_offset`; did you mean `utc_offset_minutes`?",
        ),
        (
            "alert2/9:\n    sensors:\n      7:\n        transforms:\n          - alert-legacy",
            "line 6: stations.alert2/9.sensors.7.transforms.1: unknown transform `alert-legacy`; it can be scale, rain, rating, validate, alarm",
        ),
        (
            "alert/9: {sensors: {0: {name: rain}}}",
            "line 2: stations.alert/9.sensors.0: a legacy ALERT address has one sensor, whose id is `value`",
        ),
        (
            "alert2/9: {sensors: {0: {name: rain, transforms: [rain, alarm: {of: rain_2h, above: 1}]}}}",
            "line 2: stations.alert2/9.sensors.0.transforms.2: no earlier step makes `rain_2h`; did you mean `rain_24h`?",
        ),
        (
            "alert2/9: {sensors: {0: {transforms: [alarm: {rain: 1}, rain]}}}",
            "line 2: stations.alert2/9.sensors.0.transforms.1: an alarm of `rain` must come after the `rain` transform",
        ),
        (
            "alert2/9: {sensors: {7: {transforms: [alarm: {above: 5}, alarm: {above: 9}]}}}",
            "line 2: stations.alert2/9.sensors.7.transforms.2: another step of this station also makes `alarm_7_high`; give one a `name`",
        ),
    ];
    for (station, expected) in cases {
        assert_eq!(
            pipeline(&format!("stations:\n  {station}\n")).err().unwrap().to_string(),
            format!("f.yaml, {expected}")
        );
    }
}
