//! Telling plugins that time has passed.

use std::collections::BTreeSet;

use freshet_model::time::SECOND;
use freshet_model::{Message, Provenance};
use freshet_plugin_host::{Call, Failure, PluginId, Scope, Settings};

use super::transform::Chain;
use super::{Draft, Pipeline, Source};

impl Pipeline {
    /// Ticks each plugin that is due, and appends what comes of it to `out`. Returns what went wrong.
    pub fn tick(&mut self, now: i64, out: &mut Vec<Message>) -> Vec<String> {
        let mut due = Vec::new();
        for (plugin, manifest) in self.host.plugins() {
            let Some(period) = manifest.tick_seconds.map(|seconds| i64::from(seconds) * SECOND)
            else {
                continue;
            };
            let next = self.ticks_due.entry(plugin).or_insert(now + period);
            // After the clock steps back, the wait must not grow by the step.
            *next = (now + period).min(*next);
            if now >= *next {
                *next = now + period;
                due.push(plugin);
            }
        }

        let mut failures = Vec::new();
        for plugin in due {
            let origin = Provenance {
                site: self.site.clone(),
                input: "tick".into(),
                received_micros: now,
                ..Provenance::default()
            };
            let origin = Source { provenance: origin, station_name: None };
            for scope in self.scopes_of(plugin) {
                match self.tick_one(plugin, &scope, now) {
                    Ok(drafts) => drafts
                        .into_iter()
                        .for_each(|draft| self.emit_observation(draft, &origin, out)),
                    Err(Failure::Resting(_)) => {}
                    Err(failure) => {
                        self.counts.note_failure(&scope.plugin, &failure);
                        failures.push(format!("{}: {failure}", scope.plugin));
                        // A plugin that loops would do so for every station, and hold up the rest.
                        break;
                    }
                }
            }
        }
        failures
    }

    /// Where a plugin is configured or has state.
    fn scopes_of(&self, plugin: PluginId) -> BTreeSet<Scope> {
        let name = &self.host.manifest(plugin).name;
        let mut scopes: BTreeSet<Scope> =
            self.host.scopes().filter(|scope| scope.plugin == *name).cloned().collect();
        for (network, station, entry) in self.stations.listed() {
            let scope = |sensor| Scope {
                plugin: name.clone(),
                network: network.into(),
                station: station.into(),
                sensor,
            };
            scopes.extend(
                entry.decoder.iter().filter(|step| step.plugin == plugin).map(|_| scope(None)),
            );
            for (id, sensor) in &entry.sensors {
                let steps = sensor.transforms.iter().filter(|step| step.plugin == plugin);
                scopes.extend(steps.map(|step| scope(Some((id.clone(), step.occurrence)))));
            }
        }
        scopes
    }

    fn tick_one(
        &mut self,
        plugin: PluginId,
        scope: &Scope,
        now: i64,
    ) -> Result<Vec<Draft>, Failure> {
        let Scope { network, station, .. } = scope;
        let drafted = |readings: Vec<_>| {
            readings.into_iter().map(|reading| Draft::new(reading, plugin, network, station))
        };

        let Some((sensor_id, occurrence)) = &scope.sensor else {
            let configured =
                self.stations.decoder(network, station).filter(|step| step.plugin == plugin);
            let settings = configured.map_or_else(Settings::default, |step| step.settings.clone());
            let readings = self
                .host
                .tick(plugin, Call { scope, sensor: None, settings: &settings, now_micros: now })?;
            return Ok(drafted(readings)
                .flat_map(|draft| self.name_and_transform(draft, now))
                .collect());
        };
        // State outlives the configuration that made it.
        let Some(sensor) = self.stations.sensor(network, station, sensor_id) else {
            return Ok(Vec::new());
        };
        let mut steps = sensor.transforms.iter().enumerate();
        let Some((position, step)) =
            steps.find(|(_, step)| (step.plugin, step.occurrence) == (plugin, *occurrence))
        else {
            return Ok(Vec::new());
        };
        let name = sensor.name.as_deref().unwrap_or(sensor_id);
        let readings = self.host.tick(
            plugin,
            Call { scope, sensor: Some(name), settings: &step.settings, now_micros: now },
        )?;
        Ok(self.transform(
            drafted(readings).collect(),
            &Chain { network, station, sensor_id, first_step: position + 1 },
            now,
        ))
    }
}
