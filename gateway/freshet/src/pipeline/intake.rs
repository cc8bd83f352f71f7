//! What becomes of each thing that an input gives.

use freshet_model::time::timestamp;
use freshet_model::{Body, Message, Provenance, ValueKind, flag};
use freshet_plugin_host::Reading;

use super::sightings::Sighting;
use super::{Draft, Pipeline, Source};

/// A hub's copy of a reading gives the time of the one that was passed on in this detail.
pub const COPY_OF: &str = "copy_of";

impl Pipeline {
    pub(super) fn take_packet(&mut self, mut message: Message, now: i64, out: &mut Vec<Message>) {
        let provenance = Provenance {
            parent: Some(message.id.clone()),
            ..message.provenance.clone().unwrap_or_default()
        };
        let (source, mut copies) = (Source { provenance, station_name: None }, Vec::new());
        let mut drafts = Vec::new();
        if self.duplicates.is_copy(&message, now) {
            message.add_flag(flag::DUPLICATE);
        } else {
            drafts = self.decode(&mut message, now);
            self.duplicates.note_decoded(&message);
            let decoded = drafts.len();
            drafts.retain_mut(|draft| self.is_news(draft, &source, &mut copies));
            if decoded > 0 && drafts.is_empty() {
                message.add_flag(flag::DUPLICATE);
            }
        }
        // A platform sends its newest sample first, and a total or a rate needs the oldest.
        if drafts.len() > 1
            && self.stations.transforms(&message.network, &message.station).next().is_some()
        {
            drafts.sort_by_key(|draft| draft.reading.time_micros);
        }
        out.reserve(1 + drafts.len());
        self.emit(message, out);
        out.append(&mut copies);
        drafts.into_iter().for_each(|draft| self.finish(draft, &source, now, out));
    }

    /// An observation that a transport or another gateway has made.
    pub(super) fn take_reading(&mut self, message: Message, now: i64, out: &mut Vec<Message>) {
        self.counts.readings_received += 1;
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
        let source = Source { provenance: provenance.unwrap_or_default(), station_name };
        let reading = Reading { station: None, time_micros, flags, observation };
        let mut draft = Draft { network, station, reading, maker: None, warnings };
        if self.is_news(&mut draft, &source, out) {
            self.finish(draft, &source, now, out);
        }
    }

    fn finish(&mut self, draft: Draft, source: &Source, now: i64, out: &mut Vec<Message>) {
        let sensor = &draft.reading.observation.sensor;
        if self.stations.sensor(&draft.network, &draft.station, sensor).is_none() {
            return self.emit_observation(draft, source, out);
        }
        for draft in self.name_and_transform(draft, now) {
            self.emit_observation(draft, source, out);
        }
    }

    /// Where another site gave the reading first, the record of who else heard it goes to `copies`.
    fn is_news(&mut self, draft: &mut Draft, source: &Source, copies: &mut Vec<Message>) -> bool {
        let Draft { network, station, reading, .. } = &*draft;
        match self.duplicates.judge(
            (network, station),
            &reading.observation,
            reading.time_micros,
            &source.provenance,
        ) {
            Sighting::First => return true,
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
