//! What to do with messages that the far side has refused. It does no I/O and is given the time.
//!
//! A refusal rarely says whose fault it is: "not authorised" may be of one topic or of all. So:
//!
//! - A refused message is put off and tried again, while the messages behind it go on.
//! - A refusal counts as a strike only once a later message has been accepted. While nothing is
//!   accepted, nothing is set aside.
//! - One acceptance is evidence against only a few messages, since the far side may have been well
//!   for only a moment.
//! - A change of an alarm is never set aside. Until it passes, the far side has the wrong state.
//! - When a message is accepted after all, the far side has shown that it refuses good messages,
//!   and every strike so far is forgiven.
//! - While everything is refused, the backlog is tried only now and then, to spare the link.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::{Duration, Instant};

use freshet_journal::{Delivery, Receipt};

const FIRST_DELAY: Duration = Duration::from_millis(250);
/// The delay doubles up to this. It goes further only with strikes.
const MAX_DELAY: Duration = Duration::from_secs(10);
/// A message that the far side names as the fault is set aside at this refusal, if it has a strike.
const REFUSALS_OF_A_BAD_MESSAGE: u32 = 3;
/// Any other is set aside with this many strikes, which take at least four minutes.
const STRIKES_OF_A_DOUBTFUL_MESSAGE: u32 = 10;
/// How many messages can be set aside for each that is accepted while they are put off.
const SET_ASIDE_PER_ACCEPTANCE: u64 = 16;
/// With strikes, the delay doubles up to 2 to the power of this times the first.
const MAX_DOUBLINGS: u32 = 9;
/// How long the backlog waits for a quota to fill again.
const QUOTA_PAUSE: Duration = Duration::from_secs(1);
/// After this many refusals in a row, the far side is taken to refuse everything.
const REFUSALS_OF_EVERYTHING: usize = 64;
/// One message of the backlog is then tried this often.
const PROBE_INTERVAL: Duration = Duration::from_secs(2);
/// The most messages that are put off.
const MAX_HELD: usize = 100_000;
const MAX_REFUSED_KEYS: usize = 10_000;

/// What a refusal puts the blame on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RefusalKind {
    /// The message's topic, size or content.
    Message,
    /// A limit, which may be on the rate or on the number of devices.
    Quota,
    Unknown,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    TryAgain,
    SetAside,
}

/// The messages that are put off. They stay in the journal, and only their receipts are here.
#[derive(Default)]
pub(crate) struct Retries {
    held: HashMap<u64, Held>,
    /// The numbers of those that are not in flight, by when they are due.
    due_alarms: BTreeSet<(Instant, u64)>,
    due_others: BTreeSet<(Instant, u64)>,
    /// Since when some message has been put off.
    holding_since: Option<Instant>,
    score: AcceptCount,
    /// How many more messages may be set aside.
    allowance: u64,
    /// The refusals since the last acceptance, and their keys.
    refusals_in_a_row: usize,
    refused_keys: HashSet<String>,
    quota_full_until: Option<Instant>,
    next_probe: Option<Instant>,
}

/// How many messages have been accepted.
#[derive(Clone, Copy, Default)]
struct AcceptCount {
    accepted: u64,
    /// The accepted messages that had been put off, or whose key had been refused with everything
    /// else.
    accepted_after_all: u64,
}

struct Held {
    receipt: Receipt,
    is_alarm: bool,
    due: Instant,
    refusals: u32,
    strikes: u32,
    /// The score at its last refusal.
    score: AcceptCount,
}

impl Retries {
    pub(crate) fn accepted(&mut self, delivery: &Delivery) {
        let was_held = self.release(delivery.receipt.seq()).is_some();
        let was_refused = was_held || self.is_refusing(&delivery.key);
        self.score.accepted += 1;
        self.score.accepted_after_all += u64::from(was_refused);
        self.allowance += if self.held.is_empty() { 0 } else { SET_ASIDE_PER_ACCEPTANCE };
        self.refusals_in_a_row = 0;
        self.refused_keys.clear();
        self.next_probe = None;
    }

    pub(crate) fn refused(
        &mut self,
        delivery: &Delivery,
        fault: RefusalKind,
        now: Instant,
    ) -> Verdict {
        let seq = delivery.receipt.seq();
        let mut held = self.held.remove(&seq).unwrap_or_else(|| Held::new(delivery, now));
        held.note_refusal(self.score);
        // A later change may have made a record of the past of it.
        held.is_alarm = delivery.message.is_alarm_change();
        if held.is_at_fault(fault) && !held.is_alarm && self.allowance > 0 {
            self.allowance -= 1;
            self.release(seq);
            return Verdict::SetAside;
        }
        if fault == RefusalKind::Quota && held.strikes < 2 {
            self.quota_full_until = Some(now + QUOTA_PAUSE);
        }
        // One that is about to be set aside says nothing of the rest.
        if fault != RefusalKind::Message || held.strikes == 0 || self.allowance == 0 {
            self.refusals_in_a_row += 1;
        }
        if self.refused_keys.len() < MAX_REFUSED_KEYS {
            self.refused_keys.insert(delivery.key.clone());
        }
        held.due = now + held.delay();
        self.hold(held, now);
        Verdict::TryAgain
    }

