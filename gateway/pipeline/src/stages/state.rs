//! What the pipeline keeps across a restart or a reload.

use std::collections::BTreeSet;

use freshet_model::{Message, StateEntry, flag};
use freshet_plugin_host::{Scope, StateChange};

use super::{Pipeline, alarms, restating};
use crate::register::{self, Author};
use crate::{concerns, jobs, maintenance};

/// The owner and the key, in the journal's state, of the last revision that was given out.
const REVISION: (&str, &str) = ("pipeline", "revision");

impl Pipeline {
    /// Takes over from the pipeline that this one replaces, so that nothing is forgotten.
    pub fn take_over(&mut self, earlier: Self) {
        let moves = self.alarms_without_plans(&earlier);
        self.duplicates.take_over(earlier.duplicates);
        let renumbered =
            |(plugin, due)| Some((self.host.find(&earlier.host.manifest(plugin).name)?, due));
        self.ticks_due = earlier.ticks_due.into_iter().filter_map(renumbered).collect();
        self.host.take_over(earlier.host);
        for (named, placed) in moves {
            let state = self.host.replace_state(&named, [].into());
            self.host.replace_state(&placed, state);
        }
        self.concerns.take_over(earlier.concerns, &self.stations);
        self.clocks = earlier.clocks;
        self.register = earlier.register;
        self.judged = earlier.judged;
        self.maintenance = earlier.maintenance;
        self.unsettled = earlier.unsettled;
        self.quick_ticks = earlier.quick_ticks;
        self.slow_ticks = earlier.slow_ticks;
        self.jobs = earlier.jobs;
        self.unsaved = earlier.unsaved;
        self.revision = earlier.revision;
        self.now = earlier.now;
        self.counts = earlier.counts;
        self.counts.plugins.values_mut().for_each(|plugin| plugin.is_failing = false);
        let raised = earlier.interim.and_then(|interim| interim.upgrade);
        self.upgrade_alarms(&raised.unwrap_or_default());
        self.update_severities();
    }

    /// Takes note of a message from before a restart, so that a late copy of it is known.
    pub fn remember(&mut self, message: &Message) {
        self.duplicates.remember(message);
        let Some(body) = message.observation() else { return };
        let id = body.sensor_id.as_ref().unwrap_or(&body.sensor);
        self.concerns.hear([&message.network, &message.station, id], &mut self.unsaved);
        if !message.has_flag(flag::TIME_SUSPECT) && !message.has_flag(flag::ALARM) {
            let station = [message.network.as_str(), &message.station];
            self.clocks.stalls.note(station, message.time_micros, message.received_micros());
        }
        // Release 0.1 kept no note of an alarm that was cleared.
        if message.is_alarm_change() && !message.has_flag(flag::RAISED) && body.revision == 0 {
            self.register.adopt(message, Author::Site);
        }
    }

    /// Takes back all that the journal's state holds for the pipeline, after [`Self::remember`].
    pub fn restore(&mut self, state: Vec<StateEntry>, now: i64) {
        let mut raised_before_upgrade = Vec::new();
        for StateEntry { owner, key, value } in state {
            let bytes = value.as_deref().unwrap_or_default();
            let is_read = match owner.as_str() {
                register::OWNER => self.register.restore(key.clone(), bytes),
                alarms::OLD_OWNER => {
                    Message::from_protobuf(bytes).map(|it| raised_before_upgrade.push(it)).is_ok()
                }
                restating::OWNER => {
                    self.register.doubted_at = bytes.try_into().ok().map(i64::from_be_bytes);
                    true
                }
                maintenance::OWNER => self.maintenance.restore(key.clone(), bytes),
                jobs::OWNER => self.jobs.restore(&key, bytes),
                concerns::OWNER => {
                    self.concerns.restore_heard(key);
                    continue;
                }
                name if name == REVISION.0 => {
                    bytes.try_into().map(|bytes| self.revision = u64::from_be_bytes(bytes)).is_ok()
                }
                // The rest belongs to the journal, the status, the inputs and the outputs, which are named so.
                name if ["journal/", "status/", "input/", "output/"]
                    .iter()
                    .any(|start| name.starts_with(start)) =>
                {
                    true
                }
                name if Scope::from_owner(name).is_some() => {
                    self.host.restore_state(StateChange { owner, key, value });
                    continue;
                }
                _ => false,
            };
            if !is_read {
                self.concerns.lose_state(format!("{owner:?} under {key:?}"), now);
                self.unsaved.push(StateEntry { owner, key, value: None });
            }
        }
        match self.interim.as_mut().filter(|_| !raised_before_upgrade.is_empty()) {
            Some(interim) => interim.upgrade = Some(raised_before_upgrade),
            None => self.upgrade_alarms(&raised_before_upgrade),
        }
        self.update_severities();
    }

    /// The owners of plugins' state that this configuration has no use for, if that is known yet.
    pub fn unused_owners(&self) -> Option<BTreeSet<String>> {
        if self.interim.is_some() {
            return None;
        }
        let is_unused = |scope: &&Scope| match scope.sensor {
            Some(_) => self.stations.step_of(scope, &self.host).is_none(),
            None => self.host.find(&scope.plugin).is_none(),
        };
        Some(self.host.scopes().filter(is_unused).map(Scope::owner).collect())
    }

    /// Drops an owner's state, if it is a plugin's.
    pub fn forget(&mut self, owner: &str) {
        if let Some(scope) = Scope::from_owner(owner) {
            self.host.replace_state(&scope, [].into());
        }
    }

    /// The state that has changed since this was last called.
    pub fn take_state_changes(&mut self) -> Vec<StateEntry> {
        let entry = |StateChange { owner, key, value }| StateEntry { owner, key, value };
        let mut changes = std::mem::take(&mut self.unsaved);
        changes.extend(self.register.take_unsaved());
        changes.extend(self.host.take_state_changes().into_iter().map(entry));
        changes
    }

    /// A number above all that this gateway has given to a correction or to a change of an alarm.
    /// It starts from the time, so that it also rises when a data folder is lost.
    pub(super) fn next_revision(&mut self) -> u64 {
        self.revision = (self.revision + 1).max((self.now / 1000).try_into().unwrap_or(0));
        let (owner, key) = REVISION;
        let value = Some(self.revision.to_be_bytes().into());
        self.unsaved.pop_if(|last| last.owner == owner);
        self.unsaved.push(StateEntry { owner: owner.into(), key: key.into(), value });
        self.revision
    }
}
