//! One transmitter's traffic.

use std::time::Duration;

use jiff::Timestamp;

use super::access::{ChannelAccess, Limits};
use super::originate::{Report, originate, status};
use super::queue::{Item, Packed, SendQueue};
use super::reliable::{Reliable, acknowledgement};
use super::repeater::{self, SentHistory};
use super::{Fate, Now};
use crate::airlink::MAX_PAYLOAD;
use crate::ind::control::Settings;
use crate::ind::control::parameters::{ADDRESS, STATUS_HOURS, STATUS_MINUTE};
use crate::legacy::Reading;
use crate::mant::{PORT_SELF_REPORT, Pdu};

/// A burst is packed when it is due within this, besides the transmitter's own lead.
const PACKING_LEAD: Duration = Duration::from_millis(100);
/// What comes in together waits this long, so that it goes out together.
const GATHERING: Duration = Duration::from_millis(100);
/// The largest PDU of ours that is handed to an IND: it fits the default slot in any mode.
const MAX_HANDOVER_SIZE: usize = 160;

/// What a transmitter should do next.
#[derive(Debug)]
pub enum Next {
    /// Nothing, until there is more to send or, if one is given, until this uptime.
    Wait(Option<Duration>),
    /// Send this.
    Send(Burst),
}

/// One frame's PDUs, and their time on the air.
#[derive(Debug)]
pub struct Burst {
    /// The uptime at which the carrier starts.
    pub start: Duration,
    /// How much later it may start. None if there is no slot to keep.
    pub slack: Option<Duration>,
    /// How long the carrier is on.
    pub length: Duration,
    /// What it holds.
    pub pdus: Vec<Pdu>,
}

/// Something for a hardware IND, which applies the repeater's rules and finds the slot itself.
#[derive(Debug, PartialEq)]
pub enum Handover {
    /// A PDU as it was received, and when.
    Forward(Pdu, Timestamp),
    /// A PDU of ours, of which the IND wants only the source, the port and the payload.
    Own(Pdu),
}

/// The state of a repeater, a concentrator and an originator that share a transmitter.
pub struct Sender {
    /// The IND's parameters, which may be changed at any time.
    pub settings: Settings,
    /// Whether the rules are ours to apply, or a hardware IND's.
    has_own_modem: bool,
    max_age: Duration,
    queue: SendQueue,
    memory: SentHistory,
    reliable: Reliable,
    access: ChannelAccess,
    /// The number of the status interval last seen.
    status_period: Option<i64>,
    received: u16,
    sent: u16,
}

