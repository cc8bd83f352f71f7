//! Naming a reading, and taking it through its sensor's transforms.

use freshet_model::time::SECOND;
use freshet_model::{AHEAD_SECONDS, Effect, Observation, Treatment, Value, flag};
use freshet_plugin_host::{Call, Failure, Reading, Scope};

use super::Pipeline;
use super::schedule::Turn;
use crate::chain::{Chain, derived_from, watched_by};
use crate::draft::{Draft, Source};
use crate::network::Latency;
use crate::relayed::{self, Entry, Remaining};
use crate::stations::Step;

/// The flag by which a transform is told to wait, since more readings are about to follow.
const MORE: &str = "more";
/// The detail by which a transform is told how long ago a reading was received.
const WAITED_SECONDS: &str = "waited_seconds";
/// A reading that has waited this long may no longer be the present.
const STALE_AFTER: i64 = 600 * SECOND;

impl Pipeline {
    pub(super) fn name_and_transform(
        &mut self,
        mut draft: Draft,
        source: &Source,
        now: i64,
    ) -> Vec<Draft> {
        self.mark_if_maintained(&mut draft, source);
        let Some((sensor_id, entry)) = self.entry_of(&draft) else { return vec![draft] };
        let Some(sensor) =
            self.stations.sensor(&draft.network, &draft.station, &sensor_id).cloned()
        else {
            return vec![draft];
        };
        let network = draft.network.clone();
        let station = draft.station.clone();
        self.concerns.hear([&network, &station, &sensor_id], &mut self.unsaved);

        let time = draft.time_for_periods();
        let observation = &mut draft.reading.observation;
        let Remaining { is_skipped, warnings } = match draft.maker {
            None if source.is_relayed() => relayed::remaining(&sensor, observation, entry, time),
            _ => Remaining::default(),
        };
        if observation.treatment.as_ref().is_none_or(|treatment| treatment.source_id.is_none()) {
            let site = &source.provenance.site;
            self.concerns.leave_out([&network, &station, &sensor_id, site], &warnings);
        }
        let chain = Chain {
            network: &network,
            station: &station,
            sensor_id: &sensor_id,
            sensor: &sensor,
            is_skipped: &is_skipped,
            waited: self.waited(source, &network),
            given_name: None,
            source,
            now,
        };
        let given_name = rename(observation, &chain);
        self.run_chain(draft, &Chain { given_name: given_name.as_deref(), ..chain })
    }

    /// Takes a reading through the steps that are left, and draws what follows from the outcome.
    pub(super) fn run_chain(&mut self, draft: Draft, chain: &Chain) -> Vec<Draft> {
        let &Chain { sensor, source, waited, .. } = chain;
        let time = draft.time_for_periods();
        let is_out_of_period = |step: &Step| !step.period.contains(time);
        let passed_over = chain.steps().any(is_out_of_period).then(|| draft.clone());
        let mut drafts = self.transform(vec![draft], chain);

        let mut watches: Vec<_> = sensor.transforms.iter().flat_map(|step| &step.watch).collect();
        watches.sort_by_key(|watch| (&watch.source, watch.input == watch.source));
        watches.dedup_by_key(|watch| &watch.source);
        for watch in watches {
            self.concerns.watch(watch, &drafts, passed_over.as_ref(), waited > STALE_AFTER);
        }
        if source.is_relayed() && !source.is_out_of_order && waited <= STALE_AFTER {
            let clearings = self.overrule_sites(&drafts, chain);
            drafts.extend(clearings);
        }
        if !source.is_out_of_order && waited <= STALE_AFTER {
            drafts.extend(self.restatements(&drafts, chain));
        }
        // What a site has named keeps its key.
        for draft in drafts.iter_mut().filter(|draft| draft.maker.is_none()) {
            if let Some(name) = chain.given_name {
                name.clone_into(&mut draft.reading.observation.sensor);
            }
        }
        drafts
    }

    /// Each step is given all that the step before it returned, derived readings too.
    pub(super) fn transform(&mut self, mut drafts: Vec<Draft>, chain: &Chain) -> Vec<Draft> {
        for position in chain.positions() {
            drafts = self.run_step(position, drafts, chain);
        }
        let name = chain.name();
        for observation in drafts.iter_mut().map(|draft| &mut draft.reading.observation) {
            if observation.sensor == name && name != chain.sensor_id {
                observation.sensor_id.get_or_insert_with(|| chain.sensor_id.into());
            }
        }
        drafts
    }

    /// The key of the entry for a reading's sensor, or for the sensor that a site derived it from.
    fn entry_of(&self, draft: &Draft) -> Option<(String, Entry)> {
        let observation = &draft.reading.observation;
        let source_id = observation.treatment.as_ref().and_then(|it| it.source_id.as_ref());
        let id = observation.sensor_id.as_ref().or(source_id);
        let has_entry =
            |key: &&String| self.stations.sensor(&draft.network, &draft.station, key).is_some();
        match (Some(&observation.sensor).filter(has_entry), id) {
            (Some(name), Some(_)) => Some((name.clone(), Entry::ByName)),
            (Some(id), None) => Some((id.clone(), Entry::ById)),
            (None, _) if draft.has_flag(flag::ALARM) || draft.has_flag(flag::PAST) => None,
            (None, id) => id.filter(has_entry).map(|id| (id.clone(), Entry::ById)),
        }
    }

