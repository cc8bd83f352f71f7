//! A sensor's readings with their verdicts, and which of those a new reading changes.

use common::state::{self, Unreadable};
use common::timeline::{Admission, Entry, Timeline};
use common::{AHEAD_SECONDS, CORRECTED, LATE};
use freshet_sdk::{Observation, SECOND, Timestamp, Value, flag, host};
use serde::Deserialize;

use super::check::{Check, LOOKAHEAD, LOOKBACK, Limits, Test, Verdict};

/// Where version 1.0 kept its state.
pub const OLD_KEY: &str = "history";
/// The most corrections that one reading causes. Only a long flat run has more.
const MAX_CORRECTIONS: usize = 2000;

pub struct History<'a> {
    pub limits: &'a Limits,
    pub horizon: Timestamp,
    pub now: Timestamp,
}

#[derive(Deserialize)]
struct OldHistory {
    good: Vec<(Timestamp, f64)>,
    spike: Option<(Timestamp, f64)>,
    flat_from: Option<(Timestamp, f64)>,
}

impl History<'_> {
    /// The reading with its flags, among the corrections that it causes, in order of time.
    pub fn take(&self, reading: Observation, value: f64) -> Result<Vec<Observation>, Unreadable> {
        let mut checks = open(self.horizon)?;
        let Admission::Admitted(arrival) = checks.admit(&reading, self.now, self.horizon) else {
            return Ok(vec![reading]);
        };
        let same_time = checks.position_of(arrival.time)..checks.position_after(arrival.time);
        let mut position = same_time.end;
        for at in same_time.rev() {
            let Some(known) = checks.get(at) else { break };
            if reading.has_flag(CORRECTED) {
                checks.remove(at);
                position = at;
            } else if known.record.value == value {
                return Ok(vec![flagged(reading, known.record.verdict)]);
            }
        }
        let raw = reading.raw.as_ref().and_then(Value::as_number);
        let ahead = reading.time - arrival.time;
        checks.insert(position, arrival.entry(Check { value, raw, ahead, ..Check::default() }));
        let observations = self.judge_again(&mut checks, position, &reading);
        checks.save(self.horizon)?;
        Ok(observations)
    }

    /// Renews every verdict that a new reading at this position can have changed.
    fn judge_again(
        &self,
        checks: &mut Timeline<Check>,
        new_position: usize,
        reading: &Observation,
    ) -> Vec<Observation> {
        let mut observations = Vec::new();
        let mut unchanged = 0;
        for position in new_position.saturating_sub(LOOKAHEAD).. {
            let Some(entry) = checks.get(position).filter(|_| unchanged <= LOOKBACK) else { break };
            let earlier = entry.record.verdict;
            let verdict = self.limits.judge(checks, position, entry);
            if verdict != earlier {
                checks.set(position, Check { verdict, ..entry.record });
            }
            if position == new_position {
                observations.push(flagged(reading.clone(), verdict));
            } else if verdict.failed != earlier.failed && observations.len() < MAX_CORRECTIONS {
                let is_late = position + 1 < checks.len();
                let correction = flagged(restated(entry, reading), verdict);
                observations
                    .push(correction.with_flags(is_late.then_some(LATE)).with_flags([CORRECTED]));
            }
            if verdict != earlier || position <= new_position {
                unchanged = 0;
            } else {
                unchanged += usize::from(verdict.is_reference());
            }
        }
        observations
    }
}

/// The timeline, with any state of version 1.0 moved into it.
fn open(horizon: Timestamp) -> Result<Timeline<Check>, Unreadable> {
    let mut checks = Timeline::open()?;
    let Some(old) = state::read::<OldHistory>(OLD_KEY)? else { return Ok(checks) };
    host::set_state(OLD_KEY, None);
    // The largest and smallest numbers marked a rise that was going on, and were no readings.
    let spike = old.spike.filter(|(_, value)| value.abs() < f64::MAX);
    let run_start = old.flat_from.filter(|start| !old.good.contains(start));
    let good = run_start.into_iter().chain(old.good).map(|point| (point, None));
    for ((time, value), failed) in good.chain(spike.map(|point| (point, Some(Test::Spike)))) {
        let run = old.flat_from.filter(|(since, _)| *since <= time);
        let verdict = Verdict { failed, flat_from: run.unwrap_or((time, value)) };
        let record = Check { value, verdict, ..Check::default() };
        checks.insert(checks.position_after(time), Entry { time, is_assumed: false, record });
    }
    checks.save(horizon)?;
    Ok(checks)
}

/// A kept reading as an observation, with the sensor and the unit of another.
fn restated(entry: Entry<Check>, model: &Observation) -> Observation {
    let time = entry.time + entry.record.ahead;
    let mut observation = Observation::new(model.sensor.clone(), time, entry.record.value);
    observation.unit.clone_from(&model.unit);
    observation.raw = entry.record.raw.map(Value::Number);
    if entry.is_assumed {
        let seconds = entry.record.ahead as f64 / SECOND as f64;
        return observation.with_flags([flag::TIME_SUSPECT]).with_detail(AHEAD_SECONDS, seconds);
    }
    observation
}

fn flagged(reading: Observation, verdict: Verdict) -> Observation {
    reading.with_flags(verdict.failed.into_iter().flat_map(|test| [flag::SUSPECT, test.flag()]))
}
