//! Keeping a slow plugin from holding up other stations.
//!
//! - A call to a plugin that is over its budget is not made. It becomes a job, and so does every later
//!   call to that plugin until its jobs are done.
//! - [`Pipeline::work`] does one job, and is for when nothing else is waiting. A job makes at most one
//!   slow call, so another station's reading waits for no more than that.
//! - While a plugin is still being compiled, whatever may need it becomes a job, and no job is done.
//! - A recording is never kept waiting, since nothing else is.

use std::collections::HashSet;

use freshet_model::{Body, Message, flag};
use freshet_plugin_host::{Channel, Failure, PluginId, Reading, Scope};

use super::{Pipeline, complaints};
use crate::chain::Chain;
use crate::draft::{Draft, Source};
use crate::jobs::{AtStep, Job, PendingPart};
use crate::library::Awaited;
use crate::packet::packet_of;
use crate::stations::ANY_STATION;

/// What a pipeline lacks while some plugins are being compiled.
#[derive(Default)]
pub(super) struct Interim {
    pub(super) plugins: Awaited,
    /// The networks and ids of the stations whose settings cannot be read without those.
    pub(super) stations: HashSet<(String, String)>,
    /// The first release's raised alarms, whose upgrade needs every station. Everything waits for it.
    pub(super) upgrade: Option<Vec<Message>>,
}

/// Whether a plugin can be called.
pub(super) enum Turn {
    Now,
    Later,
    /// It would be later, but too much is waiting.
    Never(Failure),
}

impl Pipeline {
    /// Whether [`Self::work`] has anything to do.
    pub fn has_work(&self) -> bool {
        let has_slow_work = !self.jobs.is_empty() || !self.slow_ticks.is_empty();
        !self.quick_ticks.is_empty() || has_slow_work && self.interim.is_none()
    }

    /// Whether the inputs must wait, since no more can be kept for a plugin that is being compiled.
    pub fn is_full(&self) -> bool {
        self.interim.is_some() && self.jobs.is_full()
    }

    /// Does a little of what is waiting, and appends what comes of it to `out`. Returns what went wrong.
    pub fn work(&mut self, now: i64, out: &mut Vec<Message>) -> Vec<String> {
        self.set_time(now);
        let mut failures = Vec::new();
        if !self.quick_ticks.is_empty() || self.interim.is_some() {
            self.run_quick_ticks(now, out, &mut failures);
            return failures;
        }
        self.has_turn = true;
        self.is_ticks_turn =
            self.jobs.is_empty() || !self.is_ticks_turn && !self.slow_ticks.is_empty();
        if self.is_ticks_turn {
            self.run_slow_tick(now, out, &mut failures);
        } else if let Some((job, done)) = self.jobs.pop() {
            self.unsaved.push(done);
            self.resume(job, out, &mut failures);
        }
        self.has_turn = false;
        failures
    }

    /// Whether a plugin's calls are being put off.
    pub(super) fn is_held_up(&self, plugin: PluginId) -> bool {
        let name = &self.host.manifest(plugin).name;
        let is_awaited = self.interim.as_ref().is_some_and(|it| it.plugins.names.contains(name));
        self.is_live
            && (is_awaited || self.host.is_over_budget(plugin) || self.jobs.waiting_for(name) > 0)
    }

    /// Asks for one call to a plugin.
    pub(super) fn turn_of(&mut self, plugin: PluginId) -> Turn {
        if !self.is_held_up(plugin) || std::mem::take(&mut self.has_turn) {
            return Turn::Now;
        }
        if self.jobs.is_full() && self.interim.is_none() {
            return Turn::Never(Failure::Stopped(
                "it is slow, and too much is waiting for it".into(),
            ));
        }
        Turn::Later
    }

    /// The plugin that a message must wait for before it enters, if any. An empty name stands for
    /// those that are being compiled.
    pub(super) fn awaited_by(&mut self, message: &Message) -> Option<String> {
        if self.needs_uncompiled(message) {
            return Some(String::new());
        }
        // A frame or a PDU is kept with the reasons why it was not decoded, so the whole of it waits.
        if !self.host.plugins().any(|(plugin, _)| self.is_held_up(plugin)) {
            return None;
        }
        let packet = packet_of(message, self.networks).ok()??;
        let mut decoders = self.candidates(message, &packet.channel, true).into_iter();
        let slow = decoders.find(|&decoder| self.is_held_up(decoder))?;
        let is_later = !self.has_turn && matches!(self.turn_of(slow), Turn::Later);
        is_later.then(|| self.host.manifest(slow).name.clone())
    }

    fn needs_uncompiled(&self, message: &Message) -> bool {
        let Some(Interim { plugins, upgrade, .. }) = &self.interim else { return false };
        if upgrade.is_some() || self.is_unconfigured(&message.network, &message.station) {
            return true;
        }
        let Ok(Some(packet)) = packet_of(message, self.networks) else { return false };
        // A decoder offers a part only to those that claim it, so a claim on one must be known first.
        let is_part_claimed =
            plugins.claims.iter().any(|claim| matches!(claim, Channel::ReportType(_)));
        plugins.claims.contains(&packet.channel)
            || is_part_claimed && matches!(message.body, Some(Body::Pdu(_)))
            || self.candidates(message, &packet.channel, true).is_empty()
    }

    /// Whether a station's settings wait for a plugin that is being compiled.
    pub(super) fn is_unconfigured(&self, network: &str, station: &str) -> bool {
        let Some(Interim { stations, .. }) = &self.interim else { return false };
        [station, ANY_STATION].iter().any(|&id| stations.contains(&(network.into(), id.into())))
    }

