//! Sending one notice after another.
//!
//! What holds:
//!
//! - There is one notice at a time, with all that waits in it. So notices are in order, and an
//!   outage of any length ends in one digest.
//! - No notice is given up. One whose text is refused goes without it, and any other failure is a
//!   problem until the notice has passed.

use std::time::{Duration, Instant};

use freshet_runtime::Backoff;
use freshet_runtime::health::Counter;
use freshet_runtime::output::Context;

use super::agenda::Agenda;
use super::channel::Channel;
use super::deferred::Deferred;
use super::failure::{Failure, Fault, Refusal};
use super::item::Item;
use super::notice::Notice;
use super::schedule::Schedule;
use crate::outbox::pace::Pace;
use crate::timers::until;

pub(super) const NOTICES: Counter = Counter::new("notices", "Notices that have been sent.");
pub(super) const SHORTENED: Counter =
    Counter::new("shortened_notices", "Notices that went without their text, which was refused.");
pub(super) const UNREACHED: Counter = Counter::new(
    "dropped_for_a_recipient",
    "Alarms and problems that reached some recipients and will never reach another.",
);

const MAX_BACKOFF: Duration = Duration::from_secs(10);
/// A refusal for good is tried again ever more slowly, since failed logins can lock an account.
const MAX_WAIT_AFTER_REFUSAL: Duration = Duration::from_secs(300);
/// How often the gateway's problems are looked at.
const PROBLEM_CHECK: Duration = Duration::from_secs(2);
/// The topics of the problems of recipients who are refused, and who are put off.
const REFUSED: &str = "refused recipients";
const PUT_OFF: &str = "deferred recipients";

pub(super) struct Dispatcher {
    context: Context,
    channel: Channel,
    agenda: Agenda,
    schedule: Schedule,
    pace: Pace,
    deferred: Deferred,
    backoff: Backoff,
    outage: Option<Outage>,
}

#[derive(Clone, Copy)]
struct Outage {
    since: Instant,
    next_try: Instant,
}

impl Dispatcher {
    pub(super) fn new(
        context: Context,
        channel: Channel,
        agenda: Agenda,
        interval: Duration,
        pace: Pace,
    ) -> Self {
        let now = Instant::now();
        let mut schedule = Schedule::new(interval, now);
        if !agenda.items().is_empty() {
            schedule.note_item(now);
        }
        Self {
            deferred: Deferred::load(&context.state, &channel.recipients()),
            backoff: Backoff::new(MAX_BACKOFF, &context.health),
            outage: None,
            context,
            channel,
            agenda,
            schedule,
            pace,
        }
    }

    pub(super) async fn run(mut self) {
        let mut next_check = Instant::now();
        while !self.context.stop.is_cancelled() {
            let now = Instant::now();
            let before = self.agenda.items().len();
            self.agenda.add_changes(&mut self.context);
            if next_check <= now {
                self.agenda.add_problems(&self.context, now);
                next_check = now + PROBLEM_CHECK;
            }
            if self.agenda.items().len() > before {
                self.schedule.note_item(now);
            }
            let due = self.due(now);
            let deferred_due = self.deferred.next().map(|(_, due, _)| due);
            if due.is_some_and(|due| due <= now) {
                self.send().await;
            } else if deferred_due.is_some_and(|due| due <= now) {
                self.send_deferred().await;
            } else {
                tokio::select! {
                    () = self.context.stop.cancelled() => {}
                    () = self.context.feed.more() => {}
                    () = until([due, deferred_due, Some(next_check)].into_iter().flatten().min()) => {}
                }
            }
        }
        // The box may be going down for long.
        if self.outage.is_none() {
            self.agenda.add_changes(&mut self.context);
            self.send().await;
        }
        self.agenda.note_stop(&self.context);
    }

    fn due(&self, now: Instant) -> Option<Instant> {
        let limits = [self.pace.blocked_until(now), self.outage.map(|outage| outage.next_try)];
        Some(limits.into_iter().flatten().fold(self.schedule.due()?, Instant::max))
    }

