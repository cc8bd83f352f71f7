//! A transform that scales readings and keeps their total, so that tests can see settings, state
//! and ticks at work.

use freshet_sdk::{
    Alarm, Context, Limit, Manifest, Observation, Plan, Rejection, SECOND, SettingKind, Settings,
    Timestamp, Transform, host, manifest,
};

struct Probe;

impl Transform for Probe {
    fn describe() -> Manifest {
        manifest!()
            .required("factor", SettingKind::Number, "multiplies each reading")
            .optional("spins", SettingKind::Number, "how long to dawdle in each call")
            .optional("tick_at", SettingKind::Number, "gives it a plan, and a second to wait for")
            .optional("watch", SettingKind::Text, "makes it plan an alarm on this sensor")
            .tick_every(60)
    }

    fn check(settings: Settings) -> Result<(), String> {
        if settings.number("factor") == Some(0.0) {
            Err("factor must not be 0".into())
        } else {
            Ok(())
        }
    }

    fn apply(context: &Context, mut reading: Observation) -> Result<Vec<Observation>, Rejection> {
        dawdle(context);
        let number = reading.value.as_number().ok_or(Rejection::NotMine("not a number".into()))?;
        if number < 0.0 {
            return Err(Rejection::Broken("below zero".into()));
        }
        let scaled = number * context.settings().number("factor").unwrap_or(1.0);
        let total = total() + scaled;
        host::set_state("total", Some(&total.to_be_bytes()));
        reading.raw.get_or_insert(number.into());
        reading.value = scaled.into();
        let total = Observation::new("total", reading.time, total);
        Ok(vec![reading, total])
    }

    fn tick(context: &Context) -> Vec<Observation> {
        dawdle(context);
        vec![Observation::new("total", context.now, total())]
    }

    fn plan_step(context: &Context, _: &[Limit]) -> Option<Plan> {
        if let Some(sensor) = context.settings().text("watch") {
            let name = "total".into();
            let input = sensor.to_owned();
            let alarm = Alarm { name, source: input.clone(), input, is_of_silence: false };
            return Some(Plan { alarm: Some(alarm), ..Plan::default() });
        }
        context.settings().number("tick_at")?;
        Some(Plan::default().making("total"))
    }

    /// It wants no tick until it has a total. The state that it writes here must be discarded.
    #[expect(clippy::cast_possible_truncation, reason = "tests give whole seconds")]
    fn next_tick(context: &Context) -> Option<Timestamp> {
        let Some(second) = context.settings().number("tick_at") else { return Some(context.now) };
        let has_total = total() > 0.0;
        host::set_state("total", Some(&1000_f64.to_be_bytes()));
        has_total.then_some(second as Timestamp * SECOND)
    }
}

freshet_sdk::export_transform!(Probe);

fn dawdle(context: &Context) {
    let mut spins = context.settings().number("spins").unwrap_or(0.0);
    while std::hint::black_box(spins) > 0.0 {
        spins -= 1.0;
    }
}

fn total() -> f64 {
    host::get_state("total")
        .and_then(|stored| stored.try_into().ok())
        .map_or(0.0, f64::from_be_bytes)
}
