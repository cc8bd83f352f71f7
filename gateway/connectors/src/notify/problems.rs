//! Which of the gateway's problems have lasted long enough to be told. It is given the time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use freshet_runtime::health::{LINK, Role};
use freshet_runtime::status::Status;

use super::item::Kind;

/// A problem is over when it has been away for this long, since a reload hides one for a moment.
const MAX_ABSENCE: Duration = Duration::from_secs(60);
/// After a start, a problem that is still there can take this long to show.
const SETTLING: Duration = Duration::from_secs(30);
const MAX_PROBLEMS: usize = 1000;

pub(super) struct Problems {
    /// How long one must last.
    patience: Duration,
    known: BTreeMap<String, Known>,
}

struct Known {
    text: String,
    since: Instant,
    last_seen: Instant,
    is_told: bool,
}

/// A problem that has lasted, or one that was told and is over.
#[derive(Debug, PartialEq)]
pub(super) struct Change {
    pub(super) key: String,
    pub(super) text: String,
    pub(super) kind: Kind,
    /// How long ago it began or ended.
    pub(super) ago: Duration,
}

impl Problems {
    /// From before this start, `told` is the key and the text of each that was told, and `lasting`
    /// is what [`Self::lasting`] gave.
    pub(super) fn new(
        patience: Duration,
        told: Vec<(String, String)>,
        lasting: Vec<(String, Duration)>,
        now: Instant,
    ) -> Self {
        let last_seen = now + SETTLING;
        let told = told
            .into_iter()
            .map(|(key, text)| (key, Known { text, since: now, last_seen, is_told: true }));
        let lasting = lasting.into_iter().map(|(key, age)| {
            let since = now.checked_sub(age).unwrap_or(now);
            (key, Known { text: String::new(), since, last_seen, is_told: false })
        });
        Self { patience, known: told.chain(lasting).collect() }
    }

    /// How long each problem has lasted that is not yet told, or whose notice is among `unsent`.
    pub(super) fn lasting(&self, unsent: &[&String], now: Instant) -> Vec<(String, Duration)> {
        let untold =
            self.known.iter().filter(|(key, known)| !known.is_told || unsent.contains(key));
        untold.map(|(key, known)| (key.clone(), now - known.since)).collect()
    }

    /// The text with which a problem has been told, unless it has been told as over since.
    pub(super) fn told(&self, key: &str) -> Option<&str> {
        self.known.get(key).filter(|known| known.is_told).map(|known| known.text.as_str())
    }

    /// `present` is the key and the text of each problem that there is now.
    pub(super) fn update(&mut self, present: Vec<(String, String)>, now: Instant) -> Vec<Change> {
        let mut changes = Vec::new();
        for (key, text) in present {
            if self.known.len() >= MAX_PROBLEMS && !self.known.contains_key(&key) {
                continue;
            }
            let new = Known { text: String::new(), since: now, last_seen: now, is_told: false };
            let known = self.known.entry(key.clone()).or_insert(new);
            known.last_seen = now;
            let ago = now - known.since;
            if !known.is_told && ago >= self.patience {
                known.is_told = true;
                known.text.clone_from(&text);
                changes.push(Change { key, text, kind: Kind::Problem, ago });
            }
        }
        let absence = self.patience.min(MAX_ABSENCE);
        let over = self.known.extract_if(.., |_, known| now > known.last_seen + absence);
        changes.extend(over.filter(|(_, known)| known.is_told).map(|(key, known)| Change {
            key,
            text: known.text,
            kind: Kind::Mended,
            ago: now - known.last_seen,
        }));
        changes
    }
}

/// The key and the text of each problem in a status. A notifier cannot tell that it is cut off.
pub(super) fn in_status(status: &Status, notifier: &str) -> Vec<(String, String)> {
    let mut problems = Vec::new();
    for part in &status.parts {
        let is_own = part.role == Role::Output && part.name == notifier;
        for (index, text) in part.named_problems().enumerate() {
            let topic = part.topics.get(index).cloned().unwrap_or_else(|| without_figures(&text));
            if !(is_own && topic == LINK) {
                problems.push((format!("{} {} {topic}", part.role.name(), part.name), text));
            }
        }
    }
    problems
}

/// What stays the same of a problem that has no topic. A word with a slash names a station.
fn without_figures(text: &str) -> String {
    let is_figure =
        |word: &&str| word.contains(|it: char| it.is_ascii_digit()) && !word.contains('/');
    let words = text.split_whitespace().filter(|word| !is_figure(word));
    words.map(|word| word.trim_end_matches('s')).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The minute and the kind of each change in an hour, for a problem that is there at some minutes.
    fn changes(was_told: bool, is_there: impl Fn(u64) -> bool) -> Vec<(u64, Kind)> {
        let start = Instant::now();
        let problem =
            |is_there: bool| Vec::from_iter(is_there.then(|| ("key".into(), "text".into())));
        let mut problems =
            Problems::new(Duration::from_secs(600), problem(was_told), Vec::new(), start);
        let at = |minute| {
            let now = start + Duration::from_secs(60 * minute);
            let changes = problems.update(problem(is_there(minute)), now);
            changes.into_iter().map(move |change| (minute, change.kind))
        };
        (0..60).flat_map(at).collect()
    }

    #[test]
    fn a_problem_is_told_once_if_it_lasts_and_again_when_it_is_over() {
        assert_eq!(changes(false, |minute| minute % 10 < 5), []);
        let with_a_gap = |minute| minute < 30 && minute != 20;
        assert_eq!(changes(false, with_a_gap), [(10, Kind::Problem), (31, Kind::Mended)]);
        assert_eq!(changes(true, |minute| (1..30).contains(&minute)), [(31, Kind::Mended)]);
    }

    #[test]
    fn a_restart_does_not_put_a_problem_off() {
        let start = Instant::now();
        let at = |minute: u64| start + Duration::from_secs(60 * minute);
        let present = || vec![("key".into(), "text".into())];
        let patience = Duration::from_secs(600);
        let mut first = Problems::new(patience, Vec::new(), Vec::new(), at(0));
        first.update(present(), at(0));
        let mut second = Problems::new(patience, Vec::new(), first.lasting(&[], at(6)), at(6));
        assert_eq!([9, 10].map(|minute| second.update(present(), at(minute)).len()), [0, 1]);
    }

    #[test]
    fn a_count_does_not_make_another_problem_and_another_station_does() {
        let key = without_figures;
        assert_eq!(key("net/1: 1 call must wait"), key("net/1: 25 calls must wait"));
        assert_ne!(key("net/1: ignored"), key("net/2: ignored"));
    }
}
