//! The end-to-end reliable datagram service.

use std::collections::VecDeque;
use std::time::Duration;

use super::Fate;
use super::queue::{Item, SendQueue};
use crate::ind::control::Settings;
use crate::ind::control::parameters::{HOP_LIMIT, RETRIES, RETRY_DELAY};
use crate::mant::{PROTOCOL_RELIABLE, Pdu};

/// Half of the ids, so that a late acknowledgement is not taken for a newer datagram's.
const MAX_UNACKNOWLEDGED: usize = 128;

/// Our datagrams that have not been acknowledged.
pub(super) struct Reliable {
    next_id: u8,
    waiting: VecDeque<Datagram>,
}

struct Datagram {
    pdu: Pdu,
    since: Duration,
    retries_left: u8,
    /// None while a retry is in the queue.
    due: Option<Duration>,
}

impl Reliable {
    pub(super) fn new(first_id: u8) -> Self {
        Self { next_id: first_id, waiting: VecDeque::new() }
    }

    /// Numbers a new PDU of ours, if it is reliable, and keeps it.
    pub(super) fn keep(
        &mut self,
        pdu: &mut Pdu,
        since: Duration,
        settings: &Settings,
        queue: &mut SendQueue,
    ) {
        if pdu.protocol != PROTOCOL_RELIABLE {
            return;
        }
        pdu.pdu_id = Some(self.next_id);
        self.next_id = self.next_id.wrapping_add(1);
        if self.waiting.len() == MAX_UNACKNOWLEDGED {
            self.waiting.pop_front();
            queue.fates.push(Fate::Unacknowledged);
        }
        self.waiting.push_back(Datagram {
            pdu: pdu.clone(),
            since,
            retries_left: settings.get(RETRIES),
            due: None,
        });
    }

    /// The wait for an acknowledgement starts when a datagram has been on the air.
    pub(super) fn note_sent(&mut self, pdu: &Pdu, at: Duration, settings: &Settings) {
        let sent = self.waiting.iter_mut().filter(|datagram| datagram.pdu == *pdu);
        sent.for_each(|datagram| datagram.due = Some(at + settings.span(RETRY_DELAY)));
    }

    /// Returns whether a PDU acknowledges a datagram of ours.
    pub(super) fn take_acknowledgement(&mut self, ack: &Pdu) -> bool {
        let is_answered = |Datagram { pdu, .. }: &Datagram| {
            ack.ack
                && (ack.pdu_id, Some(ack.source), ack.destination)
                    == (pdu.pdu_id, pdu.destination, Some(pdu.source))
        };
        self.waiting.iter().position(is_answered).and_then(|at| self.waiting.remove(at)).is_some()
    }

    /// Queues the retries that are due, and gives up on the rest. Returns when the next is due.
    pub(super) fn retry(
        &mut self,
        now: Duration,
        max_age: Duration,
        queue: &mut SendQueue,
    ) -> Option<Duration> {
        self.waiting.retain_mut(|datagram| {
            let is_due = datagram.due.take_if(|due| *due <= now).is_some();
            let is_too_old = datagram.due.is_none() && now.saturating_sub(datagram.since) > max_age;
            if is_too_old || (is_due && datagram.retries_left == 0) {
                queue.fates.push(Fate::Unacknowledged);
                return false;
            }
            if is_due {
                datagram.retries_left -= 1;
                queue.push(Item::Ready(datagram.pdu.clone()), datagram.since);
            }
            true
        });
        self.waiting.iter().filter_map(|datagram| datagram.due).min()
    }
}

/// The answer to a PDU that is addressed to us, if it wants one.
pub(super) fn acknowledgement(pdu: &Pdu, settings: &Settings) -> Option<Pdu> {
    // The answer must be able to come back through as many repeaters.
    let repeaters =
        pdu.path.as_ref().map_or(0, |path| u8::try_from(path.len().min(6)).unwrap_or(0));
    (pdu.protocol == PROTOCOL_RELIABLE && !pdu.ack).then_some(Pdu {
        protocol: PROTOCOL_RELIABLE,
        port: pdu.port,
        ack: true,
        hop_limit: settings.get::<u8>(HOP_LIMIT).max(repeaters),
        source: pdu.destination?,
        destination: Some(pdu.source),
        pdu_id: pdu.pdu_id,
        ..Pdu::default()
    })
}
