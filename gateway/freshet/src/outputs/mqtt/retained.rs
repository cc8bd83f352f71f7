//! A retained message stands for the present, so an older one must never replace it.

use std::collections::HashMap;

/// Past this many, a topic's fresh messages are retained and its backlog is not.
const MOST_TOPICS: usize = 100_000;

pub(super) struct Retained {
    /// Messages before this one may be older than what an earlier run left at the broker.
    first_unsent: u64,
    /// The journal number of what each topic retains.
    newest: HashMap<String, u64>,
}

impl Retained {
    pub(super) fn new(first_unsent: u64) -> Self {
        Self { first_unsent, newest: HashMap::new() }
    }

    /// Whether to send a message with the retain flag.
    pub(super) fn should_retain(&mut self, topic: &str, seq: u64, is_backlog: bool) -> bool {
        if let Some(newest) = self.newest.get_mut(topic) {
            *newest = seq.max(*newest);
            return seq == *newest;
        }
        if self.newest.len() >= MOST_TOPICS {
            return !is_backlog;
        }
        seq >= self.first_unsent && self.newest.insert(topic.into(), seq).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn backlog_is_retained_only_where_nothing_newer_has_been() {
        let mut retained = Retained::new(10);
        let sent = [("a", 50), ("a", 20), ("b", 21), ("b", 22), ("c", 5), ("a", 50)];
        assert_eq!(
            sent.map(|(topic, seq)| retained.should_retain(topic, seq, seq < 50)),
            [true, false, true, true, false, true]
        );
    }
}
