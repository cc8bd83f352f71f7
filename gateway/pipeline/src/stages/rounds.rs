//! Which plugins are due for a round of ticks, and which of their stations and sensors.

use std::collections::BTreeSet;

use freshet_model::time::SECOND;
use freshet_plugin_host::{Call, Failure, PluginId, Scope};

use super::Pipeline;

/// After a restart nothing says which transforms were waiting, so all are soon ticked.
const MAX_FIRST_WAIT: i64 = 5 * SECOND;

impl Pipeline {
    /// The plugins whose time has come.
    pub(super) fn due_plugins(&mut self, now: i64) -> Vec<PluginId> {
        let mut due = Vec::new();
        for (plugin, manifest) in self.host.plugins() {
            let Some(seconds) = manifest.tick_seconds else { continue };
            let period = i64::from(seconds) * SECOND;
            let keeps_order = self.ordered_plugins.contains(&plugin);
            let now = if keeps_order { self.now } else { now };
            let first_wait = if keeps_order { period.min(MAX_FIRST_WAIT) } else { period };
            let next = self.ticks_due.entry(plugin).or_insert(now + first_wait);
            // After the clock steps back, the wait must not grow by the step.
            *next = (now + period).min(*next);
            if now >= *next {
                *next = now + period;
                due.push(plugin);
            }
        }
        due
    }

    /// The time that a plugin is told. One that keeps order is never told an earlier time than before.
    pub(super) fn time_for(&self, plugin: PluginId, now: i64) -> i64 {
        if self.ordered_plugins.contains(&plugin) { self.now } else { now }
    }

    /// The scopes that may want a tick in this round.
    pub(super) fn due_scopes(&mut self, plugin: PluginId, now: i64) -> BTreeSet<Scope> {
        let now = self.time_for(plugin, now);
        let Some(mut agenda) = self.agendas.remove(&plugin) else { return self.scopes_of(plugin) };
        if agenda.is_stale(now) {
            self.scopes_of(plugin).iter().for_each(|scope| agenda.ask_again(scope));
        }
        let due = agenda.start_round(now);
        self.agendas.insert(plugin, agenda);
        due
    }

    /// Notes that a call may have changed when a step wants its next tick.
    pub(super) fn note_called(&mut self, plugin: PluginId, scope: &Scope) {
        if let Some(agenda) = self.agendas.get_mut(&plugin).filter(|_| self.host.has_state(scope)) {
            agenda.ask_again(scope);
        }
    }

    /// Asks a step that has a plan whether it wants a tick now. One that cannot answer is given it.
    pub(super) fn wants_tick(
        &mut self,
        plugin: PluginId,
        scope: &Scope,
        now: i64,
        failures: &mut Vec<String>,
    ) -> bool {
        let Some(agenda) = self.agendas.get_mut(&plugin) else { return true };
        let Some((id, sensor, position)) = self.stations.step_of(scope, &self.host) else {
            agenda.set_deadline(scope, None);
            return false;
        };
        let name = sensor.name.as_deref().unwrap_or(id);
        let settings = &sensor.version_at(position, now).settings;
        let call = Call { scope, sensor: Some(name), settings, now_micros: now };
        let deadline = self.host.next_tick(plugin, call).unwrap_or_else(|failure| {
            if !matches!(failure, Failure::Resting(_)) {
                self.counts.note_failure(&scope.plugin, &failure);
                failures.push(format!("{}, in next-tick: {failure}", scope.plugin));
            }
            Some(now)
        });
        agenda.set_deadline(scope, deadline);
        deadline.is_some_and(|deadline| deadline <= now)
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
                scopes.extend(steps.map(|step| scope(Some(step.slot(id)))));
            }
        }
        scopes
    }
}
