//! Passing on the changes of alarms, and keeping alarms true to a configuration that changes.

use freshet_model::time::SECOND;
use freshet_model::{Message, Severity, StateEntry, flag, key};
use freshet_plugin_host::{Kind, Scope};

use super::Pipeline;
use crate::draft::{Draft, Source};
use crate::register::{AlarmState, Author, Ruling, rule_of};
use crate::stations::{ANY_STATION, NAMED};

/// The owner, in the journal's state, under which release 0.1 kept the alarms that were raised.
pub(super) const OLD_OWNER: &str = "alarms";
/// The key under which an alarm whose state has been moved is told whether it was shown as raised.
const SHOWN_KEY: &str = "shown";

impl Pipeline {
    /// The alarms that are raised, by key.
    pub fn raised_alarms(&self) -> impl Iterator<Item = (&String, &AlarmState)> {
        self.register.raised()
    }

    /// The key of every alarm that has ever changed.
    pub fn alarm_keys(&self) -> impl Iterator<Item = &String> {
        self.register.keys()
    }

    /// The alarm with a key.
    pub fn alarm(&self, key: &str) -> Option<&AlarmState> {
        self.register.get(key)
    }

    /// The key and the severity of each alarm that is configured, with `*` for any station. None if
    /// a plugin that has no plan may make others.
    pub fn planned_alarms(&self) -> Option<Vec<(String, Severity)>> {
        let mut alarms = Vec::new();
        for (network, stations) in &self.stations.by_network {
            for id in stations.keys() {
                for step in self.stations.transforms(network, id) {
                    if !step.has_plan {
                        return None;
                    }
                    let Some(watch) = &step.watch else { continue };
                    let key = key::of_sensor(network, id, &watch.name);
                    let key = if id == ANY_STATION { key.replacen("/%2A/", "/*/", 1) } else { key };
                    alarms.push((key, step.severity.unwrap_or_default()));
                }
            }
        }
        Some(alarms).filter(|_| self.interim.is_none())
    }

    /// Gives each raised alarm the severity that the configuration now states for it.
    pub(super) fn update_severities(&mut self) {
        let configured = |(key, alarm): (&String, &AlarmState)| {
            let mut steps = self.stations.transforms(&alarm.network, &alarm.station);
            let step =
                steps.find(|step| step.watch.as_ref().is_some_and(|it| it.name == alarm.name))?;
            let by_default = step.takes_severity.then(Severity::default);
            Some((key.clone(), step.severity.or(by_default)?))
        };
        let severities: Vec<_> = self.register.raised().filter_map(configured).collect();
        severities.iter().for_each(|(key, severity)| self.register.set_severity(key, *severity));
    }

    /// Makes a change of an alarm the present, a record of the past, or a copy that is only kept.
    pub(super) fn rule_on(&mut self, change: &mut Message, author: Author) {
        let key = change.key();
        // A change that the gateway makes itself, as when it restates an alarm, has no severity.
        let known = self.register.get(&key).and_then(|alarm| alarm.severity);
        if let (None, Some(severity)) = (change.severity(), known) {
            change.set_severity(severity);
        }
        let is_over = author == Author::Site
            && change.has_flag(flag::RAISED)
            && self.register.get(&key).is_none_or(|alarm| !alarm.is_raised)
            && self.judged.is_past(&key, rule_of(change), change.reckoned_micros());
        if is_over {
            // The hub's own alarm records it, once the readings have come.
            return change.add_flag(flag::DUPLICATE);
        }
        match self.register.rule(change, author, self.now) {
            Ruling::Present(time) if time != change.reckoned_micros() => {
                change.time_micros += time - change.reckoned_micros();
                change.identify_observation();
            }
            Ruling::Present(_) => {}
            Ruling::Past => change.make_past(),
            Ruling::Copy => change.add_flag(flag::DUPLICATE),
        }
    }

    /// Clears the alarms that nothing would ever clear, and drops the state of those that are gone.
    pub(super) fn clear_removed_alarms(&mut self, out: &mut Vec<Message>) {
        let is_gone = |scope: &&Scope| {
            scope.sensor.as_ref().is_some_and(|(slot, _)| slot.starts_with(NAMED))
                && self.stations.step_of(scope, &self.host).is_none()
        };
        let gone: Vec<Scope> = self.host.scopes().filter(is_gone).cloned().collect();
        for scope in gone {
            if self.has_unplanned_step(&scope) {
                let Scope { plugin, network, station, .. } = &scope;
                self.concerns.lose_state(format!("`{plugin}` for {network}/{station}"), self.now);
            }
            self.host.replace_state(&scope, [].into());
        }
        let removed = self.register.raised_here().filter(|(alarm, by)| !self.makes(alarm, by));
        let clearings: Vec<Message> = removed.map(|(alarm, by)| self.removal(alarm, by)).collect();
        for clearing in clearings {
            self.emit_made(clearing, out);
        }
    }

