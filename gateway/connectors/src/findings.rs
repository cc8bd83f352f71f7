//! Taking the messages out of what a feed or a file held, and accounting for the rest.

use freshet_model::{Finding, Message};
use freshet_networks::Origin;
use freshet_runtime::health::Health;

/// The messages among what a feed gave, with their provenance. The rest is reported and counted.
pub fn messages(
    found: impl IntoIterator<Item = Finding>,
    origin: &Origin,
    health: &Health,
) -> Vec<Message> {
    let mut messages: Vec<_> =
        found.into_iter().filter_map(|finding| sift(finding, "", health)).collect();
    messages.iter_mut().for_each(|message| origin.stamp(message));
    messages
}

/// The message that a finding is. Anything else is counted, and reported after `prefix`.
pub fn sift(finding: Finding, prefix: &str, health: &Health) -> Option<Message> {
    match finding {
        Finding::Message(_, message) => return Some(*message),
        Finding::Damaged(place, cause) => {
            health.count("damaged_records", 1);
            health.warn(format_args!("{prefix}{place}: {cause}"));
        }
        Finding::Skipped => health.count("skipped_lines", 1),
        Finding::Note(words) => health.warn(format_args!("{prefix}{words}")),
    }
    None
}
