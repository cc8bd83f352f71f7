//! What waits to be sent, and packing it into a frame.

use std::collections::VecDeque;
use std::time::Duration;

use super::originate::{Report, originate, self_report};
use super::{Fate, Now};
use crate::application::{TEST, concentrate};
use crate::ind::control::Settings;
use crate::ind::control::parameters::CONCENTRATION_TEST;
use crate::legacy::Reading;
use crate::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT, Pdu};

const MAX_WAITING: usize = 1024;
/// The most that a concentration PDU can say of a message's age, less what rounding may add.
const OLDEST_LEGACY: Duration = Duration::from_secs(254);

#[derive(Clone, Debug)]
pub(super) enum Item {
    /// Someone else's, with whatever changes we make, or an acknowledgement, or a retry.
    Ready(Pdu),
    /// Ours, still to be numbered if it is reliable.
    Own(Pdu),
    Legacy(Reading),
    Report(Report),
}

#[derive(Clone, Debug)]
pub(super) struct QueuedPdu {
    pub(super) item: Item,
    /// The uptime at which it was heard or made.
    pub(super) since: Duration,
}

/// A PDU to send.
pub(super) struct Packed {
    pub(super) pdu: Pdu,
    pub(super) is_own: bool,
    pub(super) since: Duration,
}

/// Why an item was not taken.
pub(super) enum Unfit {
    /// It stays for the next frame.
    Now,
    /// It has been dropped.
    Ever,
}

#[derive(Default)]
pub(super) struct SendQueue {
    waiting: VecDeque<QueuedPdu>,
    /// What has become of things since this was last emptied.
    pub(super) fates: Vec<Fate>,
}

impl SendQueue {
    pub(super) fn oldest(&self) -> Option<Duration> {
        self.waiting.front().map(|waiting| waiting.since)
    }

    pub(super) fn push(&mut self, item: Item, since: Duration) {
        if self.waiting.len() == MAX_WAITING {
            self.waiting.pop_front();
            self.fates.push(Fate::QueueFull);
        }
        self.waiting.push_back(QueuedPdu { item, since });
    }

    pub(super) fn clear(&mut self, fate: Fate) {
        self.fates.extend(self.waiting.drain(..).map(|_| fate));
    }

    /// Drops what would be too old at some uptime.
    pub(super) fn expire(&mut self, at: Duration, max_age: Duration) {
        let before = self.waiting.len();
        self.waiting.retain(|QueuedPdu { item, since }| {
            let limit =
                if matches!(item, Item::Legacy(_)) { max_age.min(OLDEST_LEGACY) } else { max_age };
            at.saturating_sub(*since) <= limit
        });
        self.fates.extend(std::iter::repeat_n(Fate::TooOld, before - self.waiting.len()));
    }

    pub(super) fn starts_with_whole_pdu(&self) -> bool {
        self.waiting
            .front()
            .is_some_and(|first| matches!(first.item, Item::Ready(_) | Item::Own(_)))
    }

    /// Takes PDUs of up to `room` bytes in all, the oldest first, for a burst at the time `sent`.
    pub(super) fn pack(&mut self, room: usize, settings: &Settings, sent: Now) -> Vec<Packed> {
        let mut packed = Vec::new();
        let mut left = room;
        let mut next = 0;
        while next < self.waiting.len() {
            match self.take(next, left, room, settings, sent) {
                Ok(taken) => {
                    left -= taken.pdu.to_bytes().len();
                    packed.push(taken);
                }
                // A smaller one behind it may still fit.
                Err(Unfit::Now) => next += 1,
                Err(Unfit::Ever) => {}
            }
        }
        packed
    }

    /// Takes one item, and as many that go with it as fit in `left` bytes of a frame's `room`.
    pub(super) fn take(
        &mut self,
        first: usize,
        left: usize,
        room: usize,
        settings: &Settings,
        sent: Now,
    ) -> Result<Packed, Unfit> {
        let within = |members: &[usize], max| {
            self.pdu_of(members, settings, sent).filter(|pdu| pdu.to_bytes().len() <= max)
        };
        let mut members = vec![first];
        let Some(mut pdu) = within(&members, left) else {
            if within(&members, room).is_some() {
                return Err(Unfit::Now);
            }
            self.fates.extend(self.waiting.remove(first).map(|_| Fate::TooLong));
            return Err(Unfit::Ever);
        };
        let QueuedPdu { item, since } = &self.waiting[first];
        for at in
            (first + 1..self.waiting.len()).filter(|&at| item.goes_with(&self.waiting[at].item))
        {
            let Some(larger) = within(&[&members[..], &[at]].concat(), left) else { break };
            members.push(at);
            pdu = larger;
        }
        let packed = Packed { pdu, is_own: !matches!(item, Item::Ready(_)), since: *since };
        members
            .into_iter()
            .rev()
            .for_each(|at| self.fates.extend(self.waiting.remove(at).map(|_| Fate::Sent)));
        Ok(packed)
    }

    /// The PDU that holds these items, which go together.
    fn pdu_of(&self, members: &[usize], settings: &Settings, sent: Now) -> Option<Pdu> {
        let members = || members.iter().map(|&at| &self.waiting[at]);
        match &members().next()?.item {
            Item::Ready(pdu) | Item::Own(pdu) => Some(pdu.clone()),
            Item::Legacy(_) => {
                let aged = members().filter_map(|QueuedPdu { item, since }| {
                    let Item::Legacy(reading) = item else { return None };
                    // In whole seconds of the clock, so that the stamp less the age is the second it was heard in.
                    let age = sent.utc.as_second() - sent.at(*since).utc.as_second();
                    Some((*reading, u8::try_from(age.max(0)).unwrap_or(u8::MAX)))
                });
                let mut payload = concentrate(None, &aged.collect::<Vec<_>>());
                payload[0] |= if settings.is(CONCENTRATION_TEST) { TEST } else { 0 };
                Some(originate(settings, PORT_CONCENTRATION, payload, Some(sent)))
            }
            Item::Report(first) => {
                let reports = members().filter_map(|waiting| {
                    if let Item::Report(report) = &waiting.item { Some(report) } else { None }
                });
                let payload = self_report(&reports.collect::<Vec<_>>())?;
                Some(Pdu {
                    source: first.source,
                    ..originate(settings, PORT_SELF_REPORT, payload, Some(sent))
                })
            }
        }
    }
}

impl Item {
    fn goes_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Legacy(_), Self::Legacy(_)) => true,
            (Self::Report(one), Self::Report(other)) => one.goes_with(other),
            _ => false,
        }
    }
}
