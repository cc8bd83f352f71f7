//! Warnings about a configuration that is valid and cannot do what it seems to mean.

use std::collections::BTreeMap;

use freshet_config::{PluginUse, Section};
use freshet_model::{Observation, Value};
use freshet_plugin_host::{Call, Host, Reading, Scope};

use crate::stations::{Sensor, Step};

/// Finding a warning's line reads the whole file again, so only so many are given.
const MAX_WARNINGS: usize = 20;

#[derive(Default)]
pub(crate) struct Warnings {
    lines: Vec<String>,
    left_out: usize,
}

/// The values that a sensor can have at some point of its chain, and what limits them.
#[derive(Clone, Copy)]
struct Range {
    lowest: f64,
    highest: f64,
    cause: &'static str,
}

impl Warnings {
    pub(crate) fn add(&mut self, section: &Section, words: impl std::fmt::Display) {
        if self.lines.len() < MAX_WARNINGS {
            self.lines.push(section.error(words).to_string());
        } else {
            self.left_out += 1;
        }
    }

    pub(crate) fn into_lines(mut self) -> Vec<String> {
        let rest = format!("and {} more warnings like these", self.left_out);
        self.lines.extend((self.left_out > 0).then_some(rest));
        self.lines
    }

    /// Follows the limits that `validate` and `rating` put on each value to the alarms on it.
    pub(crate) fn check_alarms<'a>(
        &mut self,
        name: &'a str,
        sensor: &Sensor,
        used: impl Iterator<Item = &'a PluginUse>,
        host: &mut Host,
        section: &Section,
    ) {
        let mut ranges = BTreeMap::<&str, Range>::new();
        for (position, (used, step)) in used.zip(&sensor.transforms).enumerate() {
            let subject = used.text("of").unwrap_or(name);
            let known = ranges.get(subject).copied().unwrap_or(Range::ANY);
            match used.name.as_str() {
                "validate" => {
                    let lowest = used.number("min").unwrap_or(f64::MIN).max(known.lowest);
                    let highest = used.number("max").unwrap_or(f64::MAX).min(known.highest);
                    let cause = "`validate` before it doubts";
                    ranges.insert(subject, Range { lowest, highest, cause });
                }
                "scale" => {
                    ranges.insert(subject, known.scaled(used));
                }
                "rain" => drop(ranges.remove(subject)),
                "rating" => {
                    let [lowest, highest] = [known.lowest, known.highest]
                        .map(|stage| rated(stage, subject, step, host));
                    let range = Range {
                        lowest: lowest.unwrap_or(f64::MIN),
                        highest: highest.unwrap_or(f64::MAX),
                        cause: "the rating, with any limits on the stage, never gives",
                    };
                    ranges.insert(used.text("name").unwrap_or("discharge"), range);
                }
                "alarm" => self.check_alarm(used, known, &section.item(position)),
                _ => {}
            }
        }
    }

    fn check_alarm(&mut self, alarm: &PluginUse, range: Range, section: &Section) {
        let Range { lowest, highest, cause } = range;
        let never = "this alarm can never fire";
        if alarm.number("above").is_some_and(|level| level > highest) {
            self.add(section, format_args!("{never}: {cause} anything above {highest}"));
        }
        if alarm.number("below").is_some_and(|level| level < lowest) {
            self.add(section, format_args!("{never}: {cause} anything below {lowest}"));
        }
        if alarm.number("rise").is_some_and(|rise| rise > highest - lowest) {
            self.add(
                section,
                format_args!("{never}: {cause} anything outside {lowest} to {highest}"),
            );
        }
        let has = |setting| alarm.settings.contains_key(setting);
        if has("within") && !has("rise") && !has("rain") {
            self.add(section, "`within` does nothing here, since it goes with `rise` or `rain`; as written, this alarm never fires on a change within a time");
        }
    }
}

impl Range {
    const ANY: Self = Self { lowest: f64::MIN, highest: f64::MAX, cause: "" };

    fn scaled(self, scale: &PluginUse) -> Self {
        let ends = [self.lowest, self.highest].map(|end| {
            let scaled =
                end * scale.number("multiply").unwrap_or(1.0) + scale.number("add").unwrap_or(0.0);
            Value::number(scaled).and_then(|it| it.as_number()).unwrap_or(scaled)
        });
        Self { lowest: ends[0].min(ends[1]), highest: ends[0].max(ends[1]), ..self }
    }
}

/// The discharge at a stage, or at the nearer end of the table. The plugin keeps no state.
fn rated(stage: f64, sensor: &str, step: &Step, host: &mut Host) -> Option<f64> {
    let plugin = host.manifest(step.plugin).name.clone();
    let scope = Scope { plugin, network: String::new(), station: String::new(), sensor: None };
    let call =
        Call { scope: &scope, sensor: Some(sensor), settings: &step.settings, now_micros: 0 };
    let value = Value::number(stage.clamp(-1e12, 1e12));
    let observation = Observation { sensor: sensor.into(), value, ..Observation::default() };
    let reading = Reading { station: None, time_micros: 0, flags: Vec::new(), observation };
    let discharge = host.apply(step.plugin, call, &reading).ok()?.pop()?.observation;
    let bound = ["at_least", "at_most"].iter().find_map(|name| discharge.details.get(*name));
    discharge.value.as_ref().or(bound)?.as_number()
}
