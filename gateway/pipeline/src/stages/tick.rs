//! Telling plugins that time has passed, or that a run of late readings has ended.

use std::collections::{BTreeMap, HashSet, VecDeque};

use freshet_model::time::SECOND;
use freshet_model::{Effect, Message, Treatment, flag};
use freshet_plugin_host::{Call, Failure, PluginId, Scope, Settings};

use super::Pipeline;
use crate::chain::{Chain, derived_from, watched_by};
use crate::draft::{Draft, Source};

/// A reading that is older than this when it comes may have come after a later one.
pub(super) const FRESH: i64 = 10 * SECOND;
/// A run of late readings has ended when none has come for this long.
const QUIET: i64 = SECOND * 7 / 10;
/// However long a backlog is, no alarm waits for its end for longer than this.
const MAX_WAIT: i64 = 20 * SECOND;
/// The most messages that one round of settling makes, so that a commit stays small.
const MAX_SETTLED: usize = 5000;
/// After the clock leaps ahead by more than the first of these, ticks wait for as long as the
/// second. If it is put right meanwhile, no station has been silent for a day.
const LEAP: i64 = 6 * 3600 * SECOND;
const LEAP_WAIT: i64 = 15 * SECOND;

/// The most ticks between two looks at the inputs.
const MAX_TICKS_AT_ONCE: usize = 256;

/// The scopes that are due for a tick, in order and each once.
#[derive(Default)]
pub(super) struct Ticks {
    queue: VecDeque<Scope>,
    queued: HashSet<Scope>,
}

impl Ticks {
    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(super) fn count_of(&self, plugin: &str) -> u64 {
        self.queue.iter().filter(|scope| scope.plugin == plugin).count() as u64
    }

    fn push(&mut self, scope: Scope) {
        if self.queued.insert(scope.clone()) {
            self.queue.push_back(scope);
        }
    }

    fn pop(&mut self) -> Option<Scope> {
        let scope = self.queue.pop_front()?;
        self.queued.remove(&scope);
        Some(scope)
    }

    fn forget(&mut self, plugin: &str) {
        self.queue.retain(|scope| scope.plugin != plugin);
        self.queued.retain(|scope| scope.plugin != plugin);
    }
}

/// The transforms that have been given late readings, and are owed a tick when those stop.
#[derive(Default)]
pub(super) struct Unsettled {
    /// When each was given its first such reading, and its last.
    scopes: BTreeMap<Scope, [i64; 2]>,
    /// When any was last given part of a backlog.
    last_backlog: i64,
}

impl Unsettled {
    pub(super) fn note(&mut self, scope: &Scope, now: i64, is_backlog: bool) {
        match self.scopes.get_mut(scope) {
            Some([_, last]) => *last = now,
            None => drop(self.scopes.insert(scope.clone(), [now; 2])),
        }
        if is_backlog {
            self.last_backlog = now;
        }
    }

    fn due(&self, now: i64) -> Vec<Scope> {
        let has_passed = |since: i64, span: i64| !(since..since + span).contains(&now);
        let is_due = |&[first, last]: &[i64; 2]| {
            has_passed(first, MAX_WAIT)
                || has_passed(last, QUIET) && has_passed(self.last_backlog, QUIET)
        };
        self.scopes
            .iter()
            .filter(|(_, times)| is_due(times))
            .map(|(scope, _)| scope.clone())
            .collect()
    }
}

impl Pipeline {
    /// Ticks each plugin that is due, and appends what comes of it to `out`. Returns what went wrong.
    pub fn tick(&mut self, now: i64, out: &mut Vec<Message>) -> Vec<String> {
        if self.is_live && self.now > 0 && now - self.now > LEAP {
            self.leapt_at = Some(now);
        }
        self.set_time(now);
        self.maintenance.forget_future(now, &mut self.unsaved);
        let mut failures = self.count_waiting();
        if self.interim.is_none() && std::mem::take(&mut self.has_new_stations) {
            self.clear_removed_alarms(out);
        }
        self.leapt_at = self.leapt_at.filter(|&leap| (leap..leap + LEAP_WAIT).contains(&now));
        if self.leapt_at.is_some() || self.interim.as_ref().is_some_and(|it| it.upgrade.is_some()) {
            return failures;
        }
        let due = self.unsettled.due(self.now);
        self.settle(due, out, &mut failures);
        for plugin in self.due_plugins(now) {
            self.due_scopes(plugin, now).into_iter().for_each(|scope| self.quick_ticks.push(scope));
        }
        self.run_quick_ticks(now, out, &mut failures);
        failures
    }

