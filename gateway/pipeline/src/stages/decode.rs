//! Finding the decoder for a frame or a PDU.

use freshet_model::{Message, flag};
use freshet_plugin_host::{Call, Channel, Decoded, Failure, Packet, PluginId, Scope, Settings};

use super::Pipeline;
use super::schedule::Turn;
use crate::draft::{Draft, Source};
use crate::jobs::{Job, PendingPart};
use crate::packet::packet_of;

/// How deep parts may lie within parts.
const MAX_PART_DEPTH: usize = 3;
/// The most calls for one message. A PDU has room for about 2,000 reports.
const MAX_PACKETS: usize = 2048;
const MAX_WARNINGS: usize = 16;

impl Pipeline {
    /// A message's readings. Why there are none, or not all, is written into the message.
    pub(super) fn decode(
        &mut self,
        message: &mut Message,
        source: &Source,
        now: i64,
    ) -> Vec<Draft> {
        self.prepare(message);
        // A hub may have the decoder that a site lacks.
        message.rejected = None;
        match packet_of(message, self.networks) {
            Ok(packet) => {
                let packets = Vec::from_iter(packet.map(|packet| (packet, Vec::new())));
                self.decode_packets(message, packets, source, now)
            }
            Err(reason) => {
                message.rejected = Some(reason);
                Vec::new()
            }
        }
    }

    /// The readings in a message's packets, the last first. With each are the decoders that it has
    /// come out of, of which the whole payload has none.
    pub(super) fn decode_packets(
        &mut self,
        message: &mut Message,
        mut waiting: Vec<(Packet, Vec<String>)>,
        source: &Source,
        now: i64,
    ) -> Vec<Draft> {
        let mut drafts = Vec::new();
        for _ in 0..MAX_PACKETS {
            let Some((packet, mut authors)) = waiting.pop() else { break };
            let candidates = self.candidates(message, &packet.channel, authors.is_empty());
            let slow = candidates.iter().copied().find(|&decoder| self.is_held_up(decoder));
            let outcome = match slow.map(|decoder| (decoder, self.turn_of(decoder))) {
                Some((decoder, Turn::Later)) if !authors.is_empty() => {
                    let job =
                        Job::new(message.clone(), &self.host.manifest(decoder).name, source, now);
                    self.put_off(Job { part: Some(PendingPart::new(packet, authors)), ..job });
                    continue;
                }
                Some((decoder, Turn::Never(failure))) => {
                    let plugin = &self.host.manifest(decoder).name;
                    self.counts.note_failure(plugin, &failure);
                    Err(format!("{plugin}: {failure}"))
                }
                _ => self.offer(message, &packet, candidates, now),
            };
            let (decoder, scope, Decoded { mut readings, parts, warnings }) = match outcome {
                Ok(decoded) => decoded,
                Err(reason) if authors.is_empty() => {
                    message.rejected = Some(reason);
                    break;
                }
                Err(reason) => {
                    message.warnings.push(reason);
                    continue;
                }
            };
            message.warnings.extend(warnings);
            // A confined decoder must not speak through another, by giving it a part.
            for plugin in authors.iter().chain([&scope.plugin]) {
                message.warnings.extend(self.confine(plugin, &scope, &mut readings));
            }
            drafts.reserve(readings.len());
            for reading in readings {
                let mut draft = Draft::new(reading, decoder, &message.network, &message.station);
                draft.add_flags(packet.flags.iter().filter(|flag| *flag != flag::TRUNCATED));
                if message.has_flag(flag::TRUNCATED) {
                    draft.add_flags([flag::DAMAGED]);
                }
                draft.doubt_damage(self.networks);
                drafts.push(draft);
            }
            if parts.is_empty() {
                continue;
            }
            if authors.len() == MAX_PART_DEPTH {
                message.warnings.push(format!("parts lie more than {MAX_PART_DEPTH} deep"));
                continue;
            }
            authors.push(scope.plugin);
            for mut part in parts.into_iter().rev() {
                part.flags.extend_from_slice(&packet.flags);
                waiting.push((part, authors.clone()));
            }
        }
        message.warnings.truncate(MAX_WARNINGS);
        if !waiting.is_empty() {
            message.warnings.push(format!("it has more than {MAX_PACKETS} parts"));
        }
        drafts
    }

    /// Lets a message's network complete it by its station's settings.
    fn prepare(&self, message: &mut Message) {
        let network = self.networks.get(&message.network);
        if network.station_settings().is_empty() {
            return;
        }
        let station = message.station.clone();
        let setting = |name: &str| self.stations.setting(network.name(), &station, name).cloned();
        network.prepare(message, &setting);
    }

    /// The decoders to try: the station's own, then those that claim the channel.
    pub(super) fn candidates(
        &self,
        message: &Message,
        channel: &Channel,
        is_whole: bool,
    ) -> Vec<PluginId> {
        let own = self.stations.decoder(&message.network, &message.station).map(|step| step.plugin);
        let mut candidates: Vec<PluginId> = self.host.claimants(channel).collect();
        // A part goes only to those that claim it.
        if let Some(own) = own.filter(|own| is_whole || candidates.contains(own)) {
            candidates.retain(|&claimant| claimant != own);
            candidates.insert(0, own);
        }
        candidates
    }

    /// Tries each decoder until one takes the packet.
    fn offer(
        &mut self,
        message: &Message,
        packet: &Packet,
        candidates: Vec<PluginId>,
        now: i64,
    ) -> Result<(PluginId, Scope, Decoded), String> {
        let configured = self.stations.decoder(&message.network, &message.station);
        let advice = || self.networks.get(&message.network).decoder_advice(message);
        let mut reasons = Vec::new();
        for decoder in candidates {
            let plugin = self.host.manifest(decoder).name.clone();
            let scope = Scope {
                plugin,
                network: message.network.clone(),
                station: message.station.clone(),
                sensor: None,
            };
            let no_settings = Settings::default();
            let settings = configured
                .filter(|step| step.plugin == decoder)
                .map_or(&no_settings, |step| &step.settings);
            let failure = match self.host.decode(
                decoder,
                Call { scope: &scope, sensor: None, settings, now_micros: now },
                packet,
            ) {
                Ok(decoded) => return Ok((decoder, scope, decoded)),
                Err(failure) => failure,
            };
            let reason = format!("{}: {failure}", scope.plugin);
            self.counts.note_failure(&scope.plugin, &failure);
            if !matches!(failure, Failure::NotMine(_)) {
                // Another decoder might read what a stopped one would have refused, and read it wrongly.
                reasons.push(reason);
                break;
            }
            let was_asked_for = configured.is_some_and(|step| step.plugin == decoder);
            if was_asked_for || advice().is_none() {
                reasons.push(reason);
            }
        }
        if !reasons.is_empty() {
            return Err(reasons.join("; "));
        }
        Err(advice().unwrap_or_else(|| format!("no decoder claims {}", packet.channel)))
    }
}
