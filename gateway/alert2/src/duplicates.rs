//! Telling another copy of a transmission from a new transmission with the same content.
//!
//! Few senders number their transmissions, and only up to seven, so the judgement rests on the stamp, the route that a
//! copy took, and the time between copies.

use std::num::NonZeroUsize;
use std::time::Duration;

use jiff::Timestamp;
use lru::LruCache;
use xxhash_rust::xxh3::xxh3_64;

use crate::application::HALF_DAY_SECONDS;
use crate::mant::Pdu;

/// How many different contents are remembered, of PDUs and of legacy readings each.
const CONTENTS: NonZeroUsize = NonZeroUsize::new(16_384).unwrap();
/// How many transmissions are remembered of one content, and how many copies of each.
const EACH: usize = 16;

/// Two INDs that stamp the same PDU, or time the same frame, agree this closely.
const CLOCK_SPREAD: Duration = Duration::from_secs(2);
/// A stamp names its transmission for as long as the longest TDMA frame can delay it.
const STAMP_LIFE: Duration = Duration::from_secs(3600);
/// Two default TDMA frames: the time for a second repeater to take its turn.
pub(crate) const REPEATER_TURN: Duration = Duration::from_secs(30);

/// When and where a copy was heard.
#[derive(Clone, Copy, Debug)]
pub struct Hearing<'a> {
    /// The input's name.
    pub input: &'a str,
    /// The receiver's address, where one input can carry several.
    pub receiver: Option<&'a str>,
    /// The receive time.
    pub received: Timestamp,
    /// Whether that is by the receiver's clock.
    pub receiver_clock: bool,
    /// The gateway's time when the copy reached it.
    pub arrived: Timestamp,
}

/// What is kept of one copy.
#[derive(Clone, Copy, Debug)]
struct Copy {
    /// A hash of the input, receiver, hop limit and path.
    route: u64,
    stamp: Option<u16>,
    /// With a path, a route is one chain of repeaters. Without, several may look alike.
    has_path: bool,
    /// No repeater handled it, so a stamp on it is the sender's own.
    direct: bool,
    received: Timestamp,
    receiver_clock: bool,
    arrived: Timestamp,
}

/// The copies of one transmission, first heard first.
type KnownPdu = Vec<Copy>;

/// Recognises copies of ALERT2 PDUs.
#[derive(Debug)]
pub struct PduFilter {
    window: Duration,
    heard: LruCache<u128, Vec<KnownPdu>>,
}

impl PduFilter {
    /// `window` is the longest that a repeated copy can follow the first.
    pub fn new(window: Duration) -> Self {
        Self { window, heard: LruCache::new(CONTENTS) }
    }

    /// Remembers a PDU, and says whether its transmission has been heard before.
    pub fn is_duplicate(&mut self, pdu: &Pdu, hearing: Hearing) -> bool {
        let copy = Copy::new(pdu, hearing);
        let transmissions = self.heard.get_or_insert_mut(pdu.fingerprint(), Vec::new);
        match transmissions.iter_mut().rfind(|earlier| copy.belongs_to(earlier, self.window)) {
            Some(copies) => {
                if copies.len() < EACH {
                    copies.push(copy);
                }
                true
            }
            None => {
                push_recent(transmissions, vec![copy]);
                false
            }
        }
    }
}

impl Copy {
    fn new(pdu: &Pdu, hearing: Hearing) -> Self {
        let mut route = [hearing.input, "\0", hearing.receiver.unwrap_or("")].concat().into_bytes();
        route.push(pdu.hop_limit);
        route.extend(pdu.path.iter().flatten().flat_map(|address| address.to_be_bytes()));
        Self {
            route: xxh3_64(&route),
            stamp: pdu.stamp(),
            has_path: pdu.path.is_some(),
            direct: pdu.path.as_ref().is_some_and(Vec::is_empty),
            received: hearing.received,
            receiver_clock: hearing.receiver_clock,
            arrived: hearing.arrived,
        }
    }

    fn belongs_to(&self, copies: &[Copy], window: Duration) -> bool {
        let Some(first) = copies.first() else { return false };
        let age = self.apart_from(first);
        // A longer window means longer frames, and so longer turns.
        let turn = window.min(REPEATER_TURN).max(window / 4);
        let new_route = copies.iter().all(|copy| copy.route != self.route);
        let stamps_apart = |copy: &Copy| Some(stamp_distance(self.stamp?, copy.stamp?));

        if copies.iter().filter_map(stamps_apart).any(|apart| apart <= CLOCK_SPREAD) {
            return age <= window.max(STAMP_LIFE);
        }
        // Every copy is stamped, and differently. That is a new report, unless the stamps can have
        // been inserted by different repeaters.
        if let Some(apart) =
            stamps_apart(first).filter(|_| copies.iter().all(|copy| copy.stamp.is_some()))
        {
            let senders_own = self.direct || copies.iter().any(|copy| copy.direct);
            return new_route && !senders_own && apart.max(age) <= turn;
        }
        age <= match (new_route, self.has_path) {
            (true, _) => window,
            (false, false) => turn,
            (false, true) => CLOCK_SPREAD,
        }
    }

    fn apart_from(&self, other: &Self) -> Duration {
        // A receiver's clock and the gateway's may differ by any amount.
        if self.receiver_clock == other.receiver_clock {
            apart(self.received, other.received)
        } else {
            apart(self.arrived, other.arrived)
        }
    }
}

/// Recognises copies of legacy readings, heard directly or through concentrators.
#[derive(Debug)]
pub struct LegacyFilter {
    window: Duration,
    heard: LruCache<u64, Vec<Timestamp>>,
}

