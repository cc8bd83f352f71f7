//! What becomes of each thing that an input gives.

use std::collections::BTreeSet;

use freshet_model::time::timestamp;
use freshet_model::{Body, Message, ValueKind, flag};
use freshet_plugin_host::Reading;

use super::Pipeline;
use crate::clocks::Arrival;
use crate::draft::{Draft, Source};
use crate::duplicates::Sighting;
use crate::network::Latency;

/// A hub's copy of a reading gives the time of the one that was passed on in this detail.
pub const COPY_OF: &str = "copy_of";

impl Pipeline {
    pub(super) fn take_packet(&mut self, mut message: Message, now: i64, out: &mut Vec<Message>) {
        let source = Source::of_flags(&mut message).of_packet(&message);
        let mut copies = Vec::new();
        let mut drafts = if self.duplicates.is_copy(&message, now) {
            self.readings_of_copy(&mut message, &source, now)
        } else {
            self.new_readings(&mut message, &source, now, &mut copies)
        };
        if drafts.iter().any(|draft| draft.candidate().is_doubted()) {
            self.duplicates.revisions.note_doubted_payload(&message);
        }
        if message.rejected.is_some() {
            self.note_undecoded(&message);
        }
        // A platform sends its newest sample first, and each would correct the one before.
        if drafts.len() > 1
            && self.stations.transforms(&message.network, &message.station).next().is_some()
        {
            drafts.sort_by_key(|draft| draft.reading.time_micros);
        }
        out.reserve(1 + drafts.len());
        let sender = [message.network.as_str(), &message.station];
        let carried: Vec<_> = drafts.iter().map(|draft| source.of_carried(draft, sender)).collect();
        self.emit(message, out);
        out.append(&mut copies);
        for (draft, carried) in drafts.into_iter().zip(carried) {
            self.pass_on(draft, carried.as_ref().unwrap_or(&source), now, out);
        }
    }

    /// A satellite platform sends nothing but its readings. A radio station may send much else.
    fn note_undecoded(&mut self, Message { network, station, time_micros, .. }: &Message) {
        if self.networks.get(network).latency() != Latency::StoreAndForward {
            return;
        }
        let watches = self.stations.transforms(network, station).flat_map(|step| &step.watch);
        let sensors: BTreeSet<_> = watches
            .map(|watch| [network, station, &watch.source].map(String::as_str).join("/"))
            .collect();
        sensors.into_iter().for_each(|sensor| self.concerns.miss(sensor, *time_micros));
    }

    /// An observation that a transport or another gateway has made.
    pub(super) fn take_reading(&mut self, mut message: Message, now: i64, out: &mut Vec<Message>) {
        self.counts.readings_received += 1;
        let source = Source::of_flags(&mut message);
        // A site's replay may correct a reading, and must not touch the totals and alarms here.
        if message.has_flag(flag::REPLAYED) {
            return if self.duplicates.has_come(&message) {
                self.counts.duplicate_readings += 1
            } else {
                self.emit(message, out)
            };
        }
        let Message {
            network,
            station,
            time_micros,
            flags,
            warnings,
            station_name,
            provenance,
            body,
            ..
        } = message;
        let Some(Body::Observation(observation)) = body else { return };
        let provenance = provenance.unwrap_or_default();
        let source = Source { provenance, station_name, ..source };
        let reading = Reading { station: None, time_micros, flags, observation };
        let mut draft = Draft { network, station, reading, maker: None, warnings };
        // A site of an earlier release does not doubt these itself.
        draft.doubt_damage(self.networks);
        self.judge_time(&mut draft, &source);
        if self.is_news(&mut draft, &source, out) {
            self.pass_on(draft, &source, now, out);
        }
    }

    fn new_readings(
        &mut self,
        message: &mut Message,
        source: &Source,
        now: i64,
        copies: &mut Vec<Message>,
    ) -> Vec<Draft> {
        let mut drafts = self.dated_readings(message, source, now);
        self.duplicates.note_decoded(message);
        let decoded = drafts.len();
        drafts.retain_mut(|draft| self.is_news(draft, source, copies));
        if decoded > 0 && drafts.is_empty() {
            message.add_flag(flag::DUPLICATE);
        }
        drafts
    }

    /// A copy of a frame or a PDU gives only the readings that it is trusted for and the first was not.
    fn readings_of_copy(&mut self, message: &mut Message, source: &Source, now: i64) -> Vec<Draft> {
        let mut drafts = Vec::new();
        if self.duplicates.revisions.has_doubted_payload(message) {
            drafts = self.dated_readings(&mut message.clone(), source, now);
            drafts.retain(|draft| self.duplicates.lifts_doubt_of_copy(draft.candidate()));
            drafts.iter_mut().for_each(Draft::make_correction);
        }
        message.add_flag(flag::DUPLICATE);
        drafts
    }

    fn dated_readings(&mut self, message: &mut Message, source: &Source, now: i64) -> Vec<Draft> {
        let mut drafts = self.decode(message, source, now);
        self.judge_times(&mut drafts, source);
        drafts
    }

    pub(super) fn judge_times(&mut self, drafts: &mut [Draft], source: &Source) {
        let mut oldest_first: Vec<&mut Draft> = drafts.iter_mut().collect();
        oldest_first.sort_by_key(|draft| draft.reading.time_micros);
        oldest_first.into_iter().for_each(|draft| self.judge_time(draft, source));
    }

    fn judge_time(&mut self, draft: &mut Draft, source: &Source) {
        let tolerance = self.stations.tolerance(&draft.network, &draft.station);
        let latency = self.networks.get(&draft.network).latency();
        let arrival = Arrival { source, now: self.now, is_live: self.is_live, tolerance, latency };
        self.counts.dated_ahead += u64::from(self.clocks.judge(draft, &arrival));
    }

    pub(super) fn pass_on(
        &mut self,
        draft: Draft,
        source: &Source,
        now: i64,
        out: &mut Vec<Message>,
    ) {
        if self.is_unconfigured(&draft.network, &draft.station) {
            return self.put_off_reading(draft, source, now);
        }
        if source.provenance.journal != 0 && !draft.has_flag(flag::ALARM) {
            self.clear_forgotten(&draft, source, out);
        }
        for draft in self.name_and_transform(draft, source, now) {
            self.emit_observation(draft, source, out);
        }
    }

    /// Where another site gave the reading first, the record of who else heard it goes to `copies`.
    pub(super) fn is_news(
        &mut self,
        draft: &mut Draft,
        source: &Source,
        copies: &mut Vec<Message>,
    ) -> bool {
        match self.duplicates.judge(draft.candidate(), &source.provenance) {
            Sighting::First => return true,
            Sighting::Better => {
                draft.make_correction();
                return true;
            }
            Sighting::Again => {}
            Sighting::CopyOf(time) => {
                draft.add_flags([flag::DUPLICATE]);
                let time = ValueKind::Text(timestamp(time).to_string());
                draft.reading.observation.details.insert(COPY_OF.into(), time.into());
                copies.push(self.observation(draft.clone(), source));
            }
        }
        self.counts.duplicate_readings += 1;
        false
    }
}
