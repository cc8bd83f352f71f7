//! Naming a reading, and taking it through its sensor's transforms.

use freshet_model::flag;
use freshet_plugin_host::{Call, Failure, Scope};

use super::stations::Step;
use super::{Draft, Pipeline};

/// The transforms that change a value.
const CONVERTERS: [&str; 2] = ["scale", "rain"];

/// Which sensor's chain, and from which step on.
pub(super) struct Chain<'a> {
    pub(super) network: &'a str,
    pub(super) station: &'a str,
    pub(super) sensor_id: &'a str,
    pub(super) first_step: usize,
}

impl Pipeline {
    pub(super) fn name_and_transform(&mut self, mut draft: Draft, now: i64) -> Vec<Draft> {
        let observation = &mut draft.reading.observation;
        let Some(sensor) =
            self.stations.sensor(&draft.network, &draft.station, &observation.sensor)
        else {
            return vec![draft];
        };
        let (network, station, sensor_id) =
            (draft.network.clone(), draft.station.clone(), observation.sensor.clone());
        // A site that shares this hub's stations has converted it already.
        let is_converted =
            draft.maker.is_none() && observation.raw.is_some() && observation.sensor_id.is_none();
        let converts = |step: &Step| {
            is_converted && CONVERTERS.contains(&self.host.manifest(step.plugin).name.as_str())
        };
        let first_step = sensor.transforms.iter().rposition(converts).map_or(0, |last| last + 1);
        observation.sensor = sensor.name.clone().unwrap_or_else(|| sensor_id.clone());
        // A label cannot convert, so a unit that the format itself gives stands.
        observation.unit = observation.unit.take().or_else(|| sensor.unit.clone());
        self.transform(
            vec![draft],
            &Chain { network: &network, station: &station, sensor_id: &sensor_id, first_step },
            now,
        )
    }

    /// Each step is given all that the step before it returned, derived readings too.
    pub(super) fn transform(
        &mut self,
        mut drafts: Vec<Draft>,
        chain: &Chain,
        now: i64,
    ) -> Vec<Draft> {
        let &Chain { network, station, sensor_id, first_step } = chain;
        let Some(sensor) = self.stations.sensor(network, station, sensor_id) else { return drafts };
        let name = sensor.name.as_deref().unwrap_or(sensor_id);
        for step in sensor.transforms.iter().skip(first_step) {
            let plugin = self.host.manifest(step.plugin).name.clone();
            let scope = Scope {
                plugin,
                network: network.into(),
                station: station.into(),
                sensor: Some((sensor_id.into(), step.occurrence)),
            };
            let call = Call {
                scope: &scope,
                sensor: Some(name),
                settings: &step.settings,
                now_micros: now,
            };
            for mut draft in std::mem::take(&mut drafts) {
                let outcome = match drafts.len() {
                    _ if (draft.network.as_str(), draft.station.as_str()) != (network, station) => {
                        Err(Failure::NotMine(String::new()))
                    }
                    made if made >= self.host.limits().results => {
                        Err(Failure::Stopped("the chain has made too many observations".into()))
                    }
                    _ => self.host.apply(step.plugin, call, &draft.reading),
                };
                match outcome {
                    Ok(readings) => drafts.extend(readings.into_iter().map(|mut reading| {
                        let is_derived =
                            reading.observation.sensor != draft.reading.observation.sensor;
                        let maker = if is_derived { Some(step.plugin) } else { draft.maker };
                        if !is_derived {
                            reading
                                .observation
                                .sensor_id
                                .clone_from(&draft.reading.observation.sensor_id);
                        }
                        Draft {
                            warnings: draft.warnings.clone(),
                            maker,
                            ..Draft::new(reading, step.plugin, network, station)
                        }
                    })),
                    Err(Failure::NotMine(_)) => drafts.push(draft),
                    // It goes on without its calibration, say, and must not pass for a good reading.
                    Err(failure) => {
                        self.counts.note_failure(&scope.plugin, &failure);
                        draft.add_flags([flag::SUSPECT]);
                        draft.warnings.push(format!("{}: {failure}", scope.plugin));
                        drafts.push(draft);
                    }
                }
            }
        }
        for observation in drafts.iter_mut().map(|draft| &mut draft.reading.observation) {
            if observation.sensor == name && name != sensor_id {
                observation.sensor_id = Some(sensor_id.into());
            }
        }
        drafts
    }
}