    /// How long ago a reading was received, where it is known to have been kept waiting.
    pub(super) fn waited(&self, source: &Source, network: &str) -> i64 {
        let waited = self.now.saturating_sub(source.provenance.received_micros).max(0);
        if !self.is_live {
            return waited;
        }
        // Further back than the horizon, a wrong clock is likelier than a backlog.
        let is_forwarded = self.networks.get(network).latency() == Latency::StoreAndForward;
        let is_known = (source.has_waited || is_forwarded) && waited < self.horizon;
        if is_known { waited } else { 0 }
    }

    fn run_step(&mut self, position: usize, given: Vec<Draft>, chain: &Chain) -> Vec<Draft> {
        let step = &chain.sensor.transforms[position];
        let scope = Scope {
            plugin: self.host.manifest(step.plugin).name.clone(),
            network: chain.network.into(),
            station: chain.station.into(),
            sensor: Some(step.slot(chain.sensor_id)),
        };
        let call = Call {
            scope: &scope,
            sensor: Some(chain.name()),
            settings: &step.settings,
            now_micros: if step.keeps_order { self.now } else { chain.now },
        };
        let is_watched = |draft: &Draft| step.watches(&draft.reading.observation.sensor);
        let last_watched = given.iter().rposition(is_watched);
        let mut made = Vec::new();
        for (index, mut draft) in given.into_iter().enumerate() {
            let is_elsewhere = draft.network != chain.network || draft.station != chain.station;
            let is_in_period =
                !step.period.is_limited() || step.period.contains(draft.time_for_periods());
            if is_elsewhere || !is_in_period || step.watch.is_some() && !is_watched(&draft) {
                made.push(draft);
                continue;
            }
            let refusal = match self.turn_of(step.plugin) {
                Turn::Later => {
                    self.put_off_step(
                        draft,
                        &scope,
                        chain.sensor.versions_of(position).start,
                        chain,
                    );
                    continue;
                }
                Turn::Never(failure) => Some(failure),
                Turn::Now if made.len() >= self.host.limits().results => {
                    Some(Failure::Stopped("the chain has made too many observations".into()))
                }
                Turn::Now => None,
            };
            let is_held = step.settles && is_held(step, &draft, chain);
            let has_more = is_held || step.watch.is_some() && Some(index) != last_watched;
            if step.settles {
                advise(&mut draft.reading, has_more, chain.waited);
            }
            let mut outcome = refusal.map_or_else(|| self.apply(step, call, &draft), Err);
            self.note_called(step.plugin, &scope);
            if let Ok(readings) = &mut outcome {
                draft.warnings.extend(self.confine(&scope.plugin, &scope, readings));
            }
            let first = made.len();
            let is_old = draft.reading.time_micros < self.now - super::tick::FRESH;
            self.collect(outcome, draft, step, chain, &mut made);
            let is_late = made[first..].iter().any(|draft| draft.has_flag(flag::LATE));
            if step.settles && (is_held || is_late || is_old && step.watch.is_some()) {
                self.unsettled.note(&scope, self.now, is_held);
            }
        }
        made
    }

    /// A station that reports while it is being worked on is not silent, though its readings are tests.
    fn apply(&mut self, step: &Step, call: Call, draft: &Draft) -> Result<Vec<Reading>, Failure> {
        if !step.is_alarm_of_silence() || !draft.has_flag(flag::MAINTENANCE) {
            return self.host.apply(step.plugin, call, &draft.reading);
        }
        let mut word = draft.reading.clone();
        word.flags.retain(|name| name != flag::TEST && name != flag::MAINTENANCE);
        let mut readings = self.host.apply(step.plugin, call, &word)?;
        let is_it = |reading: &&mut Reading| reading.observation.sensor == word.observation.sensor;
        for reading in readings.iter_mut().filter(is_it) {
            reading.flags.extend([flag::TEST, flag::MAINTENANCE].map(String::from));
        }
        Ok(readings)
    }

    /// Appends what takes the place of a draft that a step was given.
    fn collect(
        &mut self,
        outcome: Result<Vec<Reading>, Failure>,
        mut given: Draft,
        step: &Step,
        chain: &Chain,
        made: &mut Vec<Draft>,
    ) {
        let first = made.len();
        let plugin = self.host.manifest(step.plugin).name.clone();
        match outcome {
            Ok(readings) => {
                let effect = effect_of(&readings, &given.reading);
                record(&mut given.reading.observation, step, effect);
                let is_lost = |reading: &Reading| has_flag(reading, flag::STATE_LOST);
                if !is_lost(&given.reading) && readings.iter().any(is_lost) {
                    self.note_lost_state(&plugin, chain);
                }
                made.extend(readings.into_iter().map(|it| successor(it, &given, step, chain)));
            }
            Err(Failure::NotMine(_)) => {
                record(&mut given.reading.observation, step, Effect::None);
                made.push(given);
            }
            // It goes on without its calibration, say, and must not pass for a good reading.
            Err(failure) => {
                self.counts.note_failure(&plugin, &failure);
                given.add_flags([flag::SUSPECT]);
                given.warnings.push(format!("{plugin}: {failure}"));
                made.push(given);
            }
        }
        for Draft { reading, .. } in made[first..].iter_mut().filter(|_| step.settles) {
            reading.flags.retain(|name| name != MORE);
            reading.observation.details.remove(WAITED_SECONDS);
        }
    }

