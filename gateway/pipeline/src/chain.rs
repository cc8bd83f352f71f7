//! A sensor's chain of transforms, as one reading goes through it.

use freshet_model::{Effect, Treatment};

use crate::draft::Source;
use crate::stations::{Sensor, Step};

/// One pass through a sensor's chain.
pub(crate) struct Chain<'a> {
    pub(crate) network: &'a str,
    pub(crate) station: &'a str,
    pub(crate) sensor_id: &'a str,
    pub(crate) sensor: &'a Sensor,
    /// For each step, whether to leave it out. Steps beyond its end are run.
    pub(crate) is_skipped: &'a [bool],
    /// How long ago the reading was received, if it has waited in a backlog or a recording.
    pub(crate) waited: i64,
    /// The name that a site had given the reading, which it keeps.
    pub(crate) given_name: Option<&'a str>,
    pub(crate) source: &'a Source,
    pub(crate) now: i64,
}

impl Chain<'_> {
    pub(crate) fn name(&self) -> &str {
        self.sensor.name.as_deref().unwrap_or(self.sensor_id)
    }

    /// The steps that are run.
    pub(crate) fn steps(&self) -> impl Iterator<Item = &Step> {
        self.positions().map(|position| &self.sensor.transforms[position])
    }

    pub(crate) fn positions(&self) -> impl Iterator<Item = usize> {
        (0..self.sensor.transforms.len()).filter(|&at| self.is_skipped.get(at) != Some(&true))
    }
}

/// The treatment of an observation that is derived in a chain, after these steps.
pub(crate) fn derived_from(earlier: Option<&Treatment>, chain: &Chain) -> Treatment {
    Treatment {
        steps: earlier.map(|earlier| earlier.steps.clone()).unwrap_or_default(),
        source_id: Some(chain.sensor_id.into()),
        source_name: chain.sensor.name.clone(),
    }
}

/// The treatment of a change of an alarm, by which a hub knows an alarm that is the same as its own.
pub(crate) fn watched_by(step: &Step) -> Treatment {
    Treatment { steps: vec![step.done(Effect::Derived)], ..Treatment::default() }
}
