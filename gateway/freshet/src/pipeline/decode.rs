//! Finding the decoder for a frame or a PDU.

use std::collections::BTreeMap;

use freshet_alert2::mant::PROTOCOL_RELIABLE;
use freshet_model::{Body, Message, Value, flag, network};
use freshet_plugin_host::{Call, Channel, Decoded, Failure, Packet, PluginId, Scope, Settings};

use super::{Draft, Pipeline};

/// The flags that a reading takes over from its frame or PDU.
const INHERITED_FLAGS: [&str; 3] = [flag::SUSPECT, flag::CLOCK_UNSET, flag::RECEIVER_CLOCK_UNSET];
/// How deep parts may lie within parts.
const DEEPEST_PART: usize = 3;
/// The most calls for one message. A PDU has room for about 2,000 reports.
const MOST_PACKETS: usize = 2048;
const MOST_WARNINGS: usize = 16;

impl Pipeline {
    /// A message's readings. Why there are none, or not all, is written into the message.
    pub(super) fn decode(&mut self, message: &mut Message, now: i64) -> Vec<Draft> {
        let mut drafts = Vec::new();
        let mut waiting = match packet_of(message) {
            Ok(packet) => Vec::from_iter(packet.map(|packet| (packet, 0))),
            Err(reason) => {
                message.rejected = Some(reason.into());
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
            for reading in readings {
                let mut draft = Draft::new(reading, decoder, &message.network, &message.station);
                draft.add_flags(&packet.flags);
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
            reasons.push(format!("{}: {failure}", scope.plugin));
            self.counts.plugin_failures += u64::from(matches!(failure, Failure::Stopped(_)));
            // Another decoder might read what a stopped one would have refused, and read it wrongly.
            if !matches!(failure, Failure::NotMine(_)) {
                break;
            }
        }
        Err(if reasons.is_empty() {
            format!("no decoder claims {}", packet.channel)
        } else {
            reasons.join("; ")
        })
    }
}

/// What decoders are given of a message: nothing if it only carries others, an error if it is opaque.
fn packet_of(message: &Message) -> Result<Option<Packet>, &'static str> {
    let mut details = BTreeMap::new();
    let (channel, payload) = match &message.body {
        Some(Body::Frame(frame)) if message.network != network::ALERT2 => {
            (Channel::Network(message.network.clone()), &frame.payload)
        }
        Some(Body::Pdu(pdu)) if pdu.encrypted => return Err("the payload is encrypted"),
        Some(Body::Pdu(pdu)) if pdu.added_header => {
            return Err("the payload starts with an added header, whose form is not known");
        }
        Some(Body::Pdu(pdu)) if pdu.protocol > PROTOCOL_RELIABLE.into() => {
            return Err("its MANT protocol is not known");
        }
        Some(Body::Pdu(pdu)) if !pdu.ack => {
            details.extend(
                pdu.destination
                    .map(|address| ("destination".into(), Value::unsigned(address.into()))),
            );
            (
                Channel::MantPort(u8::try_from(pdu.port).map_err(|_| "its port is out of range")?),
                &pdu.payload,
            )
        }
        _ => return Ok(None),
    };
    let flags = message
        .flags
        .iter()
        .filter(|flag| INHERITED_FLAGS.contains(&flag.as_str()))
        .cloned()
        .collect();
    Ok(Some(Packet {
        channel,
        payload: payload.clone(),
        time_micros: message.time_micros,
        flags,
        details,
    }))
}
