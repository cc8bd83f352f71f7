//! Checking that a station's transforms fit together, by what each says that it needs and makes.
//!
//! An alarm that watches a sensor which nothing makes would never be raised, and two of one name
//! would clear each other. Nothing is known of a chain after a step that has no plan.

use freshet_config::{Period, suggestion};
use freshet_plugin_host::{SensorLimit, StepPlan};

/// What is known of one sensor's chain, up to the step that is next.
pub(crate) struct ChainCheck<'a> {
    /// The sensors that reach the next step, unless an earlier one had no plan.
    available: Option<Vec<String>>,
    limits: Vec<SensorLimit>,
    /// What all the chains of the station derive, and for which times.
    derived: &'a mut Vec<(String, Period)>,
}

impl<'a> ChainCheck<'a> {
    pub(crate) fn new(sensor: &str, derived: &'a mut Vec<(String, Period)>) -> Self {
        Self { available: Some(vec![sensor.into()]), limits: Vec::new(), derived }
    }

    /// The limits that the steps so far have set.
    pub(crate) fn limits(&self) -> &[SensorLimit] {
        &self.limits
    }

    /// Takes the next step. An error says why it does not fit.
    pub(crate) fn follow(&mut self, plan: Option<&StepPlan>, period: Period) -> Result<(), String> {
        let Some(plan) = plan else {
            self.available = None;
            self.limits.clear();
            return Ok(());
        };
        self.limits.retain(|old| plan.limits.iter().all(|new| new.sensor != old.sensor));
        self.limits.extend_from_slice(&plan.limits);

        if plan.watch.as_ref().is_some_and(|watch| watch.name.is_empty()) {
            return Err("its plugin plans an alarm with no name".into());
        }
        let Some(available) = &mut self.available else { return Ok(()) };
        let needs = plan.needs.iter().map(|need| (&need.sensor, need.advice.as_ref()));
        let watched = plan.watch.iter().map(|watch| (&watch.input, None));
        let mut all = needs.chain(watched);
        if let Some((sensor, advice)) = all.find(|(sensor, _)| !available.contains(sensor)) {
            let hint = suggestion(sensor, available.iter().map(String::as_str));
            let cause = format!("no earlier step makes `{sensor}`; {hint}");
            return Err(advice.cloned().unwrap_or(cause));
        }
        for name in &plan.makes {
            let is_rival =
                |(other, times): &&(String, Period)| other == name && times.overlaps(period);
            if let Some((_, times)) = self.derived.iter().find(is_rival) {
                let is_dated = period.is_limited() || times.is_limited();
                let remedy =
                    if is_dated { "end the earlier one with `until`" } else { "give one a `name`" };
                return Err(format!("another step of this station also makes `{name}`; {remedy}"));
            }
            self.derived.push((name.clone(), period));
            available.push(name.clone());
        }
        Ok(())
    }
}
