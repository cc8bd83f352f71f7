//! Discharge from stage, by a rating table.

mod cells;
mod columns;
mod file;
mod table;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use columns::Choice;
use common::settings::cached_by_size;
use freshet_sdk::SettingKind::{File, Number, Structured, Text};
use freshet_sdk::{
    Context, Limit, Manifest, Observation, Plan, Rejection, Settings, Transform, Value, manifest,
};
use table::Table;

struct Rating;

fn read(settings: Settings) -> Result<Table, String> {
    let bytes = settings.file("table").unwrap_or_default();
    let text = str::from_utf8(&bytes)
        .map_err(|_| "`table`: it is not text; if it is a workbook, save it as CSV")?;
    // A heading or a number, so it comes as JSON.
    let column = |name| settings.json(name).map(|json| json.trim_matches('"'));
    let choice = Choice { stage: column("stage_column"), discharge: column("discharge_column") };
    let mut table = file::read(text, choice).map_err(|cause| format!("`table`: {cause}"))?;
    table.is_logarithmic = match settings.text("interpolation") {
        Some("linear") => false,
        Some("logarithmic" | "log") => true,
        Some(_) => return Err("`interpolation` must be linear or logarithmic".into()),
        None => table.is_logarithmic,
    };
    if let Some(offset) = settings.number("offset") {
        table.offsets = vec![(f64::MIN, offset)];
    }
    Ok(table)
}

impl Transform for Rating {
    fn describe() -> Manifest {
        common::with_subject(manifest!())
            .required("table", File, "A CSV file of stage and discharge, or a USGS RDB rating")
            .optional(
                "interpolation",
                Text,
                "linear or logarithmic; linear unless an RDB file says otherwise",
            )
            .optional(
                "stage_column",
                Structured,
                "The stage's heading, or its column's number from 1",
            )
            .optional("discharge_column", Structured, "The same for the discharge")
            .optional("offset", Number, "For logarithmic interpolation, the stage of no flow")
            .optional("shift", Number, "Added to the stage first")
            .optional("name", Text, "The derived sensor; discharge unless given")
            .optional("unit", Text, "Its unit")
    }

    fn check(settings: Settings) -> Result<(), String> {
        read(settings).map(drop)
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let settings = context.settings();
        let shifted = shifted(common::number_of(&reading, common::subject(context))?, settings);
        let table = table(context)?;
        let discharge = table.discharge(shifted);
        let mut derived = Observation::new(
            name(settings),
            reading.time,
            discharge.map_or(Value::Missing, Value::Number),
        );
        derived.unit = settings.text("unit").map(String::from);
        derived.flags = reading.flags.clone();
        if let Some((name, bound)) = table.bound(shifted) {
            derived = derived.with_detail(name, bound);
        }
        Ok(vec![reading, derived.with_flags(discharge.err())])
    }

    fn plan_step(context: &Context, limits: &[Limit]) -> Option<Plan> {
        let settings = context.settings();
        let table = table(context).ok()?;
        let stages = Limit::on(common::subject(context), limits);
        // Outside the table, the discharge at its nearer end stands.
        let rated = |stage: f64| {
            let shifted = shifted(stage.clamp(-1e12, 1e12), settings);
            table.discharge(shifted).ok().or(table.bound(shifted).map(|(_, bound)| bound))
        };
        Some(common::plan(context).making(name(settings)).limiting(Limit {
            sensor: name(settings).into(),
            lowest: rated(stages.lowest).unwrap_or(f64::MIN),
            highest: rated(stages.highest).unwrap_or(f64::MAX),
            cause: "the rating, with any limits on the stage, never gives".into(),
        }))
    }
}

fn table(context: &Context) -> Result<Rc<Table>, Rejection> {
    cached_by_size(context, read, |table| size_of_val(table.points.as_slice()))
}

/// The derived sensor.
fn name(settings: Settings<'_>) -> &str {
    settings.text("name").unwrap_or("discharge")
}

fn shifted(stage: f64, settings: Settings) -> f64 {
    common::linear(stage, 1.0, settings.number("shift").unwrap_or(0.0))
}

freshet_sdk::export_transform!(Rating);
