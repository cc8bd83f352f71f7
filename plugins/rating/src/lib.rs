//! Discharge from stage, by a rating table.

mod table;

use common::settings::cached;
use freshet_sdk::SettingKind::{File, Number, Text};
use freshet_sdk::{
    Context, Manifest, Observation, Rejection, Settings, Transform, Value, manifest,
};
use table::Table;

struct Rating;

fn read(settings: Settings) -> Result<Table, String> {
    let mut table =
        Table::parse(&String::from_utf8_lossy(&settings.file("table").unwrap_or_default()))
            .map_err(|cause| format!("`table`: {cause}"))?;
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
            .optional("offset", Number, "For logarithmic interpolation, the stage of no flow")
            .optional("shift", Number, "Added to the stage first")
            .optional("name", Text, "The derived sensor; discharge unless given")
            .optional("unit", Text, "Its unit")
    }

    fn check(settings: Settings) -> Result<(), String> {
        read(settings).map(drop)
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let (settings, stage) =
            (context.settings(), common::number_of(&reading, common::subject(context))?);
        let shifted = common::linear(stage, 1.0, settings.number("shift").unwrap_or(0.0));
        let table = cached(context, read)?;
        let discharge = table.discharge(shifted);
        let mut derived = Observation::new(
            settings.text("name").unwrap_or("discharge"),
            reading.time,
            discharge.map_or(Value::Missing, Value::Number),
        );
        (derived.unit, derived.flags) =
            (settings.text("unit").map(String::from), reading.flags.clone());
        if let Some((name, bound)) = table.bound(shifted) {
            derived = derived.with_detail(name, bound);
        }
        Ok(vec![reading, derived.with_flags(discharge.err())])
    }
}

freshet_sdk::export_transform!(Rating);
