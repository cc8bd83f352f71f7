//! Turning what an ALERT or ALERT2 receiver heard into messages, with the right receive time.

use freshet_alert2::ind::{Content, Reception, TimeTag};
use freshet_alert2::{airlink, mant};
use freshet_model::time::{SECOND, clock_is_set, timestamp};
use freshet_model::{Body, Frame, Message, Pdu, Provenance, Signal, flag, network};

use crate::local_time::LocalTime;
use crate::radio::{RadioEvent, tenths};

/// A line this long quiet has ended its burst. It is the IND API's own serial timeout.
pub const PAUSE: std::time::Duration = std::time::Duration::from_millis(250);
/// The station of a frame whose sender could not be read.
const UNKNOWN_STATION: &str = "unknown";

/// One input's maker of messages.
#[derive(Clone)]
pub struct Receiver {
    site: String,
    input: String,
    made: u64,
}

impl Receiver {
    /// For the input with this name, at this site.
    pub fn new(site: &str, input: &str) -> Self {
        Self { site: site.into(), input: input.into(), made: 0 }
    }

    /// A frame and then its PDUs, or a lone PDU.
    pub fn messages(
        &mut self,
        content: Content,
        reception: Reception,
        local: LocalTime,
    ) -> Vec<Message> {
        self.messages_with(content, reception, Signal::default(), local)
    }

    /// The messages of what our own modem could read. `ended` is the time at which it ended.
    pub fn messages_of(&mut self, event: &RadioEvent, ended: LocalTime) -> Vec<Message> {
        let Some((content, reception)) = event.content() else { return Vec::new() };
        self.messages_with(content, reception, event.signal(), ended)
    }

    /// `more` has the figures that a [`Reception`] has no place for.
    fn messages_with(
        &mut self,
        content: Content,
        reception: Reception,
        more: Signal,
        local: LocalTime,
    ) -> Vec<Message> {
        let mut template = self.template(&reception, more, local);
        let mut messages = Vec::new();
        let pdus = match content {
            Content::Legacy(legacy) => {
                let body = Body::Frame(Frame { payload: legacy.bytes.into(), ..Frame::default() });
                template.network = network::ALERT.into();
                return vec![self.finish(template, legacy.id().to_string(), body)];
            }
            Content::Pdu(pdu) => vec![pdu],
            Content::Frame(airlink::Frame { bytes, source, pdus, faults }) => {
                let mut frame = Message {
                    warnings: faults.iter().map(ToString::to_string).collect(),
                    ..template.clone()
                };
                frame.flags.extend((!faults.is_empty()).then(|| flag::DAMAGED.into()));
                let station = source.map_or(UNKNOWN_STATION.into(), |source| source.to_string());
                let frame = self.finish(
                    frame,
                    station,
                    Body::Frame(Frame { payload: bytes, ..Frame::default() }),
                );
                // The frame may have been rebuilt from its PDUs, but they are as received.
                template.flags.retain(|present| present != flag::REBUILT);
                template.provenance.get_or_insert_default().parent = Some(frame.id.clone());
                messages.push(frame);
                pdus
            }
        };
        messages.extend(
            pdus.into_iter()
                .map(|pdu| self.finish(template.clone(), pdu.source.to_string(), pdu_body(pdu))),
        );
        messages
    }

    fn template(&self, reception: &Reception, more: Signal, local: LocalTime) -> Message {
        let received = receive_time(reception.time, local);
        let flags = [
            (!received.is_trusted, flag::CLOCK_UNSET),
            (
                matches!(reception.time, TimeTag::Unset { .. } | TimeTag::Unlocked(_)),
                flag::RECEIVER_CLOCK_UNSET,
            ),
            (reception.doubtful, flag::SUSPECT),
            (reception.rebuilt, flag::REBUILT),
            (reception.local, flag::LOCAL),
        ];
        let signal = Signal {
            rssi_dbm: reception.rssi_dbm.map(f64::from),
            noise_level: reception.noise_level.map(u32::from),
            fec_mode: reception.fec_mode.map(u32::from),
            corrections: reception.corrections,
            snr_db: reception.snr_db.map(tenths),
            level_dbfs: reception.level_dbfs.map(tenths),
            channel: reception.channel.map(u32::from),
            ..more
        };
        let provenance = Provenance {
            site: self.site.clone(),
            input: self.input.clone(),
            received_micros: received.micros,
            receiver_clock: received.is_receivers,
            receiver: reception.receiver.map(|address| address.to_string()),
            signal: (signal != Signal::default()).then(|| signal.into()),
            ..Provenance::default()
        };
        Message {
            network: network::ALERT2.into(),
            time_micros: received.micros,
            flags: flags
                .into_iter()
                .filter(|(is_set, _)| *is_set)
                .map(|(_, flag)| flag.into())
                .collect(),
            provenance: Some(provenance),
            ..Message::default()
        }
    }

    fn finish(&mut self, template: Message, station: String, body: Body) -> Message {
        let mut message = Message { station, body: Some(body), ..template };
        self.made += 1;
        message.identify_reception(self.made);
        message
    }
}

/// When a record was received.
struct ReceiveTime {
    micros: i64,
    /// Whether the receiver's clock gave it, and not the gateway's.
    is_receivers: bool,
    is_trusted: bool,
}

