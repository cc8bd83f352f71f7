//! Whether to repeat a PDU, and what a repeater changes in it.

use std::num::NonZeroUsize;
use std::time::Duration;

use lru::LruCache;

use super::{Fate, Now};
use crate::duplicates::{REPEATER_TURN, stamp_distance};
use crate::ind::control::Settings;
use crate::ind::control::parameters::{ADDRESS, ECHO_SUPPRESSION, FORCE_PATH, FRAME};
use crate::mant::{PROTOCOL_RELIABLE, Pdu};

const UNLIMITED_HOPS: u8 = 7;
const MAX_PATH_LENGTH: usize = 6;
/// How many different contents are remembered, and how many transmissions of each.
const CONTENTS: NonZeroUsize = NonZeroUsize::new(8192).unwrap();
const EACH: usize = 8;
/// Two receivers hear one burst, and two repeaters stamp it, within this.
const SAME_BURST: Duration = Duration::from_secs(2);

/// Why a PDU must not be repeated, judged by itself.
pub(super) fn objection(pdu: &Pdu, settings: &Settings) -> Option<Fate> {
    let address: u16 = settings.get(ADDRESS);
    let has_passed_us = pdu.path.iter().flatten().any(|&hop| hop == address);
    if pdu.source == address || (has_passed_us && settings.is(ECHO_SUPPRESSION)) {
        Some(Fate::Echo)
    } else if settings.lists.values().any(|list| list.stops(pdu)) {
        Some(Fate::Listed)
    } else {
        (pdu.hop_limit == 0 && pdu.destination != Some(address)).then_some(Fate::HopLimit)
    }
}

/// The PDU as we send it on. `heard` is when it came in.
pub(super) fn repeated(mut pdu: Pdu, settings: &Settings, heard: Now) -> Pdu {
    if pdu.hop_limit != UNLIMITED_HOPS {
        pdu.hop_limit = pdu.hop_limit.saturating_sub(1);
    }
    // Echo suppression needs a path to look in, and so forces one (IND API 1.1, section 2).
    if settings.is(FORCE_PATH) || settings.is(ECHO_SUPPRESSION) {
        pdu.path.get_or_insert_default();
    }
    if let Some(path) = pdu.path.as_mut().filter(|path| path.len() < MAX_PATH_LENGTH) {
        path.push(settings.get(ADDRESS));
    }
    if let Some(stamp) = heard.stamp().filter(|_| pdu.stamp_request) {
        pdu.stamp_request = !pdu.insert_stamp(stamp);
    }
    pdu
}

/// What has been sent lately.
pub(super) struct SentHistory {
    span: Duration,
    sent: LruCache<u128, Vec<SentPdu>>,
}

struct SentPdu {
    stamp: Option<u16>,
    hop_limit: u8,
    path: Option<Vec<u16>>,
    at: Duration,
}

impl SentHistory {
    pub(super) fn new(span: Duration) -> Self {
        Self { span, sent: LruCache::new(CONTENTS) }
    }

    /// Returns false for another copy of a transmission that is remembered. Otherwise remembers it.
    pub(super) fn is_news(&mut self, pdu: &Pdu, now: Duration, settings: &Settings) -> bool {
        let earlier = self.sent.get_or_insert_mut(pdu.fingerprint(), Vec::new);
        earlier.retain(|sent| now.saturating_sub(sent.at) < self.span);
        let stamp = pdu.stamp();
        let turn = REPEATER_TURN.max(2 * settings.span(FRAME));
        let is_alike = |sent: &&SentPdu| match (stamp, sent.stamp) {
            (Some(one), Some(other)) => stamp_distance(one, other) <= SAME_BURST,
            _ => true,
        };
        let is_news =
            earlier.iter().rfind(is_alike).is_none_or(|sent| sent.is_sent_again_as(pdu, now, turn));
        if is_news {
            earlier.drain(..earlier.len().saturating_sub(EACH - 1));
            earlier.push(SentPdu {
                stamp,
                hop_limit: pdu.hop_limit,
                path: pdu.path.clone(),
                at: now,
            });
        }
        is_news
    }
}

impl SentPdu {
    /// Whether its source has sent the same bytes again: a retry, or an unstamped reading that has
    /// not changed. Each repeater sends a transmission once, so that shows as the same route twice.
    fn is_sent_again_as(&self, pdu: &Pdu, now: Duration, turn: Duration) -> bool {
        let is_retry = pdu.protocol == PROTOCOL_RELIABLE;
        let later = now.saturating_sub(self.at);
        let route_is_known = pdu.path.as_ref().is_some_and(|path| path.len() < MAX_PATH_LENGTH);
        // Without a path, repeaters look alike. An echo that has a hop limit at least dies out.
        let is_apart = if route_is_known {
            later > SAME_BURST
        } else {
            pdu.hop_limit != UNLIMITED_HOPS && later > if is_retry { SAME_BURST } else { turn }
        };
        let is_same_route = (self.hop_limit, &self.path) == (pdu.hop_limit, &pdu.path);
        let is_direct = pdu.path.as_ref().is_some_and(Vec::is_empty);
        (is_retry || pdu.stamp().is_none()) && is_apart && (is_same_route || is_direct && is_retry)
    }
}
