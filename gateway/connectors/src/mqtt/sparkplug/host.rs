//! What a host says of itself, and of the time. It is given the time.

use std::time::Instant;

use serde::Deserialize;

/// The primary host, as one connection has heard of it (Sparkplug 3.0, chapter 5).
#[derive(Default)]
pub(super) struct Host {
    /// The timestamp of the session that is online.
    session: Option<u64>,
}

#[derive(Clone, Copy, Deserialize)]
pub(super) struct State {
    online: bool,
    pub(super) timestamp: u64,
}

#[derive(Debug, PartialEq)]
pub(super) enum Change {
    /// A session has begun, which knows nothing of this node.
    Online,
    Offline,
}

impl Host {
    pub(super) fn is_online(&self) -> bool {
        self.session.is_some()
    }

    pub(super) fn hear(&mut self, State { online, timestamp }: State) -> Option<Change> {
        if online {
            // A host whose clock was put back is there all the same.
            return (self.session.replace(timestamp) != Some(timestamp)).then_some(Change::Online);
        }
        // The will of an earlier session can come after the birth of the next.
        self.session.take_if(|session| *session <= timestamp).map(|_| Change::Offline)
    }
}

/// The times of sending. A host drops a payload that is dated before the node's last birth, or
/// before it found the node dead, so they never run back and are never behind the host's own.
#[derive(Default)]
pub(super) struct Timestamps {
    last: u64,
    /// A time that the host has given, and when.
    of_host: Option<(u64, Instant)>,
}

impl Timestamps {
    pub(super) fn note_hosts(&mut self, timestamp: u64, now: Instant) {
        if timestamp > self.hosts_at(now) {
            self.of_host = Some((timestamp, now));
        }
    }

    /// `clock` is our own time of day, in microseconds.
    pub(super) fn next(&mut self, clock: i64, now: Instant) -> u64 {
        let own = u64::try_from(clock / 1000).unwrap_or(0);
        self.last = self.last.max(own).max(self.hosts_at(now));
        self.last
    }

    /// Like [`Self::next`], and later than any before it.
    pub(super) fn next_birth(&mut self, clock: i64, now: Instant) -> u64 {
        self.last = self.last.saturating_add(1);
        self.next(clock, now)
    }

    fn hosts_at(&self, now: Instant) -> u64 {
        let Some((timestamp, heard)) = self.of_host else { return 0 };
        timestamp.saturating_add((now - heard).as_millis().try_into().unwrap_or(u64::MAX))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_will_of_an_earlier_session_is_ignored() {
        let mut host = Host::default();
        let states = [(false, 1), (true, 5), (true, 5), (false, 4), (true, 6), (false, 6)];
        assert_eq!(
            states.map(|(online, timestamp)| host.hear(State { online, timestamp })),
            [None, Some(Change::Online), None, None, Some(Change::Online), Some(Change::Offline)]
        );
    }

    #[test]
    fn a_slow_clock_follows_the_hosts_and_one_that_is_put_back_does_not_show() {
        let now = Instant::now();
        let later = now + Duration::from_secs(2);
        let mut times = Timestamps::default();
        assert_eq!([times.next(9_000, now), times.next_birth(5_000, now)], [9, 10]);
        times.note_hosts(60_000, now);
        assert_eq!(times.next(9_000, later), 62_000);
        assert_eq!(times.next(70_000_000, later), 70_000);
    }
}
