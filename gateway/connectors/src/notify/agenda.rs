//! What is to go into the next notice, and what people have been told so far.
//!
//! What has been told is saved together with the output's place in the journal, so a restart
//! neither repeats a notice nor skips one.

use std::time::{Duration, Instant};

use freshet_journal::{Filter, Receipt};
use freshet_model::{Message, flag};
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

/// What starts the key, in the output's state, of a problem that has been told.
const PROBLEM: &str = "problem/";
/// The key of how long each of the others had lasted at the last stop.
const LASTING: &str = "lasting";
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
        alarms: Alarms,
        problems_after: Option<Duration>,
        context: &Context,
    ) -> Self {
        let text = |(key, value): (&str, _)| (key.into(), String::from_utf8_lossy(value).into());
        let told = context.state.saved(PROBLEM).map(text).collect();
        let lasting =
            context.state.saved(LASTING).find_map(|(_, json)| serde_json::from_slice(json).ok());
        if lasting.is_some() {
            context.state.save(LASTING.into(), None);
        }
        let problems =
            |after| Problems::new(after, told, lasting.unwrap_or_default(), Instant::now());
        Self {
            zone,
            alarms,
            problems: problems_after.map(problems),
            items: Vec::new(),
            receipts: Vec::new(),
        }
    }

    /// Notes how long the problems that are not yet told have lasted, so that no reload puts them off.
    pub(super) fn note_stop(&self, context: &Context) {
        let Some(problems) = &self.problems else { return };
        let unsent = self.items.iter().filter(|item| item.kind == Kind::Problem);
        let lasting =
            problems.lasting(&unsent.map(|item| &item.key).collect::<Vec<_>>(), Instant::now());
        let json = serde_json::to_vec(&lasting).ok().filter(|_| !lasting.is_empty());
        json.into_iter().for_each(|json| context.state.save(LASTING.into(), Some(json)));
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
            let sensor = sensors.iter().find(|sensor| *sensor.name == alarm.name)?;
            Some((sensor.newest.seq, alarm.severity))
        });
        let mut raisings: Vec<_> =
            raisings.take(MAX_ITEMS.saturating_sub(self.items.len())).collect();
        drop(entries);
        raisings.sort_unstable();
        let added = context.registry.history().and_then(|history| {
            for (seq, severity) in raisings {
                let Some(mut raising) = history.get(seq)?.filter(|it| it.has_flag(flag::RAISED))
                else {
                    continue;
                };
                // It may have been given another since.
                raising.set_severity(severity);
                self.add_change(&raising);
            }
            Ok(())
        });
        if let Err(error) = added {
            context.health.warn(format_args!("cannot read the raised alarms: {error}"));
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
            if matches!(kind, Kind::Problem | Kind::Mended) {
                let told = self.problems.as_ref().and_then(|problems| problems.told(&key));
                state.save(format!("{PROBLEM}{key}"), told.map(Vec::from));
            } else {
                self.alarms.save(&key, state);
            }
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
