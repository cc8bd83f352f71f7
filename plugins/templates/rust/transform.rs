//! Reports each new highest value of a sensor as `peak`.

use freshet_sdk::{Context, Manifest, Observation, Rejection, SettingKind, Transform};
use freshet_sdk::{Limit, Plan, Plot, Style, flag, host, manifest};

struct Peak;

impl Transform for Peak {
    fn describe() -> Manifest {
        manifest!().optional("above", SettingKind::Number, "Only a value above this is a peak")
    }

    fn apply(context: &Context, reading: Observation) -> Result<Vec<Observation>, Rejection> {
        let Some(value) = reading.value.as_number().filter(|_| !reading.has_flag(flag::SUSPECT))
        else {
            return Err(Rejection::NotMine("it is not a good number".into()));
        };
        // The gateway keeps this for each sensor, across restarts.
        let stored = host::get_state("peak").and_then(|bytes| bytes.try_into().ok());
        let highest = stored.map(f64::from_le_bytes).or(context.settings().number("above"));
        if highest.is_some_and(|highest| value <= highest) {
            return Ok(vec![reading]);
        }
        host::set_state("peak", Some(&value.to_le_bytes()));
        let peak = Observation::new("peak", reading.time, value);
        Ok(vec![reading, peak])
    }

    /// Lets the gateway check the steps that follow, such as an alarm on `peak`.
    fn plan_step(_: &Context, _: &[Limit]) -> Option<Plan> {
        Some(Plan::default().making("peak"))
    }

    /// A replay does not know the peaks from before its start.
    fn styles() -> Vec<Style> {
        vec![Style::new("peak", Plot::Line).not_replayed()]
    }
}

freshet_sdk::export_transform!(Peak);
