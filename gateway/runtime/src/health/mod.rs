//! How one input or output is doing. It reports here, and the log is written from here.

mod outcome;
mod part;

use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub use outcome::Flow;
use outcome::Outcome;
pub use part::{Level, Part, Role};
use tracing::info;

use crate::throttle::Throttle;

/// How often a trouble that lasts is logged again.
const REMINDER: Duration = Duration::from_secs(600);

/// The topic of a part whose port or peer cannot be reached.
pub const LINK: &str = "link";
/// The topic of a part that hears nothing, or that nobody listens to. A topic may go on to name a peer.
pub const SILENCE: &str = "silence";
/// The topic of an output whose far side refuses messages.
pub const REFUSALS: &str = "refusals";
/// The topic of what [`Health::judge`] finds.
const OUTCOME: &str = "outcome";
const MAX_WARNED: usize = 100;
const MAX_PROBLEMS: usize = 100;

/// Something that a part counts.
#[derive(Clone, Copy)]
pub struct Counter {
    /// A plural, in snake case.
    pub name: &'static str,
    /// What it counts, for the metrics.
    pub help: &'static str,
    is_of_unsent: bool,
}

impl Counter {
    /// A counter of any events.
    pub const fn new(name: &'static str, help: &'static str) -> Self {
        Self { name, help, is_of_unsent: false }
    }

    /// A counter of messages that an output has settled and not sent, and so has not delivered.
    pub const fn of_unsent(name: &'static str, help: &'static str) -> Self {
        Self { name, help, is_of_unsent: true }
    }
}

/// What a part tells of itself, so that it can be counted and judged.
#[derive(Clone, Copy, Default)]
pub struct Profile {
    /// The part's own counters. They are shown from the start, so that a monitor sees the first
    /// event.
    pub counters: &'static [Counter],
    /// How long it may pass nothing before that is a problem. None is for ever.
    pub stall_timeout: Option<Duration>,
    /// What a person should then do.
    pub advice: &'static str,
}

/// A handle that any of the component's threads can hold.
#[derive(Clone, Default)]
pub struct Health(Arc<Mutex<HealthState>>);

#[derive(Default)]
struct HealthState {
    /// What is wrong now, by topic, and when that was last logged.
    problems: BTreeMap<String, (String, Instant)>,
    counts: BTreeMap<&'static str, u64>,
    counters: BTreeMap<&'static str, Counter>,
    profile: Profile,
    outcome: Outcome,
    warnings: Throttle,
    last_error: Option<String>,
    /// What [`Health::warn_once`] has been given.
    warned: HashSet<String>,
    levels: Vec<Level>,
    link: Option<String>,
    last_reply: Option<String>,
}

impl Health {
    /// For a part with this profile, and the counters that all of its role have.
    pub fn new(profile: Profile, common: &[Counter]) -> Self {
        let all = common.iter().chain(profile.counters);
        let counters: BTreeMap<_, _> = all.map(|&counter| (counter.name, counter)).collect();
        let counts = counters.keys().map(|&name| (name, 0)).collect();
        Self(Arc::new(Mutex::new(HealthState {
            counts,
            counters,
            profile,
            ..HealthState::default()
        })))
    }

    /// Adds to one of the part's counters.
    pub fn count(&self, name: &'static str, more: u64) {
        if more == 0 {
            return;
        }
        let mut state = self.state();
        debug_assert!(state.counters.contains_key(name), "the counter {name} is in no profile");
        *state.counts.entry(name).or_default() += more;
    }

    /// One of the part's counts.
    pub fn counted(&self, name: &str) -> u64 {
        self.state().counts.get(name).copied().unwrap_or(0)
    }

    /// How many messages an output has settled and not sent.
    pub fn unsent(&self) -> u64 {
        let state = self.state();
        let of_unsent = state.counters.values().filter(|counter| counter.is_of_unsent);
        of_unsent.filter_map(|counter| state.counts.get(counter.name)).sum()
    }

    /// A message has reached the far side. Only a part that calls [`Self::lost`] need say so.
    pub fn passed(&self) {
        self.state().outcome.note_passed();
    }

    /// A message that should have passed has been given up. `cause` also says what to do.
    pub fn lost(&self, cause: impl Display) {
        self.state().outcome.note_lost(cause.to_string());
    }

    /// Makes a problem of a part that passes nothing, unless it has already said what is wrong.
    pub fn judge(&self, flow: Flow, uptime: Duration) {
        let mut state = self.state();
        let HealthState { outcome, profile, problems, .. } = &mut *state;
        let is_explained =
            [LINK, SILENCE, REFUSALS].iter().any(|topic| problems.contains_key(*topic));
        let problem = outcome.judge(flow, profile, uptime).filter(|_| !is_explained);
        drop(state);
        match problem {
            Some(problem) => self.set_problem(OUTCOME, problem),
            None => drop(self.clear_problem(OUTCOME)),
        }
    }