/// The time by the best clock that there is.
fn receive_time(tag: TimeTag, local: LocalTime) -> ReceiveTime {
    let (local_micros, local_is_good) = match local {
        LocalTime::Live(micros) | LocalTime::Preferred(micros) => (micros, clock_is_set(micros)),
        LocalTime::Given(micros) => (micros, true),
        LocalTime::Assumed(micros) => (micros, false),
    };
    let ours = |micros| ReceiveTime { micros, is_receivers: false, is_trusted: local_is_good };
    let theirs = |time: jiff::Timestamp, is_trusted| ReceiveTime {
        micros: time.as_microsecond(),
        is_receivers: true,
        is_trusted,
    };
    match (tag, local) {
        (TimeTag::Good(_), LocalTime::Preferred(_))
        | (TimeTag::Unlocked(_), LocalTime::Live(_) | LocalTime::Preferred(_))
            if local_is_good =>
        {
            ours(local_micros)
        }
        (TimeTag::Good(time), _) => theirs(time, true),
        (TimeTag::Unlocked(time), _) => theirs(time, false),
        (TimeTag::Unset { age }, _) => ours(local_micros - i64::from(age) * SECOND),
        (TimeTag::Absent, _) => ours(local_micros),
    }
}

fn pdu_body(pdu: mant::Pdu) -> Body {
    Body::Pdu(Pdu {
        cyclic_id: pdu.cyclic_id().map(u32::from),
        version: pdu.version.into(),
        protocol: pdu.protocol.into(),
        stamp_request: pdu.stamp_request,
        add_path: pdu.path.is_some(),
        port: pdu.port.into(),
        encrypted: pdu.encrypted,
        reserved: pdu.reserved.into(),
        ack: pdu.ack,
        added_header: pdu.added_header,
        hop_limit: pdu.hop_limit.into(),
        destination: pdu.destination.map(u32::from),
        pdu_id: pdu.pdu_id.map(u32::from),
        path: pdu.path.into_iter().flatten().map(u32::from).collect(),
        payload: pdu.payload,
    })
}

/// The MANT PDU that a message is, if it is one.
pub fn mant_pdu(message: &Message) -> Option<mant::Pdu> {
    let Some(Body::Pdu(pdu)) = &message.body else { return None };
    let path: Vec<u16> =
        pdu.path.iter().map(|&address| address.try_into().ok()).collect::<Option<_>>()?;
    Some(mant::Pdu {
        version: pdu.version.try_into().ok()?,
        protocol: pdu.protocol.try_into().ok()?,
        stamp_request: pdu.stamp_request,
        port: pdu.port.try_into().ok()?,
        encrypted: pdu.encrypted,
        reserved: pdu.reserved.try_into().ok()?,
        ack: pdu.ack,
        added_header: pdu.added_header,
        hop_limit: pdu.hop_limit.try_into().ok()?,
        source: message.station.parse().ok()?,
        destination: pdu.destination.map(u16::try_from).transpose().ok()?,
        pdu_id: pdu.pdu_id.map(u8::try_from).transpose().ok()?,
        path: pdu.add_path.then_some(path),
        payload: pdu.payload.clone(),
    })
}

/// As much of a message's reception as an IND's strings can tell.
pub fn reception_of(message: &Message) -> Reception {
    let signal = message
        .provenance
        .as_ref()
        .and_then(|origin| origin.signal.as_deref().copied())
        .unwrap_or_default();
    let byte = |figure: Option<u32>| figure.and_then(|figure| figure.try_into().ok());
    let received = message.received_micros();
    let time = match (message.has_flag(flag::CLOCK_UNSET), clock_is_set(received)) {
        (false, _) => TimeTag::Good(timestamp(received)),
        (true, true) => TimeTag::Unlocked(timestamp(received)),
        (true, false) => TimeTag::Unset { age: 0 },
    };
    Reception {
        time,
        fec_mode: byte(signal.fec_mode),
        noise_level: byte(signal.noise_level),
        corrections: signal.corrections,
        ..Reception::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RECEIVERS: i64 = 1_790_000_000 * SECOND;
    const OURS: i64 = 1_800_000_000 * SECOND;
    const BOOT: i64 = 60 * SECOND;

    #[test]
    fn the_best_clock_gives_the_time_and_the_flags_say_what_was_wrong() {
        let good = TimeTag::Good(timestamp(RECEIVERS));
        let unlocked = TimeTag::Unlocked(timestamp(RECEIVERS));
        let cases = [
            (good, LocalTime::Live(OURS), RECEIVERS, ""),
            (good, LocalTime::Preferred(OURS), OURS, ""),
            (good, LocalTime::Preferred(BOOT), RECEIVERS, ""),
            (unlocked, LocalTime::Live(OURS), OURS, "receiver_clock_unset"),
            (unlocked, LocalTime::Given(OURS), RECEIVERS, "clock_unset receiver_clock_unset"),
            (
                TimeTag::Unset { age: 4 },
                LocalTime::Given(OURS),
                OURS - 4 * SECOND,
                "receiver_clock_unset",
            ),
            (TimeTag::Absent, LocalTime::Live(BOOT), BOOT, "clock_unset"),
            (TimeTag::Absent, LocalTime::Assumed(OURS), OURS, "clock_unset"),
        ];
        for (time, local, expected, flags) in cases {
            let message = Receiver::new("", "").template(
                &Reception { time, ..Reception::default() },
                Signal::default(),
                local,
            );
            assert_eq!(
                (message.time_micros, message.flags.join(" ").as_str()),
                (expected, flags),
                "{time:?} {local:?}"
            );
        }
    }

    #[test]
    fn a_message_keeps_the_whole_header() {
        let wire = hex::decode("4f8bb001006400c82a0200070008ab").unwrap();
        let pdu = mant::Header::parse(&wire).unwrap().with_payload(&[0xAB]).unwrap();
        let messages = Receiver::new("", "").messages(
            Content::Pdu(pdu),
            Reception::default(),
            LocalTime::Live(OURS),
        );
        assert_eq!(mant_pdu(&messages[0]).unwrap().to_bytes(), wire);
    }
}