    /// Gives some of the ticks that are due. Those of a plugin that is held up go on waiting.
    pub(super) fn run_quick_ticks(
        &mut self,
        now: i64,
        out: &mut Vec<Message>,
        failures: &mut Vec<String>,
    ) {
        let max = if self.is_live { MAX_TICKS_AT_ONCE } else { usize::MAX };
        for _ in 0..max {
            let Some(scope) = self.quick_ticks.pop() else { return };
            if self.unsettled.scopes.contains_key(&scope) {
                continue;
            }
            let Some(plugin) = self.plugin_to_tick(&scope) else { continue };
            let now = self.time_for(plugin, now);
            if !self.wants_tick(plugin, &scope, now, failures) {
                continue;
            }
            // A plugin that loops would do so for every station.
            if let Err(failure) = self.tick_one(plugin, &scope, now, out) {
                failures.push(failure);
                self.quick_ticks.forget(&scope.plugin);
            }
        }
    }

    /// Gives one tick that has had to wait.
    pub(super) fn run_slow_tick(
        &mut self,
        now: i64,
        out: &mut Vec<Message>,
        failures: &mut Vec<String>,
    ) {
        let Some(scope) = self.slow_ticks.pop() else { return };
        let Some(plugin) = self.host.find(&scope.plugin) else { return };
        self.has_turn = false;
        if self.ordered_plugins.contains(&plugin) {
            self.settle_one(plugin, scope, out, failures);
        } else if self.wants_tick(plugin, &scope, now, failures) {
            failures.extend(self.tick_one(plugin, &scope, now, out).err());
        }
    }

    /// A scope's plugin, unless that is gone or is held up, in which case the tick waits.
    fn plugin_to_tick(&mut self, scope: &Scope) -> Option<PluginId> {
        let plugin = self.host.find(&scope.plugin)?;
        if !self.is_held_up(plugin) {
            return Some(plugin);
        }
        self.counts.of_plugin(&scope.plugin, |counts| counts.put_off += 1);
        self.slow_ticks.push(scope.clone());
        None
    }

    /// Whether some transform is waiting for late readings to stop.
    pub fn is_unsettled(&self) -> bool {
        !self.unsettled.scopes.is_empty()
    }

    /// At the end of a recording, gives some of what was waiting for late readings to stop. It is
    /// to be called for as long as [`Self::is_unsettled`].
    pub fn finish(&mut self, out: &mut Vec<Message>) -> Vec<String> {
        let mut failures = Vec::new();
        let all = self.unsettled.scopes.keys().cloned().collect();
        self.settle(all, out, &mut failures);
        failures
    }

    fn settle(&mut self, scopes: Vec<Scope>, out: &mut Vec<Message>, failures: &mut Vec<String>) {
        let start = out.len();
        for scope in scopes {
            if out.len() - start >= MAX_SETTLED {
                return;
            }
            self.unsettled.scopes.remove(&scope);
            if let Some(plugin) = self.plugin_to_tick(&scope) {
                self.settle_one(plugin, scope, out, failures);
            }
        }
    }

    fn settle_one(
        &mut self,
        plugin: PluginId,
        scope: Scope,
        out: &mut Vec<Message>,
        failures: &mut Vec<String>,
    ) {
        let before = out.len();
        failures.extend(self.tick_one(plugin, &scope, self.now, out).err());
        // It may have more than one call can give. In a recording, that must come to an end.
        let is_late = |message: &Message| message.has_any_flag(&[flag::LATE, flag::CORRECTED]);
        if out[before..].iter().any(is_late) {
            self.unsettled.scopes.insert(scope, [self.now - MAX_WAIT; 2]);
        }
    }

