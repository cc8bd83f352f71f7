//! Removing the state of inputs, outputs, stations and plugins that have long been out of the configuration.
//!
//! It is not removed at once, since an edit that is undone must not cost a rain total.

use std::collections::{BTreeMap, BTreeSet};

use freshet_journal::StateEntry;
use freshet_model::time::{SECOND, clock_is_set};

/// The owner, in the journal's state, of the time since which each other owner has been unused.
pub(super) const OWNER: &str = "journal/unused";
const KEPT_FOR: i64 = 90 * 86_400 * SECOND;

/// What a sweep has found.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Sweep {
    /// Changes to the state of [`OWNER`].
    pub(super) notes: Vec<StateEntry>,
    /// The owners whose state is to go.
    pub(super) expired: Vec<String>,
}

/// `noted` is the state of [`OWNER`], and `unused` is the owners that nothing configured uses.
pub(super) fn sweep(noted: Vec<StateEntry>, unused: BTreeSet<String>, now: i64) -> Sweep {
    let mut sweep = Sweep::default();
    if !clock_is_set(now) {
        return sweep;
    }
    let since = |entry: StateEntry| {
        let time = entry.value.and_then(|bytes| bytes.try_into().ok()).map(i64::from_be_bytes);
        (entry.key, time.unwrap_or(now))
    };
    let mut noted: BTreeMap<String, i64> = noted.into_iter().map(since).collect();
    let note = |key, value| StateEntry { owner: OWNER.into(), key, value };
    for owner in unused {
        match noted.remove(&owner) {
            None => sweep.notes.push(note(owner, Some(now.to_be_bytes().into()))),
            Some(since) if now.saturating_sub(since) < KEPT_FOR => {}
            Some(_) => {
                sweep.notes.push(note(owner.clone(), None));
                sweep.expired.push(owner);
            }
        }
    }
    sweep.notes.extend(noted.into_keys().map(|in_use_again| note(in_use_again, None)));
    sweep
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2027-01-01.
    const NOW: i64 = 1_798_761_600 * SECOND;

    #[test]
    fn state_goes_only_when_it_has_been_unused_for_long_without_a_break() {
        let unused = |owners: &[&str]| owners.iter().map(|&owner| owner.into()).collect();
        let noted = sweep(Vec::new(), unused(&["a", "b"]), NOW).notes;
        assert_eq!(sweep(noted.clone(), unused(&["a", "b"]), NOW + KEPT_FOR - 1), Sweep::default());
        let later = sweep(noted, unused(&["a", "c"]), NOW + KEPT_FOR);
        assert_eq!(later.expired, ["a"]);
        let notes: Vec<_> =
            later.notes.iter().map(|note| (&*note.key, note.value.is_some())).collect();
        assert_eq!(notes, [("a", false), ("c", true), ("b", false)]);
    }
}
