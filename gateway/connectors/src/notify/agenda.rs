//! What is to go into the next notice, and what people have been told so far.
//!
//! What has been told is saved together with the output's place in the journal, so a restart
//! neither repeats a notice nor skips one.

use std::time::{Duration, Instant};

use freshet_journal::{Filter, Receipt};
use freshet_model::{Message, Severity};
use freshet_runtime::clock;
use freshet_runtime::health::Counter;
use freshet_runtime::output::Context;
use jiff::tz::TimeZone;

use super::alarms::Alarms;
use super::item::{Item, Kind};
use super::problems::{self, Change, Problems};

pub(super) const NOT_NOTIFIED: Counter = Counter::of_unsent(
    "not_notified",
    "Changes of alarms that were below the notifier's severity, or were no news.",
);

/// What starts a key in the output's state.
const ALARM: &str = "alarm/";
const PROBLEM: &str = "problem/";
/// More than this wait in the journal, and go in a further notice.
const MAX_ITEMS: usize = 10_000;
const BATCH: usize = 256;

pub(super) struct Agenda {
    zone: TimeZone,
    alarms: Alarms,
    problems: Option<Problems>,
    /// In order.
    items: Vec<Item>,
    receipts: Vec<Receipt>,
}

impl Agenda {
    /// `problems_after` is none if problems are not to be told.
    pub(super) fn new(
        zone: TimeZone,
        min_severity: Severity,
        problems_after: Option<Duration>,
        context: &Context,
    ) -> Self {
        let saved = |start| {
            let entries = context.state.saved(start);
            entries.map(|(key, value)| (key.into(), String::from_utf8_lossy(value).into_owned()))
        };
        let problems = |after| Problems::new(after, saved(PROBLEM).collect(), Instant::now());
        Self {
            zone,
            alarms: Alarms::new(min_severity, saved(ALARM).collect()),
            problems: problems_after.map(problems),
            items: Vec::new(),
            receipts: Vec::new(),
        }
    }

    pub(super) fn items(&self) -> &[Item] {
        &self.items
    }

    /// Adds the changes of alarms that the journal has.
    pub(super) fn add_changes(&mut self, Context { feed, health, .. }: &mut Context) {
        while self.items.len() < MAX_ITEMS {
            let deliveries = feed.take(BATCH);
            if deliveries.is_empty() {
                return;
            }
            for delivery in deliveries {
                if self.add_change(&delivery.message) {
                    self.receipts.push(delivery.receipt);
                } else {
                    health.count(NOT_NOTIFIED.name, 1);
                    feed.settle(delivery.receipt);
                }
            }
        }
    }

    /// Adds the alarms that are raised and have not been told, as when a notifier is added in a
    /// flood. It comes after [`Self::add_changes`].
    pub(super) fn add_standing(&mut self, filter: &Filter, context: &Context) {
        let entries = context.registry.lock();
        let untold =
            entries.alarms.iter().filter(|(key, _)| filter(key) && self.alarms.told(key).is_none());
        let raisings = untold.filter_map(|(_, alarm)| {
            let sensors = &entries.stations.get(&alarm.station)?.sensors;
            Some(sensors.iter().find(|sensor| *sensor.name == alarm.name)?.newest.seq)
        });
        let room = MAX_ITEMS.saturating_sub(self.items.len());
        let mut seqs: Vec<u64> = raisings.take(room).collect();
        drop(entries);
        seqs.sort_unstable();
        let read = context.registry.history().and_then(|history| {
            seqs.iter().map(|&seq| history.get(seq)).collect::<Result<Vec<_>, _>>()
        });
        let warn =
            |error: &_| context.health.warn(format_args!("cannot read the raised alarms: {error}"));
        for change in read.inspect_err(warn).into_iter().flatten().flatten() {
            if change.has_flag(freshet_model::flag::RAISED) {
                self.add_change(&change);
            }
        }
    }

    /// Adds the problems that have lasted, and those that are over.
    pub(super) fn add_problems(&mut self, context: &Context, now: Instant) {
        let Some(problems) = self.problems.as_mut().filter(|_| self.items.len() < MAX_ITEMS) else {
            return;
        };
        let present = problems::in_status(&context.registry.status(), &context.name);
        for Change { key, text, kind, ago } in problems.update(present, now) {
            let time = clock::now().saturating_sub(ago.as_micros().try_into().unwrap_or(0));
            self.items.push(Item::of_problem(&key, &text, kind, time, &self.zone));
        }
    }

    /// All the items have been told.
    pub(super) fn settle(&mut self, Context { feed, state, .. }: &mut Context) {
        for Item { key, kind, .. } in self.items.drain(..) {
            let (start, told) = match kind {
                Kind::Problem | Kind::Mended => {
                    (PROBLEM, self.problems.as_ref().and_then(|problems| problems.told(&key)))
                }
                _ => (ALARM, self.alarms.told(&key)),
            };
            state.save(format!("{start}{key}"), told.map(Vec::from));
        }
        self.receipts.drain(..).for_each(|receipt| feed.settle(receipt));
        state.commit_soon();
    }

    fn add_change(&mut self, change: &Message) -> bool {
        let item =
            Item::of_alarm(change, &self.zone).filter(|item| self.alarms.admit(item, change));
        item.map(|item| self.items.push(item)).is_some()
    }
}