    fn tick_one(
        &mut self,
        plugin: PluginId,
        scope: &Scope,
        now: i64,
        out: &mut Vec<Message>,
    ) -> Result<(), String> {
        let outcome = match scope.sensor {
            None => self.tick_decoder(plugin, scope, now),
            Some(_) => self.tick_transform(plugin, scope, now),
        };
        self.note_called(plugin, scope);
        match outcome {
            Ok(drafts) if drafts.is_empty() => {}
            Ok(drafts) => {
                let source = Source::of_tick(&self.site, now);
                drafts.into_iter().for_each(|draft| self.emit_observation(draft, &source, out));
            }
            Err(Failure::Resting(_)) => {}
            Err(failure) => {
                self.counts.note_failure(&scope.plugin, &failure);
                return Err(format!("{}: {failure}", scope.plugin));
            }
        }
        Ok(())
    }

    fn tick_decoder(
        &mut self,
        plugin: PluginId,
        scope: &Scope,
        now: i64,
    ) -> Result<Vec<Draft>, Failure> {
        let Scope { network, station, .. } = scope;
        let configured =
            self.stations.decoder(network, station).filter(|step| step.plugin == plugin);
        let settings = configured.map_or_else(Settings::default, |step| step.settings.clone());
        let call = Call { scope, sensor: None, settings: &settings, now_micros: now };
        let mut readings = self.host.tick(plugin, call)?;
        self.confine(&scope.plugin, scope, &mut readings);
        let source = Source::of_tick(&self.site, now);
        let drafts =
            readings.into_iter().map(|reading| Draft::new(reading, plugin, network, station));
        Ok(drafts.flat_map(|draft| self.name_and_transform(draft, &source, now)).collect())
    }

    fn tick_transform(
        &mut self,
        plugin: PluginId,
        scope: &Scope,
        now: i64,
    ) -> Result<Vec<Draft>, Failure> {
        let Scope { network, station, .. } = scope;
        // State outlives the configuration that made it.
        let Some((sensor_id, sensor, position)) = self.stations.step_of(scope, &self.host) else {
            return Ok(Vec::new());
        };
        let sensor_id = sensor_id.to_owned();
        let sensor = sensor.clone();
        let is_skipped = &vec![true; sensor.versions_of(position).end];
        let chain = Chain {
            network,
            station,
            sensor_id: &sensor_id,
            sensor: &sensor,
            is_skipped,
            waited: 0,
            given_name: None,
            source: &Source::of_tick(&self.site, now),
            now,
        };
        let settings = &sensor.version_at(position, now).settings;
        let call = Call { scope, sensor: Some(chain.name()), settings, now_micros: now };
        let mut readings = self.host.tick(plugin, call)?;
        self.confine(&scope.plugin, scope, &mut readings);
        if readings.is_empty() {
            return Ok(Vec::new());
        }

        let done = sensor.transforms[..is_skipped.len()].iter().filter(|step| step.watch.is_none());
        let steps = done.map(|step| step.done(Effect::Derived));
        let done = Treatment { steps: steps.collect(), ..Treatment::default() };
        let mut drafts: Vec<_> = readings
            .into_iter()
            .map(|reading| Draft::new(reading, plugin, network, station))
            .collect();
        for draft in &mut drafts {
            let treatment = if draft.has_flag(flag::ALARM) {
                let step = &sensor.transforms[position];
                draft.warnings.extend(step.unplanned_alarm(&draft.reading.observation.sensor));
                watched_by(step)
            } else {
                derived_from(Some(&done), &chain)
            };
            draft.reading.observation.treatment = Some(treatment.into());
        }
        if drafts.iter().any(|draft| draft.has_flag(flag::STATE_LOST)) {
            self.note_lost_state(&scope.plugin, &chain);
        }
        Ok(self.transform(drafts, &chain))
    }
}
