//! Calibration: `value × multiply + add`. The value as it was sent is kept as `raw`.

use freshet_sdk::SettingKind::{Number, Text};
use freshet_sdk::{
    Context, Limit, Manifest, Observation, Plan, Rejection, Settings, Transform, Value, manifest,
};

struct Scale;

impl Transform for Scale {
    fn describe() -> Manifest {
        common::with_subject(manifest!())
            .optional("multiply", Number, "The factor; 1 unless given")
            .optional("add", Number, "What is then added")
            .optional("decimals", Number, "The places to round to")
            .optional("unit", Text, "The new unit")
            .optional(
                "name",
                Text,
                "A further sensor for the result, so that the reading stays as it is",
            )
    }

    fn check(settings: Settings) -> Result<(), String> {
        match (settings.number("multiply"), settings.number("decimals")) {
            (Some(0.0), _) => Err("`multiply` cannot be 0".into()),
            (_, Some(places)) if !(0.0..=12.0).contains(&places) || places.fract() != 0.0 => {
                Err("`decimals` must be from 0 to 12".into())
            }
            _ => Ok(()),
        }
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let Some(name) = context.settings().text("name") else {
            return Ok(vec![scaled(context, reading)?]);
        };
        let Observation { value, unit, flags, .. } = scaled(context, reading.clone())?;
        let derived = Observation { unit, flags, ..Observation::new(name, reading.time, value) };
        Ok(vec![reading, derived])
    }

    fn plan_step(context: &Context, limits: &[Limit]) -> Option<Plan> {
        let subject = common::subject(context);
        let before = Limit::on(subject, limits);
        let one = calibrated(before.lowest, context.settings());
        let other = calibrated(before.highest, context.settings());
        let limit = Limit { lowest: one.min(other), highest: one.max(other), ..before };
        if let Some(name) = context.settings().text("name") {
            let limit = Limit { sensor: name.into(), ..limit };
            return Some(common::plan(context).making(name).limiting(limit));
        }
        let converts = context.sensor.as_deref() == Some(subject);
        Some(Plan { converts, ..common::plan(context).limiting(limit) })
    }
}

fn scaled(context: &Context, mut reading: Observation) -> Result<Observation, Rejection> {
    let settings = context.settings();
    if reading.value != Value::Missing || reading.sensor != common::subject(context) {
        let number = common::number_of(&reading, common::subject(context))?;
        let scaled = calibrated(number, settings);
        let rounded = settings
            .number("decimals")
            .map(|places| 10f64.powf(places).round())
            .map(|step| (scaled * step).round() / step);
        reading.replace_value(rounded.unwrap_or(scaled));
    }
    reading.unit = settings.text("unit").map(String::from).or(reading.unit);
    Ok(reading)
}

fn calibrated(number: f64, settings: Settings) -> f64 {
    let factor = settings.number("multiply").unwrap_or(1.0);
    common::linear(number, factor, settings.number("add").unwrap_or(0.0))
}

freshet_sdk::export_transform!(Scale);

#[cfg(test)]
mod tests {
    use common::testing::{apply, context};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_name_keeps_the_gauge_height_beside_the_elevation() {
        let settings = context(&json!({"add": 5280, "name": "elevation"}));
        let both = Scale::apply(&settings, Observation::new("s", 0, 2.5)).unwrap();
        let both: Vec<_> = both.into_iter().map(|it| (it.sensor, it.value)).collect();
        assert_eq!(both, [("s".into(), 2.5.into()), ("elevation".into(), 5282.5.into())]);
    }

    #[test]
    fn the_value_as_sent_outlasts_two_calibrations() {
        let step = |reading| {
            Scale::apply(&context(&json!({"multiply": 0.1, "add": -1, "unit": "ft"})), reading)
                .unwrap()
                .remove(0)
        };
        let reading = step(step(Observation::new("s", 0, 234u16)));
        assert_eq!(
            (reading.value, reading.raw, reading.unit),
            (1.24.into(), Some(234u16.into()), Some("ft".into()))
        );
        assert_eq!(apply::<Scale>(&json!({"multiply": 0.3048, "decimals": 2}), 0, 7.0), "s=2.13");
        assert_eq!(apply::<Scale>(&json!({"multiply": 2, "of": "discharge"}), 0, 7.0), "");
    }
}
