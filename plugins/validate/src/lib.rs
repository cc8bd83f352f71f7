//! Quality control. A reading that fails a test keeps its value, and is flagged `suspect` and with
//! the test's name.

mod check;
mod history;
#[cfg(test)]
mod tests;

use check::{Check, Limits};
use common::settings::span;
use common::state::{STATE_LOST, Unreadable};
use common::timeline::{Timeline, declare_horizon, horizon};
use freshet_sdk::SettingKind::{Number, Text};
use freshet_sdk::{
    Context, Limit, Manifest, Observation, Plan, Rejection, Settings, Transform, flag, host,
    manifest,
};
use history::History;

struct Validate;

impl Transform for Validate {
    fn describe() -> Manifest {
        let manifest = common::with_subject(manifest!())
            .optional("min", Number, "The lowest that can be right")
            .optional("max", Number, "The highest")
            .optional("max_rate", Number, "The fastest change, for an hour")
            .optional(
                "spike",
                Number,
                "A change of more than this is doubted until the next reading confirms it",
            )
            .optional("flat", Text, "A value that stays the same for this long is doubted")
            .optional("flat_tolerance", Number, "What still counts as the same");
        declare_horizon(manifest)
    }

    fn check(settings: Settings) -> Result<(), String> {
        horizon(settings)?;
        let has_test =
            ["min", "max", "max_rate", "spike"].iter().any(|name| settings.number(name).is_some());
        let flat = span(settings, "flat")?;
        if settings.number("min").zip(settings.number("max")).is_some_and(|(min, max)| min > max) {
            return Err("`min` is more than `max`".into());
        }
        if flat.is_none() && !has_test {
            return Err("give at least one of `min`, `max`, `max_rate`, `spike` and `flat`".into());
        }
        let is_negative = |name: &&str| settings.number(name).is_some_and(|limit| limit < 0.0);
        if ["max_rate", "spike", "flat_tolerance"].iter().any(is_negative) {
            return Err("`max_rate`, `spike` and `flat_tolerance` cannot be negative".into());
        }
        Ok(())
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let settings = context.settings();
        let value = common::number_of(&reading, common::subject(context))?;
        let is_in_range = settings.number("min").is_none_or(|min| value >= min)
            && settings.number("max").is_none_or(|max| value <= max);
        if !is_in_range {
            return Ok(vec![reading.with_flags([flag::SUSPECT, "out_of_range"])]);
        }
        let limits = Limits::read(settings).map_err(Rejection::Broken)?;
        let Some(limits) = limits.filter(|_| common::is_trusted(&reading)) else {
            return Ok(vec![reading]);
        };
        let horizon = horizon(settings).map_err(Rejection::Broken)?;
        let history = History { limits: &limits, horizon, now: context.now };
        let observations = history.take(reading.clone(), value).or_else(|Unreadable| {
            Timeline::<Check>::erase();
            host::set_state(history::OLD_KEY, None);
            history.take(reading.with_flags([STATE_LOST]), value)
        });
        Ok(observations?)
    }

    fn plan_step(context: &Context, limits: &[Limit]) -> Option<Plan> {
        let settings = context.settings();
        let before = Limit::on(common::subject(context), limits);
        Some(common::plan(context).limiting(Limit {
            lowest: settings.number("min").unwrap_or(f64::MIN).max(before.lowest),
            highest: settings.number("max").unwrap_or(f64::MAX).min(before.highest),
            cause: "`validate` before it doubts".into(),
            ..before
        }))
    }
}

freshet_sdk::export_transform!(Validate);
