//! Finding the decoder for a frame or a PDU.

use freshet_argos::Radix;
use freshet_model::{Body, Message, ValueKind, flag, network};
use freshet_plugin_host::{Call, Channel, Decoded, Failure, Packet, PluginId, Scope, Settings};

use super::packet::packet_of;
use super::{Draft, Pipeline, is_satellite};

/// How deep parts may lie within parts.
const DEEPEST_PART: usize = 3;
/// The most calls for one message. A PDU has room for about 2,000 reports.
const MOST_PACKETS: usize = 2048;
const MOST_WARNINGS: usize = 16;

impl Pipeline {
    /// A message's readings. Why there are none, or not all, is written into the message.
    pub(super) fn decode(&mut self, message: &mut Message, now: i64) -> Vec<Draft> {
        let mut drafts = Vec::new();
        self.apply_radix(message);
        // A hub may have the decoder that a site lacks.
        message.rejected = None;
        let mut waiting = match packet_of(message) {
            Ok(packet) => Vec::from_iter(packet.map(|packet| (packet, 0))),
            Err(reason) => {
                message.rejected = Some(reason);
                return drafts;
            }
        };
        for _ in 0..MOST_PACKETS {
            let Some((packet, depth)) = waiting.pop() else { break };
            let (decoder, Decoded { readings, parts, warnings }) =
                match self.offer(message, &packet, depth == 0, now) {
                    Ok(decoded) => decoded,
                    Err(reason) if depth == 0 => {
                        message.rejected = Some(reason);
                        break;
                    }
                    Err(reason) => {
                        message.warnings.push(reason);
                        continue;
                    }
                };
            message.warnings.extend(warnings);
            drafts.reserve(readings.len());
            for reading in readings {
                let mut draft = Draft::new(reading, decoder, &message.network, &message.station);
                draft.add_flags(packet.flags.iter().filter(|flag| *flag != flag::TRUNCATED));
                drafts.push(draft);
            }
            if depth == DEEPEST_PART && !parts.is_empty() {
                message.warnings.push(format!("parts lie more than {DEEPEST_PART} deep"));
                continue;
            }
            for mut part in parts.into_iter().rev() {
                part.flags.extend_from_slice(&packet.flags);
                waiting.push((part, depth + 1));
            }
        }
        message.warnings.truncate(MOST_WARNINGS);
        if !waiting.is_empty() {
            message.warnings.push(format!("it has more than {MOST_PACKETS} parts"));
        }
        drafts
    }

    /// Works out an Argos message's bytes from its printed values, where the radix is configured.
    fn apply_radix(&self, message: &mut Message) {
        let Some(Body::Frame(frame)) = &mut message.body else { return };
        let is_needed = frame.payload.is_empty() && !frame.values.is_empty();
        if let Some(radix) =
            self.stations.radix(&message.network, &message.station).filter(|_| is_needed)
        {
            // No decoder may then guess at the other radix.
            let name = if radix == Radix::Hex { "hex" } else { "decimal" };
            frame.details.insert("likely_radix".into(), ValueKind::Text(name.into()).into());
            frame.payload = radix.bytes(&frame.values).unwrap_or_default();
        }
    }

    /// Tries the station's own decoder, then those that claim the channel.
    fn offer(
        &mut self,
        message: &Message,
        packet: &Packet,
        is_whole: bool,
        now: i64,
    ) -> Result<(PluginId, Decoded), String> {
        let configured = self.stations.decoder(&message.network, &message.station);
        let mut candidates: Vec<PluginId> = self.host.claimants(&packet.channel).collect();
        // A part goes only to those that claim it.
        if let Some(own) =
            configured.map(|step| step.plugin).filter(|own| is_whole || candidates.contains(own))
        {
            candidates.retain(|&claimant| claimant != own);
            candidates.insert(0, own);
        }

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
                Ok(decoded) => return Ok((decoder, decoded)),
                Err(failure) => failure,
            };
            let reason = format!("{}: {failure}", scope.plugin);
            self.counts.note_failure(&scope.plugin, &failure);
            match failure {
                // The standard decoders' refusals of a satellite message help nobody.
                Failure::NotMine(_)
                    if is_satellite(&message.network)
                        && configured.is_none_or(|step| step.plugin != decoder) => {}
                Failure::NotMine(_) => reasons.push(reason),
                // Another decoder might read what a stopped one would have refused, and read it wrongly.
                _ => return Err([reasons, vec![reason]].concat().join("; ")),
            }
        }
        Err(if reasons.is_empty() {
            unclaimed(message, &packet.channel)
        } else {
            reasons.join("; ")
        })
    }
}

/// What to do about a packet that no decoder was set for.
fn unclaimed(message: &Message, channel: &Channel) -> String {
    match message.network.as_str() {
        network::GOES => format!(
            "no decoder understands it; under `stations`, give goes/{} the `decoder` `layout` or `sutron`, as in docs/goes.md",
            message.station
        ),
        network::ARGOS => "no decoder is set for this platform's messages; name one, such as `northstar`, with --decoder or under `stations`".into(),
        _ => format!("no decoder claims {channel}"),
    }
}
