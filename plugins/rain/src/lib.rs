//! Rain from a gauge's running count: what has fallen since the last report, in all, and in each of
//! the last hours.

mod gauge;
#[cfg(test)]
mod tests;

use common::settings::{Span, cached};
use common::{linear, state};
use freshet_sdk::SettingKind::{Number, Structured, Text};
use freshet_sdk::{
    Context, Manifest, Observation, Rejection, Settings, Timestamp, Transform, flag, manifest,
};
use gauge::{Gauge, Rules, Verdict};
use serde::Deserialize;

const KEY: &str = "gauge";
const MOST_TOTALS: usize = 8;
/// An hour's rain, in millimetres, beyond which a count is doubted.
const HEAVIEST_HOUR: f64 = 175.0;

#[derive(Deserialize)]
struct Given {
    per_tip: Option<f64>,
    unit: Option<String>,
    rollover: Option<f64>,
    max_hourly: Option<f64>,
    totals: Option<Vec<String>>,
}

struct Setup {
    per_tip: f64,
    unit: Option<String>,
    rules: Rules,
    totals: Vec<(String, Timestamp)>,
}

impl Setup {
    fn read(settings: Settings) -> Result<Self, String> {
        let Given { per_tip, unit, rollover, max_hourly, totals } =
            common::settings::parse(settings)?;
        if [per_tip, max_hourly].into_iter().flatten().any(|number| number <= 0.0)
            || rollover.is_some_and(|at| at < 0.0)
        {
            return Err(
                "`per_tip` and `max_hourly` must be more than 0, and `rollover` 0 or more".into()
            );
        }
        let window = |name: String| name.parse().map(|Span(span)| (name.replace(' ', ""), span));
        let totals: Vec<_> = totals
            .unwrap_or(vec!["1h".into(), "24h".into()])
            .into_iter()
            .map(window)
            .collect::<Result<_, _>>()?;
        if totals.len() > MOST_TOTALS {
            return Err(format!("there can be {MOST_TOTALS} `totals`"));
        }
        let per_tip = per_tip.unwrap_or(1.0);
        let tip_millimetres = match unit.as_deref() {
            Some("in" | "inch" | "inches") => per_tip * 25.4,
            Some("cm") => per_tip * 10.0,
            Some("mm") => per_tip,
            _ => 1.0,
        };
        let most_in_hour =
            max_hourly.map_or(HEAVIEST_HOUR / tip_millimetres, |depth| depth / per_tip);
        let memory = totals.iter().map(|(_, span)| *span).max().unwrap_or(0);
        Ok(Self { per_tip, unit, rules: Rules { rollover, most_in_hour, memory }, totals })
    }
}

struct Rain;

impl Transform for Rain {
    fn describe() -> Manifest {
        manifest!()
            .optional("per_tip", Number, "The depth of one count; 1 unless given")
            .optional("unit", Text, "The unit of depth")
            .optional(
                "rollover",
                Number,
                "The count at which the gauge is back at 0, or 0 for never; found by itself unless given",
            )
            .optional(
                "max_hourly",
                Number,
                "More rain than this in an hour is doubted; 175 mm unless given",
            )
            .optional("totals", Structured, "The rolling totals; [1h, 24h] unless given")
    }

    fn check(settings: Settings) -> Result<(), String> {
        Setup::read(settings).map(drop)
    }

    fn apply(context: &Context, mut reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let (setup, count) =
            (cached(context, Setup::read)?, common::number_of(&reading, common::subject(context))?);
        reading.replace_value(count * setup.per_tip);
        reading.unit = setup.unit.clone().or(reading.unit);
        if !common::is_trusted(&reading) {
            return Ok(vec![reading]);
        }

        let mut gauge: Gauge = state::load(KEY);
        let verdict = gauge.report(reading.time, count, &setup.rules);
        state::save(KEY, &gauge);
        let (increment, flags): (_, &[&str]) = match verdict {
            Verdict::Repeated => return Ok(vec![reading]),
            Verdict::Late => return Ok(vec![reading.with_flags(["late"])]),
            Verdict::Doubted => return Ok(vec![reading.with_flags([flag::SUSPECT, "jump"])]),
            Verdict::First => (None, &[]),
            Verdict::Corrected => (None, &["corrected"]),
            Verdict::Rose(tips) => (Some(tips), &[]),
            Verdict::RolledOver(tips) => (Some(tips), &["rollover"]),
            Verdict::Restarted(tips) => (Some(tips), &["reset"]),
        };
        let derived = |suffix: &str, tips: f64| {
            let depth = linear(tips, setup.per_tip, 0.0);
            Observation {
                unit: reading.unit.clone(),
                ..Observation::new(format!("{}_{suffix}", reading.sensor), reading.time, depth)
            }
        };
        let mut readings = vec![reading.clone().with_flags(flags.iter().copied())];
        readings.extend(
            increment
                .map(|tips| derived("increment", tips).with_detail("seconds", gauge.last_gap())),
        );
        readings.push(derived("total", gauge.total()));
        for (name, span) in &setup.totals {
            let (tips, doubt) = gauge.within(*span);
            readings.push(derived(name, tips).with_flags(doubt));
        }
        Ok(readings)
    }
}

freshet_sdk::export_transform!(Rain);