    async fn send(&mut self) {
        let items = self.agenda.items();
        if items.is_empty() {
            return;
        }
        let failing_for = self.outage.map_or(Duration::ZERO, |outage| outage.since.elapsed());
        let put_off = self.deferred.recipients();
        match tell(&mut self.channel, items, &put_off, failing_for, &self.context).await {
            Ok(refusals) => self.note_sent(&put_off, &refusals),
            Err(failure) => self.note_failure(&failure, failing_for),
        }
    }

    /// `put_off` is the recipients who were not tried.
    fn note_sent(&mut self, put_off: &[String], refusals: &[Refusal]) {
        let Context { health, state, .. } = &self.context;
        let items = self.agenda.items();
        let (later, never): (Vec<_>, Vec<_>) = refusals.iter().partition(|it| it.is_temporary);
        let mut dropped = never.len() * items.len();
        for recipient in put_off.iter().chain(later.iter().map(|refusal| &refusal.recipient)) {
            dropped += self.deferred.add(recipient, items, state);
        }
        health.count(UNREACHED.name, dropped as u64);
        if let Some(refusal) = later.first() {
            health.set_problem(PUT_OFF, format_args!("{}; will keep trying", refusal.text));
        }
        match never.first() {
            Some(refusal) => {
                health.set_problem(REFUSED, format_args!("{}; check `to`", refusal.text))
            }
            None => drop(health.clear_problem(REFUSED)),
        }

        let now = Instant::now();
        self.agenda.settle(&mut self.context);
        self.schedule.note_sent(now);
        self.pace.spend(now);
        self.backoff.reset();
        self.outage = None;
    }

    fn note_failure(&mut self, failure: &Failure, failing_for: Duration) {
        let mut wait = self.backoff.fail(&failure.text).max(failure.min_wait);
        if failure.fault != Fault::Passing {
            wait = wait.max(failing_for.min(MAX_WAIT_AFTER_REFUSAL));
        }
        let now = Instant::now();
        let since = self.outage.map_or(now, |outage| outage.since);
        self.outage = Some(Outage { since, next_try: now + wait });
    }

    async fn send_deferred(&mut self) {
        let Some((recipient, _, items)) = self.deferred.next() else { return };
        let recipient = recipient.to_owned();
        let mut others = self.channel.recipients();
        others.retain(|other| *other != recipient);
        let outcome = tell(&mut self.channel, items, &others, Duration::ZERO, &self.context).await;
        let Context { health, state, .. } = &self.context;
        match outcome {
            Ok(_) => {}
            Err(Failure { fault: Fault::Recipients, text, .. }) => {
                health.count(UNREACHED.name, items.len() as u64);
                health.set_problem(REFUSED, text);
            }
            Err(Failure { text, .. }) => {
                health.set_problem(PUT_OFF, format_args!("{text}; will keep trying"));
                return self.deferred.postpone(&recipient);
            }
        }
        self.deferred.remove(&recipient, state);
        state.commit_soon();
        if self.deferred.next().is_none() {
            health.clear_problem(PUT_OFF);
        }
    }
}

/// Sends some items as one notice, to all but `except`.
async fn tell(
    channel: &mut Channel,
    items: &[Item],
    except: &[String],
    failing_for: Duration,
    Context { site, health, .. }: &Context,
) -> Result<Vec<Refusal>, Failure> {
    let Some(notice) = Notice::new(site, items, channel.max_size()) else { return Ok(Vec::new()) };
    let refusals = match channel.send(&notice, site, except, failing_for).await {
        Err(Failure { fault: Fault::Content, text, .. }) => {
            let refusals = channel.send(&notice.shortened(site), site, except, failing_for).await?;
            health.count(SHORTENED.name, 1);
            health.warn(format_args!("a notice went without its text, which was refused: {text}"));
            refusals
        }
        outcome => outcome?,
    };
    health.count(NOTICES.name, 1);
    Ok(refusals)
}