    /// Moves state that is kept by an alarm's place in its chain to the alarm's name. Such state is
    /// from release 0.1, or from before a plugin had plans. `raised` is what that release had raised.
    pub(super) fn upgrade_alarms(&mut self, raised: &[Message]) {
        let mut watched_here = Vec::new();
        let moves: Vec<_> =
            self.host.scopes().filter_map(|old| Some((old.clone(), self.named(old)?))).collect();
        for (old, (named, name)) in moves {
            let is_this = |change: &&Message| {
                let sensor = change.observation().map(|body| &body.sensor);
                (&change.network, &change.station, sensor)
                    == (&old.network, &old.station, Some(&name))
            };
            let shown = raised.iter().find(is_this);
            watched_here.extend(shown.map(Message::key));
            let mut state = self.host.replace_state(&old, [].into());
            let known = self.register.get(&key::of_sensor(&old.network, &old.station, &name));
            let is_raised = shown.is_some() || known.is_some_and(AlarmState::is_raised_here);
            state.entry(SHOWN_KEY.into()).or_insert(vec![is_raised.into()]);
            if !self.host.has_state(&named) {
                self.host.replace_state(&named, state);
            }
        }
        for change in raised {
            let is_own = !change.is_relayed() || watched_here.contains(&change.key());
            self.register.adopt(change, if is_own { Author::Own } else { Author::Site });
            self.unsaved.push(StateEntry {
                owner: OLD_OWNER.into(),
                key: change.key(),
                value: None,
            });
        }
    }

    /// For each alarm whose plugin has been replaced by one with no plan, its state's scope until now
    /// and from now on. Only the earlier pipeline knows which step has which name.
    pub(super) fn alarms_without_plans(&self, earlier: &Self) -> Vec<(Scope, Scope)> {
        let by_place = |named: &Scope| {
            let (id, sensor, position) = earlier.stations.step_of(named, &earlier.host)?;
            let step = Some(&sensor.transforms[position]).filter(|step| step.watch.is_some())?;
            let before = sensor.transforms[..position].iter().filter(|it| it.plugin == step.plugin);
            let placed = Scope { sensor: Some((id.into(), before.count())), ..named.clone() };
            let (_, sensor, position) = self.stations.step_of(&placed, &self.host)?;
            (!sensor.transforms[position].has_plan).then(|| (named.clone(), placed))
        };
        earlier.host.scopes().filter_map(by_place).collect()
    }

    /// Whether a scope's plugin runs at its station with no plan, and so may be the same alarm.
    fn has_unplanned_step(&self, scope: &Scope) -> bool {
        let plugin = self.host.find(&scope.plugin);
        let mut steps = self.stations.transforms(&scope.network, &scope.station);
        steps.any(|step| Some(step.plugin) == plugin && !step.has_plan)
    }

    /// The scope and the name of the alarm that is now at the place that an old scope stands for.
    fn named(&self, old: &Scope) -> Option<(Scope, String)> {
        let (sensor_id, place) = old.sensor.as_ref()?;
        let sensor = self.stations.sensor(&old.network, &old.station, sensor_id)?;
        let plugin = self.host.find(&old.plugin)?;
        let step = sensor.transforms.iter().filter(|step| step.plugin == plugin).nth(*place)?;
        let named = Scope { sensor: Some(step.slot(sensor_id)), ..old.clone() };
        Some((named, step.watch.as_ref()?.name.clone()))
    }

    /// Whether this configuration still has whatever raised an alarm.
    fn makes(&self, alarm: &AlarmState, plugin: &str) -> bool {
        let Some(plugin) = self.host.find(plugin) else { return false };
        let mut steps = self.stations.transforms(&alarm.network, &alarm.station);
        self.host.manifest(plugin).kind == Kind::Decoder
            || steps.any(|step| {
                step.plugin == plugin && step.watch.as_ref().is_none_or(|it| it.name == alarm.name)
            })
    }

    fn removal(&self, alarm: &AlarmState, plugin: &str) -> Message {
        let time = self.now - self.now.rem_euclid(SECOND);
        let mut clearing = Draft::clearing(&alarm.network, &alarm.station, &alarm.name, time);
        clearing.add_flags([flag::REMOVED]);
        let mut source = Source::of_tick(&self.site, self.now);
        source.provenance.plugin = Some(plugin.into());
        source.station_name.clone_from(&alarm.station_name);
        self.observation(clearing, &source)
    }
}