impl LegacyFilter {
    /// `window` is the most by which the times of two copies can differ.
    pub fn new(window: Duration) -> Self {
        Self { window, heard: LruCache::new(CONTENTS) }
    }

    /// Remembers a reading, and says whether the same was heard at about the same time.
    /// `content` is its id and value, in any fixed form.
    pub fn is_duplicate(&mut self, content: &[u8], time: Timestamp) -> bool {
        let times = self.heard.get_or_insert_mut(xxh3_64(content), Vec::new);
        let duplicate = times.iter().any(|&earlier| apart(earlier, time) <= self.window);
        if !duplicate {
            push_recent(times, time);
        }
        duplicate
    }
}

fn push_recent<T>(recent: &mut Vec<T>, newest: T) {
    if recent.len() == EACH {
        recent.remove(0);
    }
    // Most contents come once, and a vector would otherwise start with room for four.
    recent.reserve_exact(1);
    recent.push(newest);
}

fn apart(one: Timestamp, other: Timestamp) -> Duration {
    one.duration_since(other).unsigned_abs()
}

pub(crate) fn stamp_distance(one: u16, other: u16) -> Duration {
    let straight = one.abs_diff(other);
    Duration::from_secs(straight.min(HALF_DAY_SECONDS.abs_diff(straight)).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A report with the given hop limit, path and stamp.
    fn pdu(hop_limit: u8, path: Option<&[u16]>, stamp: Option<u16>) -> Pdu {
        let header = stamp.map_or(vec![0x70], |stamp| [&[0x74][..], &stamp.to_be_bytes()].concat());
        let payload = [&header[..], &[1, 3, 7, 0x11, 5]].concat();
        Pdu { source: 9, hop_limit, path: path.map(<[u16]>::to_vec), payload, ..Pdu::default() }
    }

    fn at(second: i64) -> Timestamp {
        Timestamp::from_second(second).unwrap()
    }

    fn hearing(input: &str, second: i64) -> Hearing<'_> {
        Hearing {
            input,
            receiver: None,
            received: at(second),
            receiver_clock: true,
            arrived: at(0),
        }
    }

    /// `N` for each new transmission and `d` for each duplicate.
    fn verdicts(copies: &[(&str, i64, Pdu)]) -> String {
        let mut filter = PduFilter::new(Duration::from_secs(120));
        let judge = |(input, second, pdu): &(&str, i64, Pdu)| {
            filter.is_duplicate(pdu, hearing(input, *second))
        };
        copies.iter().map(judge).map(|duplicate| if duplicate { 'd' } else { 'N' }).collect()
    }

    #[test]
    fn repeated_copies_are_duplicates_whatever_the_repeater_changed() {
        let copies = [
            ("a", 0, pdu(2, Some(&[]), None)),
            ("b", 0, pdu(2, Some(&[]), None)),
            ("a", 15, pdu(1, Some(&[70]), Some(0))),
            ("a", 20, pdu(1, Some(&[71]), Some(19))),
            ("a", 100, pdu(0, Some(&[70, 72]), Some(0))),
        ];
        assert_eq!(verdicts(&copies), "Ndddd");
    }

    #[test]
    fn the_same_value_again_is_new_even_while_copies_of_the_first_still_come() {
        let direct = pdu(1, Some(&[]), None);
        let repeated = pdu(0, Some(&[70]), None);
        let copies = [
            ("a", 0, direct.clone()),
            ("a", 10, direct),
            ("a", 15, repeated.clone()),
            ("a", 16, repeated),
        ];
        assert_eq!(verdicts(&copies), "NNdd");
    }

    #[test]
    fn the_senders_own_stamp_decides() {
        let copies = [
            ("a", 0, pdu(7, None, Some(0))),
            ("a", 10, pdu(7, None, Some(10))),
            ("a", 900, pdu(7, None, Some(0))),
            ("a", 43_200, pdu(7, None, Some(0))),
        ];
        assert_eq!(verdicts(&copies), "NNdN");
        assert_eq!(
            verdicts(&[
                ("a", 0, pdu(1, Some(&[]), Some(0))),
                ("a", 20, pdu(0, Some(&[70]), Some(10)))
            ]),
            "NN"
        );
    }

    #[test]
    fn stamps_that_two_repeaters_inserted_may_differ() {
        let first = ("a", 0, pdu(0, Some(&[70]), Some(43_195)));
        assert_eq!(verdicts(&[first.clone(), ("a", 12, pdu(0, Some(&[71]), Some(7)))]), "Nd");
        assert_eq!(verdicts(&[first, ("a", 60, pdu(0, Some(&[71]), Some(55)))]), "NN");
    }

    #[test]
    fn with_no_path_and_no_stamp_only_time_tells() {
        let plain = pdu(7, None, None);
        assert_eq!(
            verdicts(&[("a", 0, plain.clone()), ("a", 25, plain.clone()), ("a", 50, plain)]),
            "NdN"
        );
    }

    #[test]
    fn copies_timed_by_different_clocks_are_compared_by_arrival() {
        let mut filter = PduFilter::new(Duration::from_secs(120));
        assert!(!filter.is_duplicate(&pdu(7, None, None), hearing("a", 900_000)));
        assert!(filter.is_duplicate(
            &pdu(7, None, None),
            Hearing { receiver_clock: false, ..hearing("b", 0) }
        ));
    }

    #[test]
    fn a_legacy_reading_is_a_duplicate_only_near_its_twin() {
        let mut filter = LegacyFilter::new(Duration::from_secs(5));
        let verdicts = [(b"a", 10), (b"a", 14), (b"b", 14), (b"a", 18), (b"a", 7)]
            .map(|(content, second)| filter.is_duplicate(content, at(second)));
        assert_eq!(verdicts, [false, true, false, false, true]);
    }
}
