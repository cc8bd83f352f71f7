//! `freshet plugin test`: a plugin's cases, in the sandbox that a gateway would run it in.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anyhow::{Context, Result, anyhow, ensure};
use freshet_config::{Section, SourceFile, text};
use freshet_model::text::{counted, printable};
use freshet_model::{Body, Message, Observation, Value, ValueKind};
use freshet_plugin_host::{
    Call, Channel, Compiled, Compiler, Failure, Host, Kind, Limits, Packet, Reading, Scope,
};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};

use super::project::{CASES, Project};
use crate::terminal::note;

/// 2026-01-01, for what gives no time.
const DEFAULT_TIME: Timestamp = Timestamp::constant(1_767_225_600, 0);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: String,
    station: Option<String>,
    time: Option<Timestamp>,
    #[serde(default)]
    settings: BTreeMap<String, Json>,
    /// For a decoder, in hex or as text.
    payload: Option<String>,
    text: Option<String>,
    /// For a transform.
    #[serde(default)]
    given: Vec<Given>,
    tick: Option<Timestamp>,
    #[serde(default)]
    expect: Vec<Map<String, Json>>,
    /// Some of the reason, if it is to be refused.
    rejected: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Given {
    sensor: String,
    value: Json,
    time: Option<Timestamp>,
    unit: Option<String>,
    #[serde(default)]
    flags: Vec<String>,
}

pub(super) fn run(project: &Project) -> Result<()> {
    let source = SourceFile::load(&project.folder.join(CASES))?;
    let cases: Vec<Case> = source.root().read()?;
    ensure!(!cases.is_empty(), "{CASES} has no case");
    let compiler = Compiler::new(Limits::default(), None)?;
    let bytes = text::read_limited(&project.component(), compiler.limits().file)?;
    if project.language == super::project::Language::Python {
        note("Compiling the Python interpreter in it, which takes a while.");
    }
    let plugin = compiler.compile(&bytes).context("the plugin does not load")?;

    let mut failed = 0;
    for (index, case) in cases.iter().enumerate() {
        let section = source.root().item(index);
        let verdict =
            case.outcome(&compiler, &plugin, &section).and_then(|outcome| case.judge(outcome));
        writeln!(
            io::stdout(),
            "{:6}  {}",
            if verdict.is_ok() { "ok" } else { "FAILED" },
            case.name
        )?;
        if let Err(error) = verdict {
            failed += 1;
            section
                .error(format!("{error:#}"))
                .to_string()
                .lines()
                .try_for_each(|line| writeln!(io::stdout(), "        {}", printable(line)))?;
        }
    }
    ensure!(failed == 0, "{failed} of {} failed", counted(cases.len() as u64, "case"));
    note(format_args!("{} passed.", counted(cases.len() as u64, "case")));
    Ok(())
}

impl Case {
    /// Each case starts with no state.
    fn outcome(
        &self,
        compiler: &Compiler,
        plugin: &Compiled,
        section: &Section,
    ) -> Result<Result<Vec<Json>, Failure>> {
        let mut host = Host::new(compiler.clone(), [plugin.clone()]);
        let manifest = &plugin.manifest;
        let id = host.find(&manifest.name).context("the plugin is not loaded")?;
        let settings =
            match host.accept_settings(id, &self.settings, &mut |name| section.table(name)) {
                Ok(settings) => settings,
                Err(refusal) => return Ok(Err(Failure::Broken(refusal.to_string()))),
            };
        let (network, station) = self
            .station
            .as_deref()
            .unwrap_or("alert2/1")
            .split_once('/')
            .context("write a station as network/id")?;
        let sensor = self.given.first().map(|given| given.sensor.as_str());
        let scope = Scope {
            plugin: manifest.name.clone(),
            network: network.into(),
            station: station.into(),
            sensor: sensor.map(|name| (name.into(), 0)),
        };
        let time = self.time.unwrap_or(DEFAULT_TIME).as_microsecond();
        let call = |now_micros| Call { scope: &scope, sensor, settings: &settings, now_micros };

        let mut results = Vec::new();
        if manifest.kind == Kind::Decoder {
            let channel =
                manifest.claims.first().cloned().unwrap_or(Channel::Network(network.into()));
            let packet = Packet {
                channel,
                payload: self.payload()?,
                time_micros: time,
                flags: Vec::new(),
                details: [].into(),
            };
            results.push(host.decode(id, call(time), &packet).map(|decoded| decoded.readings));
        }
        for reading in self.given.iter().map(|given| given.reading(time)) {
            results.push(match host.apply(id, call(reading.time_micros), &reading) {
                Err(Failure::NotMine(_)) => Ok(vec![reading]),
                result => result,
            });
        }
        results.extend(self.tick.map(|now| host.tick(id, call(now.as_microsecond()))));
        let readings = results.into_iter().collect::<Result<Vec<_>, _>>();
        Ok(readings.map(|readings| {
            readings.into_iter().flatten().map(|reading| as_json(reading, &scope)).collect()
        }))
    }