    /// For a part whose patience depends on its far side.
    pub fn set_stall_timeout(&self, stall_timeout: Option<Duration>) {
        self.state().profile.stall_timeout = stall_timeout;
    }

    /// Goes on judging where the part's last run left off, so that a reload hides no problem.
    pub fn continue_from(&self, earlier: &Self) {
        let mut earlier = earlier.state();
        let mut state = self.state();
        state.outcome = std::mem::take(&mut earlier.outcome);
        state.problems.extend(earlier.problems.remove_entry(OUTCOME));
    }

    /// Takes over what an earlier run had not heard from, since starting again has heard nothing.
    pub fn keep_silences_of(&self, earlier: &Self) {
        let problems = earlier.state().problems.clone();
        self.state()
            .problems
            .extend(problems.into_iter().filter(|(topic, _)| topic.starts_with(SILENCE)));
    }

    /// Something went wrong once.
    pub fn warn(&self, line: impl Display) {
        let mut state = self.state();
        state.warnings.warn(&line);
        state.last_error = Some(line.to_string());
    }

    /// Like [`Self::warn`], for a cause that every message of some kind has. Said each time, it would
    /// use up the part's share of the log, and hide an outage.
    pub fn warn_once(&self, line: String) {
        let mut state = self.state();
        let is_news = state.warned.len() < MAX_WARNED && state.warned.insert(line.clone());
        drop(state);
        if is_news {
            self.warn(line);
        }
    }

    /// Something is wrong until [`Self::clear_problem`] is called for the same topic.
    pub fn set_problem(&self, topic: &str, line: impl Display) {
        let line = line.to_string();
        let mut state = self.state();
        if topic == LINK {
            state.link = None;
        }
        let is_news =
            |(last, logged): &(String, Instant)| *last != line || logged.elapsed() >= REMINDER;
        if state.problems.get(topic).map_or(state.problems.len() < MAX_PROBLEMS, is_news) {
            state.warnings.warn(&line);
            state.last_error = Some(line.clone());
            state.problems.insert(topic.into(), (line, Instant::now()));
        }
    }

    /// Returns whether there was trouble on this topic.
    pub fn clear_problem(&self, topic: &str) -> bool {
        self.state().problems.remove(topic).is_some()
    }

    /// Whether something is wrong on this topic.
    pub fn has_problem(&self, topic: &str) -> bool {
        self.state().problems.contains_key(topic)
    }

    /// Whether nothing is wrong on any topic.
    pub fn is_well(&self) -> bool {
        self.state().problems.is_empty()
    }

    /// Shows how loud each channel of the part's audio is.
    pub fn show_levels(&self, levels: Vec<Level>) {
        self.state().levels = levels;
    }

    /// Shows the port or the peer that the part has just opened. Trouble with its link hides that.
    pub fn show_link(&self, name: impl Display) {
        self.state().link = Some(name.to_string());
    }

    /// Shows what the far side last said, since it may list there what it did not take.
    pub fn show_reply(&self, reply: String) {
        self.state().last_reply = Some(reply);
    }

    /// The part as the status shows it.
    pub fn part(&self, role: Role, name: &str, r#type: &str) -> Part {
        let state = self.state();
        Part {
            role,
            name: name.into(),
            r#type: r#type.into(),
            problems: state.problems.values().map(|(line, _)| line.clone()).collect(),
            topics: state.problems.keys().cloned().collect(),
            last_error: state.last_error.clone(),
            counts: state.counts.iter().map(|(name, count)| ((*name).into(), *count)).collect(),
            help: state.counters.values().map(|counter| (counter.name, counter.help)).collect(),
            waiting: None,
            link: state.link.clone(),
            last_reply: state.last_reply.clone(),
            levels: if state.problems.contains_key(LINK) {
                Vec::new()
            } else {
                state.levels.clone()
            },
        }
    }

    /// Logs each count that is not 0.
    pub fn log_totals(&self) {
        let total = |(name, count): (&&str, &u64)| format!("{} {count}", name.replace('_', " "));
        let totals: Vec<String> =
            self.state().counts.iter().filter(|(_, count)| **count > 0).map(total).collect();
        if !totals.is_empty() {
            info!("totals: {}", totals.join(", "));
        }
    }

    fn state(&self) -> MutexGuard<'_, HealthState> {
        // Counts are worth having even after a thread has panicked among them.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
