//! Which steps of a hub's chain an observation from a site still needs.
//!
//! - A step that it has had, with the same settings, is not run again.
//! - Nor is one that has changed it or derived from it with other settings. A value cannot be
//!   converted twice, so the site's settings hold, and a warning says so.
//! - A step that comes before a conversion which the site has made can no longer be run, and a
//!   warning says that too.
//! - Alarms are always run, since the hub hears more than any one site.

use freshet_model::{Effect, Observation};

use crate::stations::{Sensor, Step};

/// How a hub's entry for a sensor was found.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Entry {
    /// By the sensor's id, so that its chain starts from the value as it was sent.
    ById,
    /// By a name that a site gave, so that its chain goes on from where the site's ended.
    ByName,
}

#[derive(Default)]
pub(crate) struct Remaining {
    /// For each step, whether to leave it out. It is empty if none is.
    pub(crate) is_skipped: Vec<bool>,
    /// Each in words that follow the sensor and its site.
    pub(crate) warnings: Vec<String>,
}

/// `time` is the one by which dated steps are chosen.
pub(crate) fn remaining(
    sensor: &Sensor,
    observation: &Observation,
    entry: Entry,
    time: i64,
) -> Remaining {
    let Some(treatment) = &observation.treatment else {
        return of_older_site(sensor, observation, entry);
    };
    if entry == Entry::ByName && treatment.source_id.is_some() {
        return Remaining::default();
    }
    let steps = &sensor.transforms;
    let mut had: Vec<_> = treatment.steps.iter().collect();
    let mut take = |fits: &dyn Fn(&freshet_model::Step) -> bool| {
        Some(had.remove(had.iter().position(|done| fits(done))?).effect())
    };
    let same = |step: &Step| {
        if step.period.contains(time) {
            take(&|done| done.name == step.role && done.settings == step.digest)
        } else {
            Some(Effect::None)
        }
    };
    let mut effects: Vec<Option<Effect>> = steps.iter().map(same).collect();

    let mut warnings = Vec::new();
    for (step, effect) in steps.iter().zip(&mut effects).filter(|_| entry == Entry::ById) {
        if effect.is_none() {
            *effect = take(&|done| done.name == step.role && done.effect() != Effect::None);
            warnings.extend(effect.map(|_| {
                format!(
                    "has had `{}` there with other settings, so this hub's are not used",
                    step.role
                )
            }));
        }
    }
    let converted_at = effects.iter().rposition(|effect| *effect == Some(Effect::Converted));
    let mut is_skipped: Vec<bool> = effects.iter().map(Option::is_some).collect();
    for (step, is_skipped) in steps.iter().zip(&mut is_skipped).take(converted_at.unwrap_or(0)) {
        if !*is_skipped && !step.is_alarm_of_silence() {
            *is_skipped = true;
            warnings
                .push(format!("is converted there, so this hub cannot first run `{}`", step.role));
        }
    }
    Remaining { is_skipped, warnings }
}

/// A site of release 0.1 leaves only hints: a name, and the value as it was sent.
fn of_older_site(sensor: &Sensor, observation: &Observation, entry: Entry) -> Remaining {
    if entry == Entry::ByName || observation.raw.is_none() {
        return Remaining::default();
    }
    let steps = &sensor.transforms;
    let converted_at = steps.iter().rposition(|step| step.converts);
    let is_named = observation.sensor_id.is_some();
    let is_skipped = |(position, step): (usize, &Step)| {
        let is_past = converted_at.is_some_and(|last| position <= last);
        !step.is_alarm_of_silence() && (is_past || is_named && step.watch.is_none())
    };
    let is_skipped: Vec<bool> = steps.iter().enumerate().map(is_skipped).collect();
    let warning = "is converted there by a release that does not say how, so this hub leaves out steps of its own; upgrade that site";
    let warnings = Vec::from_iter(is_skipped.contains(&true).then(|| warning.into()));
    Remaining { is_skipped, warnings }
}