impl Sender {
    /// A sender with nothing waiting.
    pub fn new(settings: Settings, limits: Limits, has_own_modem: bool, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            settings,
            has_own_modem,
            max_age: limits.max_age,
            queue: SendQueue::default(),
            // Long enough for an echo to have waited in two other repeaters after ours.
            memory: SentHistory::new(3 * limits.max_age),
            reliable: Reliable::new(random.u8(..)),
            access: ChannelAccess::new(limits, random),
            status_period: None,
            received: 0,
            sent: 0,
        }
    }

    /// Takes a PDU from the air. Unless `repeats`, only what is addressed to us is of interest.
    pub fn hear(&mut self, pdu: Pdu, heard: Now, repeats: bool) {
        self.received = self.received.wrapping_add(1);
        let is_for_us = pdu.destination == Some(self.settings.get(ADDRESS));
        if self.reliable.take_acknowledgement(&pdu) {
            return self.queue.fates.push(Fate::Acknowledged);
        }
        if !repeats && !is_for_us {
            return;
        }
        let objection = repeater::objection(&pdu, &self.settings);
        match objection.or_else(|| {
            (!self.memory.is_news(&pdu, heard.uptime, &self.settings)).then_some(Fate::JustSent)
        }) {
            Some(fate) => self.queue.fates.push(fate),
            None if !self.has_own_modem => self.queue.push(Item::Ready(pdu), heard.uptime),
            None if is_for_us => match acknowledgement(&pdu, &self.settings) {
                Some(ack) => self.queue.push(Item::Ready(ack), heard.uptime),
                None => self.queue.fates.push(Fate::ForUs),
            },
            None => self
                .queue
                .push(Item::Ready(repeater::repeated(pdu, &self.settings, heard)), heard.uptime),
        }
    }

    /// Takes a legacy message to concentrate.
    pub fn concentrate(&mut self, reading: Reading, heard: Now) {
        self.queue.push(Item::Legacy(reading), heard.uptime);
    }

    /// Takes a reading to send as a self-report.
    pub fn report(&mut self, report: Report, heard: Now) {
        self.queue.push(Item::Report(report), heard.uptime);
    }

    /// Takes a PDU that a data logger has asked us to send.
    pub fn send_own(&mut self, pdu: Pdu, made: Now) {
        self.queue.push(Item::Own(pdu), made.uptime);
    }

    /// Drops whatever waits, since there is nothing to send it with.
    pub fn drop_waiting(&mut self) {
        self.queue.clear(Fate::LinkDown);
    }

    /// What has become of things since this was last called.
    pub fn take_fates(&mut self) -> Vec<Fate> {
        std::mem::take(&mut self.queue.fates)
    }

    /// For our own modem, which needs a burst `lead` before it starts. `air_time` says how long a
    /// frame with so many bytes of PDUs takes.
    pub fn next(&mut self, now: Now, lead: Duration, air_time: impl Fn(usize) -> Duration) -> Next {
        let timers = [
            self.queue_status(now),
            self.reliable.retry(now.uptime, self.max_age, &mut self.queue),
        ];
        let wait =
            |until: Option<Duration>| Next::Wait(timers.into_iter().chain([until]).flatten().min());
        self.queue.expire(now.uptime, self.max_age);
        let Some(oldest) = self.queue.oldest() else { return wait(None) };

        let earliest = (now.uptime + lead).max(oldest + GATHERING + lead + PACKING_LEAD);
        let longest =
            self.access.next(&self.settings, now, earliest).length.min(air_time(MAX_PAYLOAD));
        let opening =
            self.access.next(&self.settings, now, earliest.max(self.access.rested_at(longest)));
        let packing = opening.start.saturating_sub(lead + PACKING_LEAD);
        if now.uptime < packing {
            return wait(Some(packing.min(oldest + self.max_age + GATHERING)));
        }

        let sizes: Vec<usize> = (1..=MAX_PAYLOAD).collect();
        let room = sizes.partition_point(|&size| air_time(size) <= opening.length);
        let middle = if opening.centred { opening.length / 2 } else { Duration::ZERO };
        self.queue.expire(opening.start + middle, self.max_age);
        let mut packed = self.queue.pack(room, &self.settings, now.at(opening.start));
        if packed.is_empty() {
            return wait(None);
        }
        let length = air_time(packed.iter().map(|packed| packed.pdu.to_bytes().len()).sum());
        let start = opening.start + middle.saturating_sub(length / 2);
        self.access.take(&self.settings, opening, start, length);
        for Packed { pdu, is_own, since } in &mut packed {
            if *is_own {
                self.reliable.keep(pdu, *since, &self.settings, &mut self.queue);
                self.memory.is_news(pdu, now.uptime, &self.settings);
            }
            self.reliable.note_sent(pdu, start + length, &self.settings);
            self.sent = self.sent.wrapping_add(1);
        }
        Next::Send(Burst {
            start,
            slack: opening.slack,
            length,
            pdus: packed.into_iter().map(|packed| packed.pdu).collect(),
        })
    }

    /// For a hardware IND: everything that waits, and the uptime at which to ask again.
    pub fn hand_over(&mut self, now: Now) -> (Vec<Handover>, Option<Duration>) {
        let due = self.queue_status(now);
        self.queue.expire(now.uptime, self.max_age);
        let mut handovers = Vec::new();
        while self.queue.oldest().is_some() {
            let room =
                if self.queue.starts_with_whole_pdu() { MAX_PAYLOAD } else { MAX_HANDOVER_SIZE };
            let Ok(Packed { pdu, is_own, since }) =
                self.queue.take(0, room, room, &self.settings, now)
            else {
                continue;
            };
            self.sent = self.sent.wrapping_add(1);
            if is_own {
                self.memory.is_news(&pdu, now.uptime, &self.settings);
            }
            handovers.push(if is_own {
                Handover::Own(pdu)
            } else {
                Handover::Forward(pdu, now.at(since).utc)
            });
        }
        (handovers, due)
    }

    /// Queues a status report if one is due. Returns when the next will be.
    fn queue_status(&mut self, now: Now) -> Option<Duration> {
        let interval =
            Some(self.settings.get::<i64>(STATUS_HOURS) * 3600).filter(|&seconds| seconds > 0)?;
        let second = now.utc.as_second() - self.settings.get::<i64>(STATUS_MINUTE) * 60;
        let period = second.div_euclid(interval);
        if self.status_period.replace(period).is_some_and(|last| last != period) {
            let payload = status(now.clock, self.received, self.sent);
            self.queue.push(
                Item::Own(originate(&self.settings, PORT_SELF_REPORT, payload, Some(now))),
                now.uptime,
            );
        }
        Some(
            now.uptime
                + Duration::from_secs((interval - second.rem_euclid(interval)).unsigned_abs()),
        )
    }
}
