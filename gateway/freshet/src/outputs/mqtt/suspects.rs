//! Finding the message that a broker hangs up on.
//!
//! MQTT 3.1.1 has no way to refuse a message but to close the connection, and a bad link does that
//! too. So a message is blamed only after the broker has closed on it alone three times, and has
//! accepted another meanwhile.

use std::collections::HashMap;

const STRIKES_TO_BLAME: u8 = 3;
const MOST_SUSPECTS: usize = 1024;

/// How to send a message.
#[derive(Debug, PartialEq)]
pub(super) enum Handling {
    Freely,
    /// With nothing else unacknowledged.
    Alone,
    /// Alone, and after any other, which may show that the link is sound.
    Last {
        strikes: u8,
    },
}

/// The messages that were unacknowledged when the broker hung up, by journal number.
#[derive(Default)]
pub(super) struct Suspects(HashMap<u64, Suspect>);

#[derive(Default)]
struct Suspect {
    strikes: u8,
    /// Another message has been accepted since this one came under suspicion.
    others_pass: bool,
}

impl Suspects {
    pub(super) fn handling(&self, seq: u64) -> Handling {
        match self.0.get(&seq) {
            None => Handling::Freely,
            Some(&Suspect { strikes: strikes @ 1.., others_pass: false }) => {
                Handling::Last { strikes }
            }
            Some(_) => Handling::Alone,
        }
    }

    /// The broker has answered for a message.
    pub(super) fn answered(&mut self, seq: u64) {
        self.0.remove(&seq);
        self.0.values_mut().for_each(|suspect| suspect.others_pass = true);
    }

    /// Nothing is owed, so any suspect that is left has gone from the journal.
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// The broker has hung up on these. Returns whether it is one message, and that one is to blame.
    pub(super) fn hung_up(&mut self, unacknowledged: &[u64]) -> bool {
        if let [seq] = unacknowledged
            && let Some(suspect) = self.0.get_mut(seq)
        {
            suspect.strikes = suspect.strikes.saturating_add(1);
            return suspect.strikes >= STRIKES_TO_BLAME
                && suspect.others_pass
                && self.0.remove(seq).is_some();
        }
        for &seq in unacknowledged.iter().take(MOST_SUSPECTS.saturating_sub(self.0.len())) {
            self.0.entry(seq).or_default();
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_blamed_only_when_others_pass() {
        let mut suspects = Suspects::default();
        assert!(!suspects.hung_up(&[1, 2]));
        assert_eq!(
            [suspects.handling(1), suspects.handling(3)],
            [Handling::Alone, Handling::Freely]
        );
        assert!((0..50).all(|_| !suspects.hung_up(&[1])));
        assert_eq!(suspects.handling(1), Handling::Last { strikes: 50 });
        suspects.answered(2);
        assert!(suspects.hung_up(&[1]));
    }

    #[test]
    fn a_few_hang_ups_are_put_down_to_the_link() {
        let mut suspects = Suspects::default();
        suspects.hung_up(&[1, 2]);
        suspects.answered(2);
        assert!(!suspects.hung_up(&[1]) && !suspects.hung_up(&[1]));
        suspects.answered(1);
        assert_eq!(suspects.handling(1), Handling::Freely);
    }
}