    /// Puts off a message of the backlog without trying it, if everything is being refused and its
    /// key has been. Messages of other keys may be all that can pass, and are so found soon.
    pub(crate) fn skips(&mut self, delivery: &Delivery, now: Instant) -> bool {
        if !self.is_refusing(&delivery.key) {
            return false;
        }
        self.hold(Held::new(delivery, now), now);
        true
    }

    /// The receipt of a message that is due for another try.
    pub(crate) fn take_due(&mut self, now: Instant) -> Option<Receipt> {
        if self.next_due().is_none_or(|due| due > now) {
            return None;
        }
        let is_probe = self.is_refusing_everything();
        let alarm = self.due_alarms.first().filter(|(due, _)| *due <= now);
        let other = self.due_others.first();
        // A few alarms that can never pass must not take every probe.
        let goes_first = |alarm: &_| !is_probe || other.is_none_or(|other| alarm < other);
        let (_, seq) = if alarm.is_some_and(goes_first) {
            self.due_alarms.pop_first()?
        } else {
            self.due_others.pop_first()?
        };
        self.next_probe = is_probe.then_some(now + PROBE_INTERVAL);
        Some(self.held.get(&seq)?.receipt.clone())
    }

    /// When [`Self::take_due`] will next give a receipt.
    pub(crate) fn next_due(&self) -> Option<Instant> {
        let firsts = [&self.due_alarms, &self.due_others].into_iter().filter_map(BTreeSet::first);
        firsts.map(|(due, _)| *due).min().map(|due| self.next_probe.map_or(due, |at| at.max(due)))
    }

    /// Until when only what is urgent may be sent, since the far side is over its quota.
    pub(crate) fn paused_until(&self, now: Instant) -> Option<Instant> {
        self.quota_full_until.filter(|&until| until > now)
    }

    /// Whether more of the backlog may be taken. Half of the room is kept for fresh messages.
    pub(crate) fn has_room_for_backlog(&self) -> bool {
        self.held.len() < MAX_HELD / 2
    }

    /// Whether the output must start over from the journal, with nothing put off.
    pub(crate) fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    pub(crate) fn holds(&self, seq: u64) -> bool {
        self.held.contains_key(&seq)
    }

    pub(crate) fn holding_since(&self) -> Option<Instant> {
        self.holding_since
    }

    /// Forgets a message that is settled some other way.
    pub(crate) fn forget(&mut self, seq: u64) {
        self.release(seq);
    }

    /// Makes due again those that were in flight when a connection ended, and returns the receipts
    /// of all.
    pub(crate) fn resume(&mut self) -> impl Iterator<Item = &Receipt> {
        for (&seq, held) in &self.held {
            let queue = if held.is_alarm { &mut self.due_alarms } else { &mut self.due_others };
            queue.insert((held.due, seq));
        }
        self.held.values().map(|held| &held.receipt)
    }

    fn is_refusing_everything(&self) -> bool {
        self.refusals_in_a_row >= REFUSALS_OF_EVERYTHING
    }

    /// Whether everything is being refused, and this key among it.
    fn is_refusing(&self, key: &str) -> bool {
        self.is_refusing_everything() && self.refused_keys.contains(key)
    }

    fn hold(&mut self, held: Held, now: Instant) {
        let seq = held.receipt.seq();
        let queue = if held.is_alarm { &mut self.due_alarms } else { &mut self.due_others };
        queue.insert((held.due, seq));
        self.held.insert(seq, held);
        self.holding_since.get_or_insert(now);
    }

    fn release(&mut self, seq: u64) -> Option<Held> {
        let held = self.held.remove(&seq);
        if self.held.is_empty() {
            self.holding_since = None;
            self.allowance = 0;
        }
        held
    }
}

impl Held {
    fn new(delivery: &Delivery, now: Instant) -> Self {
        Self {
            receipt: delivery.receipt.clone(),
            is_alarm: delivery.message.is_alarm_change(),
            due: now,
            refusals: 0,
            strikes: 0,
            score: AcceptCount::default(),
        }
    }

    fn note_refusal(&mut self, score: AcceptCount) {
        if score.accepted_after_all > self.score.accepted_after_all {
            self.strikes = 0;
        } else if score.accepted > self.score.accepted && self.refusals > 0 {
            self.strikes += 1;
        }
        self.refusals = self.refusals.saturating_add(1);
        self.score = score;
    }

    fn is_at_fault(&self, fault: RefusalKind) -> bool {
        match fault {
            RefusalKind::Message => self.strikes > 0 && self.refusals >= REFUSALS_OF_A_BAD_MESSAGE,
            RefusalKind::Quota | RefusalKind::Unknown => {
                self.strikes >= STRIKES_OF_A_DOUBTFUL_MESSAGE
            }
        }
    }

    fn delay(&self) -> Duration {
        let doubled = |times: u32| FIRST_DELAY.saturating_mul(2_u32.saturating_pow(times));
        doubled(self.refusals - 1).min(MAX_DELAY).max(doubled(self.strikes.min(MAX_DOUBLINGS)))
    }
}

#[cfg(test)]
mod tests;
