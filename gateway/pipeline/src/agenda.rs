//! When to ask each step that has a plan whether it wants a tick.
//!
//! A step stays on the agenda until it has said that it wants none, and a reading puts it back. So
//! a round that is cut short loses no tick, and a step that has nothing to do costs nothing.

use std::collections::{BTreeMap, BTreeSet};

use freshet_plugin_host::Scope;

/// The agenda of one plugin.
#[derive(Default)]
pub(crate) struct Agenda {
    deadlines: BTreeMap<Scope, i64>,
    /// The time of the last round, if there has been one.
    last_round: Option<i64>,
}

impl Agenda {
    /// Whether every scope must be asked: at the first round, and after the clock has gone back.
    pub(crate) fn is_stale(&self, now: i64) -> bool {
        self.last_round.is_none_or(|last| now < last)
    }

    /// Has a scope asked at the next round.
    pub(crate) fn ask_again(&mut self, scope: &Scope) {
        self.set_deadline(scope, Some(i64::MIN));
    }

    /// Notes what a scope has answered.
    pub(crate) fn set_deadline(&mut self, scope: &Scope, deadline: Option<i64>) {
        let Some(deadline) = deadline else {
            self.deadlines.remove(scope);
            return;
        };
        match self.deadlines.get_mut(scope) {
            Some(known) => *known = deadline,
            None => drop(self.deadlines.insert(scope.clone(), deadline)),
        }
    }

    /// Starts a round, and returns the scopes that are to be asked in it.
    pub(crate) fn start_round(&mut self, now: i64) -> BTreeSet<Scope> {
        self.last_round = Some(now);
        let due = self.deadlines.iter().filter(|(_, deadline)| **deadline <= now);
        due.map(|(scope, _)| scope.clone()).collect()
    }
}
