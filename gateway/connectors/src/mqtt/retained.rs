//! A retained message stands for the present, so it is the newest by time, whenever that was sent.

use std::collections::HashMap;

use freshet_model::{Message, flag};
use freshet_runtime::status::{HeardStations, Newest};

/// The most topics that are kept track of. Of any further one, fresh messages are retained and
/// backlog is not.
const MAX_TOPICS: usize = 100_000;

/// Decides which messages a broker is to retain, so that each topic keeps its newest.
pub struct Retained {
    /// Messages before this one may be older than what an earlier run left at the broker.
    first_unsent: u64,
    /// What is retained on each topic that is not simply one known sensor's.
    newest: HashMap<String, Newest>,
}

/// A message on its way to a topic.
pub struct Publication<'a> {
    /// The message.
    pub message: &'a Message,
    /// Its number in the journal.
    pub seq: u64,
    /// Its topic.
    pub topic: &'a str,
    /// Whether no other sensor's messages go to that topic.
    pub has_topic_alone: bool,
}

impl Retained {
    /// For an output that has sent every message before the one with this number.
    pub fn new(first_unsent: u64) -> Self {
        Self { first_unsent, newest: HashMap::new() }
    }

    /// Whether to send a message with the retain flag. `stations` knows each sensor's newest
    /// observation, from before a restart too.
    pub fn should_retain(
        &mut self,
        publication: &Publication,
        stations: &HeardStations,
        now: i64,
    ) -> bool {
        let &Publication { message, seq, topic, has_topic_alone } = publication;
        if message.has_flag(flag::REPLAYED) {
            return false;
        }
        let newest_of_sensor = stations.newest_of(message);
        if let Some(newest) = newest_of_sensor.filter(|newest| newest.seq != seq || has_topic_alone)
        {
            return newest.seq == seq;
        }
        if let Some(newest) = self.newest.get_mut(topic) {
            return newest.advance(seq, message, now);
        }
        if self.newest.len() >= MAX_TOPICS {
            return !message.has_any_flag(&[flag::BACKLOG, flag::LATE]);
        }
        if seq < self.first_unsent || message.has_flag(flag::LATE) {
            return false;
        }
        self.newest.insert(topic.into(), Newest::of(seq, message));
        true
    }
}

#[cfg(test)]
mod tests {
    use freshet_model::{Body, Observation};

    use super::*;

    /// Which of some readings are retained. Each is its sensor, its number and its time.
    fn retained<const N: usize>(sent: [(&str, u64, i64); N], has_topic_alone: bool) -> [bool; N] {
        let message = |sensor: &str, time_micros| Message {
            time_micros,
            body: Some(Body::Observation(Observation {
                sensor: sensor.into(),
                ..Default::default()
            })),
            ..Message::default()
        };
        let mut stations = HeardStations::default();
        let mut stored = sent;
        stored.sort_by_key(|(_, seq, _)| *seq);
        for (sensor, seq, time) in stored {
            stations.note(seq, &message(sensor, time), 99);
        }
        let mut retained = Retained::new(0);
        sent.map(|(sensor, seq, time)| {
            let topic = if has_topic_alone { sensor } else { "all" };
            let publication =
                Publication { message: &message(sensor, time), seq, topic, has_topic_alone };
            retained.should_retain(&publication, &stations, 99)
        })
    }

    #[test]
    fn only_a_sensors_newest_by_time_is_retained() {
        let sent = [("a", 50, 9), ("a", 20, 5), ("a", 51, 7), ("b", 21, 1), ("a", 50, 9)];
        assert_eq!(retained(sent, true), [true, false, false, true, true]);
    }

    #[test]
    fn a_reading_that_is_dated_ahead_gives_way_to_the_next() {
        let sent = [("a", 1, 280_000_000), ("a", 2, 50)];
        assert_eq!(retained(sent, true), [false, true]);
    }

    #[test]
    fn a_topic_that_sensors_share_retains_the_newest_of_them_all() {
        assert_eq!(retained([("a", 1, 5), ("b", 2, 3), ("c", 3, 8)], false), [true, false, true]);
    }
}