    fn payload(&self) -> Result<Vec<u8>> {
        match (&self.payload, &self.text) {
            (Some(digits), None) => hex::decode(digits.replace(char::is_whitespace, ""))
                .context("`payload` must be pairs of hex digits"),
            (None, Some(text)) => Ok(text.clone().into()),
            _ => Err(anyhow!("give a decoder either `payload`, in hex, or `text`")),
        }
    }

    fn judge(&self, outcome: Result<Vec<Json>, Failure>) -> Result<()> {
        let got = match (outcome, &self.rejected) {
            (Err(failure @ (Failure::Broken(_) | Failure::NotMine(_))), Some(words))
                if failure.to_string().contains(words) =>
            {
                return Ok(());
            }
            (Err(failure), _) => return Err(anyhow!("it was refused: {failure}")),
            (Ok(got), _) => got,
        };
        let fits = |(expected, got): (&Map<String, Json>, &Json)| {
            let same = |one: &Json, other: &Json| {
                one == other || one.as_f64().is_some_and(|number| other.as_f64() == Some(number))
            };
            expected.iter().all(|(name, value)| {
                same(value, &got[name])
                    || name == "sensor" && got[name] == value.to_string().as_str()
            })
        };
        let lines = |items: Vec<String>| {
            if items.is_empty() { "  nothing".into() } else { format!("  {}", items.join("\n  ")) }
        };
        let expected = self
            .rejected
            .iter()
            .map(|words| format!("a refusal with {words:?}"))
            .chain(self.expect.iter().map(|item| json!(item).to_string()));
        let is_right = self.rejected.is_none()
            && got.len() == self.expect.len()
            && self.expect.iter().zip(&got).all(fits);
        ensure!(
            is_right,
            "expected\n{}\nand got\n{}",
            lines(expected.collect()),
            lines(got.iter().map(Json::to_string).collect())
        );
        Ok(())
    }
}

impl Given {
    fn reading(&self, usual_time: i64) -> Reading {
        let text = || self.value.as_str().map(|text| ValueKind::Text(text.into()).into());
        let value = self.value.as_f64().and_then(Value::number).or_else(text);
        Reading {
            station: None,
            time_micros: self.time.map_or(usual_time, Timestamp::as_microsecond),
            flags: self.flags.clone(),
            observation: Observation {
                sensor: self.sensor.clone(),
                value,
                unit: self.unit.clone(),
                ..Observation::default()
            },
        }
    }
}

/// As an output would give it.
fn as_json(Reading { station, time_micros, flags, observation }: Reading, scope: &Scope) -> Json {
    let (network, station) =
        station.unwrap_or_else(|| (scope.network.clone(), scope.station.clone()));
    let message = Message {
        network,
        station,
        time_micros,
        flags,
        body: Some(Body::Observation(observation)),
        ..Message::default()
    };
    let mut json: Json = serde_json::from_slice(&message.to_json()).unwrap_or_default();
    json.as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|name, _| name != "id" && name != "kind"));
    json
}
