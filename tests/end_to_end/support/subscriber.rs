//! Someone else's client, printing each message as its topic and its payload in hex.

use std::ops::Deref;
use std::process::Command;

use serde_json::Value;

use super::process::Process;
use super::{eventually, peer, run};

pub struct Subscriber(Process);

#[derive(Debug)]
pub struct Sample {
    pub topic: String,
    pub payload: Vec<u8>,
}

impl Sample {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.payload).unwrap()
    }

    pub fn value(&self) -> u16 {
        self.json()["value"].as_u64().unwrap().try_into().unwrap()
    }
}

impl Deref for Subscriber {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.0
    }
}

impl Subscriber {
    fn start(command: Command) -> Self {
        let process = Process::start(command);
        process.wait_for("ready");
        Self(process)
    }

    /// `mosquitto_sub` on every topic of a broker. It has subscribed by the time that this returns.
    pub fn mqtt(port: u16) -> Self {
        let client = |name| {
            let mut command = Command::new(name);
            command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-q", "1"]);
            command
        };
        assert_eq!(run(client("mosquitto_pub").args(["-r", "-t", "ready", "-m", "1"]), "").code, 0);
        let mut command = client("mosquitto_sub");
        command.args(["-t", "#", "-F", "%t %x"]);
        Self::start(command)
    }

    /// The Zenoh Python client. `direction` is `listen` or `connect`.
    pub fn zenoh(mode: &str, direction: &str, port: u16) -> Self {
        let mut command = peer("zenoh_subscriber.py");
        command.args([mode, direction, &format!("tcp/127.0.0.1:{port}")]);
        Self::start(command)
    }

    /// Waits until every one of these values has come, in any order and however often.
    pub fn wait_for_values(&self, values: std::ops::Range<u16>) {
        eventually("every value", || {
            let received = self.values(0);
            values.clone().all(|value| received.contains(&value)).then_some(())
        });
    }

    /// Waits for `count` messages whose topics start so, and returns all that there are then.
    pub fn samples(&self, topic_start: &str, count: usize) -> Vec<Sample> {
        self.wait_until(&format!("{count} of {topic_start}"), |lines| {
            let matching = || {
                lines
                    .iter()
                    .filter(|line| line.starts_with(topic_start))
                    .filter_map(|line| line.split_once(' '))
            };
            let sample = |(topic, payload): (&str, &str)| Sample {
                topic: topic.into(),
                payload: hex::decode(payload).unwrap(),
            };
            (lines.len() >= count && matching().count() >= count)
                .then(|| matching().map(sample).collect())
        })
    }

    pub fn observations(&self, count: usize) -> Vec<Sample> {
        self.samples("freshet/ridge/observation/", count)
    }

    pub fn values(&self, count: usize) -> Vec<u16> {
        self.observations(count).iter().map(Sample::value).collect()
    }

    pub fn statuses(&self, count: usize) -> Vec<String> {
        self.samples("freshet/ridge/status", count)
            .into_iter()
            .map(|sample| String::from_utf8(sample.payload).unwrap())
            .collect()
    }
}