    pub(super) fn note_lost_state(&mut self, plugin: &str, chain: &Chain) {
        let what = format!("`{plugin}` for {}/{}/{}", chain.network, chain.station, chain.name());
        self.concerns.lose_state(what, self.now);
    }
}

/// Gives an observation the name by which a chain knows it. Returns the name that a site had given it.
fn rename(observation: &mut Observation, chain: &Chain) -> Option<String> {
    let treatment =
        observation.treatment.as_deref().filter(|_| observation.sensor != chain.sensor_id);
    if let Some(Treatment { source_id: Some(id), source_name, .. }) = treatment {
        let suffix = observation.sensor.strip_prefix(source_name.as_ref().unwrap_or(id))?;
        let name = [chain.name(), suffix].concat();
        return Some(std::mem::replace(&mut observation.sensor, name));
    }
    // A label cannot convert, so a unit that the format itself gives stands.
    observation.unit = observation.unit.take().or_else(|| chain.sensor.unit.clone());
    let given = std::mem::replace(&mut observation.sensor, chain.name().into());
    (given != chain.sensor_id).then_some(given)
}

/// Whether a step is to wait for the end of a backlog before it says how things stand. An alarm
/// never waits with a fresh reading.
fn is_held(step: &Step, draft: &Draft, chain: &Chain) -> bool {
    if step.watch.is_none() {
        return chain.source.is_out_of_order;
    }
    let is_ahead = draft.reading.observation.ahead_micros().is_some_and(|ahead| ahead > 0);
    chain.waited > STALE_AFTER && !is_ahead
}

/// Tells a transform what only the pipeline knows of a reading.
fn advise(reading: &mut Reading, has_more: bool, waited: i64) {
    reading.flags.extend(has_more.then(|| MORE.into()));
    let seconds = Value::number(waited as f64 / SECOND as f64).filter(|_| waited > 0);
    reading.observation.details.extend(seconds.map(|seconds| (WAITED_SECONDS.into(), seconds)));
}

fn has_flag(reading: &Reading, flag: &str) -> bool {
    reading.flags.iter().any(|present| present == flag)
}

fn effect_of(made: &[Reading], given: &Reading) -> Effect {
    let is_derived = |reading: &Reading| reading.observation.sensor != given.observation.sensor;
    let is_converted = |reading: &Reading| {
        let [new, old] = [reading, given].map(|it| (&it.observation.value, &it.observation.raw));
        !is_derived(reading) && reading.time_micros == given.time_micros && new != old
    };
    if made.iter().any(is_converted) {
        return Effect::Converted;
    }
    if made.iter().any(is_derived) { Effect::Derived } else { Effect::None }
}

/// Writes into an observation that it has had a step.
fn record(observation: &mut Observation, step: &Step, effect: Effect) {
    if step.watch.is_none() {
        observation.treatment.get_or_insert_default().steps.push(step.done(effect));
    }
}

/// A reading that a step returned, with all that plugins do not see of the one that it was given.
fn successor(mut reading: Reading, given: &Draft, step: &Step, chain: &Chain) -> Draft {
    let earlier = &given.reading.observation;
    let is_derived = reading.observation.sensor != earlier.sensor;
    let is_same_time = reading.time_micros == given.reading.time_micros;
    let is_alarm = has_flag(&reading, flag::ALARM);
    let observation = &mut reading.observation;
    if !is_derived {
        observation.sensor_id.clone_from(&earlier.sensor_id);
        observation.treatment.clone_from(&earlier.treatment);
        observation.revision = if is_same_time { earlier.revision } else { 0 };
    } else if is_alarm {
        observation.treatment = Some(watched_by(step).into());
    } else {
        observation.treatment = Some(derived_from(earlier.treatment.as_deref(), chain).into());
    }
    // What is derived for a doubtful time is as doubtful, unless the plugin has said otherwise.
    let ahead = earlier.details.get(AHEAD_SECONDS).filter(|_| is_same_time && !is_alarm);
    if let Some(ahead) = ahead.filter(|_| !step.keeps_order) {
        observation.details.entry(AHEAD_SECONDS.into()).or_insert_with(|| ahead.clone());
    }
    let mut warnings = given.warnings.clone();
    if is_derived && is_alarm {
        warnings.extend(step.unplanned_alarm(&observation.sensor));
    }
    Draft {
        warnings,
        maker: if is_derived { Some(step.plugin) } else { given.maker },
        ..Draft::new(reading, step.plugin, chain.network, chain.station)
    }
}