    pub(super) fn put_off(&mut self, job: Job) {
        if !job.plugin.is_empty() {
            self.counts.of_plugin(&job.plugin, |counts| counts.put_off += 1);
        }
        let entry = self.jobs.push(job);
        self.unsaved.push(entry);
    }

    /// Puts off a reading at a step of its chain. `position` is that step's.
    pub(super) fn put_off_step(
        &mut self,
        draft: Draft,
        scope: &Scope,
        position: usize,
        chain: &Chain,
    ) {
        let step = AtStep {
            scope: scope.owner(),
            is_skipped: chain.is_skipped.get(position..).unwrap_or_default().into(),
            given_name: chain.given_name.map(String::from),
            is_made_here: draft.maker.is_some(),
        };
        let message = self.observation(draft, chain.source);
        self.put_off(Job {
            step: Some(step),
            ..Job::new(message, &scope.plugin, chain.source, chain.now)
        });
    }

    /// Puts off a reading of a station whose settings are not known yet, before its chain.
    pub(super) fn put_off_reading(&mut self, draft: Draft, source: &Source, now: i64) {
        let step = AtStep { is_made_here: draft.maker.is_some(), ..AtStep::default() };
        let message = self.observation(draft, source);
        self.put_off(Job { step: Some(step), ..Job::new(message, "", source, now) });
    }

    fn resume(&mut self, job: Job, out: &mut Vec<Message>, failures: &mut Vec<String>) {
        let Job { mut message, now, has_waited, is_out_of_order, step, part, .. } = job;
        let source = Source { has_waited, is_out_of_order, ..Source::default() };
        if let Some(step) = step {
            let Some((draft, source)) = self.unpack_reading(message, step.is_made_here, source)
            else {
                return;
            };
            return self.resume_reading(draft, &step, &source, now, out);
        }
        let Some((packet, authors)) = part.and_then(PendingPart::unpack) else {
            return self.admit(message, now, out);
        };
        message.warnings.clear();
        let source = source.of_packet(&message);
        let mut drafts = self.decode_packets(&mut message, vec![(packet, authors)], &source, now);
        self.judge_times(&mut drafts, &source);
        drafts.retain_mut(|draft| self.is_news(draft, &source, out));
        for draft in drafts {
            let carried = source.of_carried(&draft, [&message.network, &message.station]);
            self.pass_on(draft, carried.as_ref().unwrap_or(&source), now, out);
        }
        failures.extend(complaints(&message));
    }

    /// The reverse of [`Self::observation`].
    fn unpack_reading(
        &self,
        message: Message,
        is_made_here: bool,
        source: Source,
    ) -> Option<(Draft, Source)> {
        let Some(Body::Observation(observation)) = message.body else { return None };
        let provenance = message.provenance.unwrap_or_default();
        let maker = provenance
            .plugin
            .as_deref()
            .filter(|_| is_made_here)
            .and_then(|name| self.host.find(name));
        let reading = Reading {
            station: None,
            time_micros: message.time_micros,
            flags: message.flags,
            observation,
        };
        let draft = Draft {
            network: message.network,
            station: message.station,
            reading,
            maker,
            warnings: message.warnings,
        };
        Some((draft, Source { provenance, station_name: message.station_name, ..source }))
    }

    fn resume_reading(
        &mut self,
        mut draft: Draft,
        at: &AtStep,
        source: &Source,
        now: i64,
        out: &mut Vec<Message>,
    ) {
        let Some(scope) = Scope::from_owner(&at.scope) else {
            return self.pass_on(draft, source, now, out);
        };
        let Some((sensor_id, sensor, position)) = self.stations.step_of(&scope, &self.host) else {
            draft.add_flags([flag::SUSPECT]);
            draft
                .warnings
                .push(format!("{}: it was removed while the reading waited for it", scope.plugin));
            return self.emit_observation(draft, source, out);
        };
        let sensor_id = sensor_id.to_owned();
        let sensor = sensor.clone();
        let is_skipped = [&vec![true; position][..], &at.is_skipped].concat();
        let chain = Chain {
            network: &scope.network,
            station: &scope.station,
            sensor_id: &sensor_id,
            sensor: &sensor,
            is_skipped: &is_skipped,
            given_name: at.given_name.as_deref(),
            source,
            waited: self.waited(source, &scope.network),
            now,
        };
        for draft in self.run_chain(draft, &chain) {
            self.emit_observation(draft, source, out);
        }
    }

    /// Notes how much waits for each plugin, for the status. Returns a line for each that has just
    /// fallen behind.
    pub(super) fn count_waiting(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        for (name, counts) in &mut self.counts.plugins {
            let waiting = self.jobs.waiting_for(name) + self.slow_ticks.count_of(name);
            // What is done by the next count has hardly waited.
            let behind = if counts.waiting > 0 { waiting } else { 0 };
            if behind > 0 && counts.behind == 0 {
                lines.push(format!(
                    "{name} is over its share of the time, so its calls wait for other stations"
                ));
            }
            counts.behind = behind;
            counts.waiting = waiting;
        }
        lines
    }
}

impl Job {
    pub(super) fn new(message: Message, plugin: &str, source: &Source, now: i64) -> Self {
        let &Source { has_waited, is_out_of_order, .. } = source;
        Self {
            message,
            now,
            plugin: plugin.into(),
            has_waited,
            is_out_of_order,
            step: None,
            part: None,
        }
    }
}
