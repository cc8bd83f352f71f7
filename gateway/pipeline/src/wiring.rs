//! Whether a station's standard transforms fit together. An alarm that watches a sensor which
//! nothing makes would never be raised, and two of one name would clear each other.

use std::collections::HashSet;

use freshet_config::{Error, PluginUse, Section, suggestion};
use serde_json::Value;

use crate::stations::Watch;

/// The name of the standard plugin that raises alarms.
pub(crate) const ALARM: &str = "alarm";
/// An alarm's conditions, and how each ends its name.
const CONDITIONS: [(&str, &str); 5] = [
    ("above", "high"),
    ("below", "low"),
    ("rise", "rise"),
    ("rain", "intensity"),
    ("silence", "silence"),
];

/// The sensors that one station's transforms derive.
#[derive(Default)]
pub(crate) struct Wiring(HashSet<String>);

impl Wiring {
    /// Follows a sensor's chain, whose settings its plugins have accepted.
    pub(crate) fn add<'a>(
        &mut self,
        sensor: &str,
        steps: impl Iterator<Item = &'a PluginUse>,
        section: &Section,
    ) -> Result<(), Error> {
        let mut available = vec![sensor.to_owned()];
        for (position, step) in steps.enumerate() {
            let section = section.item(position);
            let subject = step.text("of").unwrap_or(sensor);
            let needs_rain = step.name == "alarm" && step.settings.contains_key("rain");
            if needs_rain && !available.contains(&format!("{subject}_increment")) {
                return Err(
                    section.error("an alarm of `rain` must come after the `rain` transform")
                );
            }
            if !needs_rain && !available.iter().any(|name| name == subject) {
                let hint = suggestion(subject, available.iter().map(String::as_str));
                return Err(section.error(format!("no earlier step makes `{subject}`; {hint}")));
            }
            for name in derived(step, subject) {
                if !self.0.insert(name.clone()) {
                    return Err(section.error(format!(
                        "another step of this station also makes `{name}`; give one a `name`"
                    )));
                }
                available.push(name);
            }
        }
        Ok(())
    }
}

/// What a step of the standard `alarm` watches, on a sensor of this name.
pub(crate) fn watch(step: &PluginUse, sensor: &str) -> Option<Watch> {
    let subject = step.text("of").unwrap_or(sensor);
    Some(Watch {
        name: derived(step, subject).pop().filter(|_| step.name == ALARM)?,
        subject: subject.into(),
        is_of_rain: step.settings.contains_key("rain"),
        is_of_silence: step.settings.contains_key("silence"),
    })
}

fn derived(step: &PluginUse, subject: &str) -> Vec<String> {
    match (step.name.as_str(), step.text("name")) {
        ("rating", name) => vec![name.unwrap_or("discharge").into()],
        ("alarm", Some(name)) => vec![format!("alarm_{name}")],
        ("alarm", None) => CONDITIONS
            .iter()
            .filter(|(condition, _)| step.settings.contains_key(*condition))
            .map(|(_, ending)| format!("alarm_{subject}_{ending}"))
            .collect(),
        ("rain", _) => {
            let given = step.settings.get("totals").and_then(Value::as_array);
            let totals = given
                .map_or(vec!["1h", "24h"], |all| all.iter().filter_map(Value::as_str).collect());
            let endings = ["increment", "total"].into_iter().chain(totals);
            endings.map(|ending| format!("{subject}_{}", ending.replace(' ', ""))).collect()
        }
        _ => Vec::new(),
    }
}
