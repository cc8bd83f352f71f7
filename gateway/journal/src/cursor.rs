//! An output's reader: it hands out what is unsettled, the freshest first.
//!
//! The order is: changes of alarms in the backlog, fresh messages, recent backlog, and the rest.
//! For an output that is held to a rate, every change of an alarm goes first, and fresh messages
//! that have had to wait give way to fresher ones. An output may ask for the journal's own order
//! in place of all that.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use freshet_model::time::SECOND;
use freshet_model::{Message, flag};
use rangemap::RangeSet;
use rusqlite::Connection;

use crate::precedence::Precedence;
use crate::progress::Output;
use crate::reading::Reading;
use crate::record::Record;
use crate::runs::Runs;
use crate::tail::Tail;
use crate::{Account, Error, damage, lock};

/// Backlog this young goes ahead of older backlog.
const RECENT: i64 = 300 * SECOND;
/// The most records read in one step, after which fresh messages are looked for again.
const STEP: usize = 256;
/// At a limited rate, messages that come within this of each other go in the order that they came.
const BURST: i64 = SECOND;
/// The most overtaken bursts that are remembered. Earlier ones go with the rest of the backlog.
const MAX_BURSTS: usize = 1024;

/// A message for an output to send.
#[derive(Debug)]
pub struct Delivery {
    /// Its key.
    pub key: String,
    /// The message, flagged if it is backlog.
    pub message: Message,
    /// To be given back when the far side has it.
    pub receipt: Receipt,
}

/// Stands for a message, and for the unwanted ones just before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt(Range<u64>);

impl Receipt {
    /// The message's number in the journal.
    pub fn seq(&self) -> u64 {
        self.0.end - 1
    }
}

/// One output's place in the journal.
pub struct Cursor {
    stored: Reading,
    pub(crate) tail: Arc<Mutex<Tail>>,
    pub(crate) precedence: Arc<Mutex<Precedence>>,
    pub(crate) runs: Arc<Runs>,
    pub(crate) output: Arc<Output>,
    /// Settled, or handed out since the last rewind.
    pub(crate) taken: RangeSet<u64>,
    account: Account,
    /// Messages before this one are backlog.
    live_from: u64,
    /// Where the recent backlog starts, once that has been looked up.
    recent_from: Option<u64>,
    /// The changes of alarms before this one have been handed out.
    alarms_from: u64,
    superseded: u64,
    /// Kept only for an output that is held to a rate.
    bursts: Option<Bursts>,
    is_oldest_first: bool,
}

/// The runs of messages that came together, of which the newest is the fresh one.
#[derive(Default)]
struct Bursts {
    /// Where each overtaken one starts, the newest last.
    overtaken: VecDeque<u64>,
    /// When the newest began, on the journal's clock.
    began: i64,
    /// Where the journal ended when it was last looked at.
    head: u64,
}

/// How far down the order to go.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Urgent,
    All,
}

impl Cursor {
    pub(crate) fn new(
        database: Connection,
        tail: Arc<Mutex<Tail>>,
        precedence: Arc<Mutex<Precedence>>,
        runs: Arc<Runs>,
        output: Arc<Output>,
    ) -> Self {
        let account = Account::new(Arc::clone(&output), lock(&tail).head());
        let mut cursor = Self {
            account,
            stored: Reading::new(database),
            tail,
            precedence,
            runs,
            output,
            alarms_from: 0,
            superseded: 0,
            bursts: None,
            is_oldest_first: false,
            taken: RangeSet::new(),
            live_from: 0,
            recent_from: None,
        };
        cursor.rewind();
        cursor
    }

    /// Starts over after a lost connection. All that is unsettled now is backlog, and will be
    /// handed out again behind what comes in from now on.
    pub fn rewind(&mut self) {
        self.live_from = lock(&self.tail).head();
        self.taken = lock(&self.output.progress).settled.clone();
        self.recent_from = None;
        self.alarms_from = 0;
    }

    /// Puts what is most urgent first even among fresh messages, for an output that is held to a
    /// rate and so may be behind while it is connected.
    pub fn favour_newest(&mut self) {
        self.bursts = Some(Bursts::default());
    }

    /// Hands out everything as it was stored, so that nothing is urgent.
    pub fn favour_oldest(&mut self) {
        self.is_oldest_first = true;
    }

    /// Up to `max` messages that have not been handed out, or none if there are no more.
    ///
    /// A message on a damaged page is counted as dropped. After any other error, the stretch that
    /// could not be read is left out until the next rewind.
    pub fn next(&mut self, max: usize) -> Result<Vec<Delivery>, Error> {
        self.next_within(Reach::All, max)
    }

    /// Like [`Self::next`], but only changes of alarms and fresh messages.
    pub fn next_urgent(&mut self, max: usize) -> Result<Vec<Delivery>, Error> {
        self.next_within(Reach::Urgent, max)
    }

    fn next_within(&mut self, reach: Reach, max: usize) -> Result<Vec<Delivery>, Error> {
        self.take_reopened();
        self.note_burst();
        let mut deliveries = Vec::new();
        while deliveries.is_empty() && max > 0 {
            let Some(gap) = self.first_gap(reach) else { break };
            // An output usually wants most messages, so reading far past `max` is waste.
            let limit = (max + max / 4 + 8).min(STEP);
            let (records, end) =
                self.read(gap.clone(), limit).inspect_err(|error| self.skip(&gap, error))?;
            self.hand_out(&records, gap.start..end, max, &mut deliveries);
        }
        Ok(deliveries)
    }

    /// The far side has the message.
    pub fn settle(&mut self, receipt: Receipt) {
        let mut progress = lock(&self.output.progress);
        progress.delivered += u64::from(!progress.settled.contains(&receipt.seq()));
        progress.settle(receipt.0);
    }

    /// The output's counts.
    pub fn account(&self) -> Account {
        self.account.clone()
    }

    /// The far side will never take the message. It is counted, and kept as `json` with the reason.
    pub fn set_aside(&mut self, receipt: Receipt, reason: String, json: String) {
        let mut progress = lock(&self.output.progress);
        progress.set_aside(receipt.seq(), reason, json);
        progress.settle(receipt.0);
    }

    /// One past the newest message that has ever been settled.
    pub fn settled_end(&self) -> u64 {
        lock(&self.output.progress).settled.last().map_or(0, |range| range.end)
    }

    /// How many messages were passed over since this was last called, because their corrections
    /// had been handed out. They count as delivered.
    pub fn take_superseded(&mut self) -> u64 {
        std::mem::take(&mut self.superseded)
    }

    /// Keeps a message from being handed out after a rewind, since the output will [`Self::fetch`] it.
    pub fn withhold(&mut self, receipt: &Receipt) {
        self.taken.insert(receipt.0.clone());
    }

    /// A message that was handed out before, for another try. Gives none, and settles it, if it has
    /// left the journal or has been superseded meanwhile.
    pub fn fetch(&mut self, receipt: &Receipt) -> Result<Option<Delivery>, Error> {
        let (records, _) = self.read(receipt.seq()..receipt.0.end, 1)?;
        let mut deliveries = Vec::new();
        self.hand_out(&records, receipt.0.clone(), 1, &mut deliveries);
        let mut delivery = deliveries.pop();
        if let Some(Delivery { message, .. }) = &mut delivery {
            message.add_flag(flag::BACKLOG);
        }
        Ok(delivery)
    }

    /// Makes backlog of the messages that were set aside and are to be sent again.
    fn take_reopened(&mut self) {
        let reopened = std::mem::take(&mut lock(&self.output.progress).reopened);
        if reopened.is_empty() {
            return;
        }
        reopened.into_iter().for_each(|range| self.taken.remove(range));
        self.live_from = lock(&self.tail).head();
        self.alarms_from = 0;
    }

    /// Lets messages that have just come overtake those of an earlier burst.
    fn note_burst(&mut self) {
        let Some(bursts) = &mut self.bursts else { return };
        let tail = lock(&self.tail);
        let start = std::mem::replace(&mut bursts.head, tail.head());
        if start == tail.head() || tail.now < bursts.began + BURST {
            return;
        }
        bursts.began = tail.now;
        if start <= self.live_from {
            return;
        }
        if bursts.overtaken.len() == MAX_BURSTS {
            bursts.overtaken.pop_front();
        }
        bursts.overtaken.push_back(self.live_from);
        self.live_from = start;
    }

    /// Makes a delivery fit to follow those before it. Returns false if it cannot be.
    fn keep_in_order(&self, Delivery { key, message, receipt }: &mut Delivery) -> bool {
        let Some(successor) = lock(&self.precedence).successor(receipt.seq(), key, message) else {
            return true;
        };
        let is_overtaken = self.taken.contains(&successor);
        if !message.is_alarm_change() {
            return !is_overtaken;
        }
        if is_overtaken {
            message.make_past();
            *key = message.key();
        } else if message.has_flag(flag::BACKLOG) {
            message.add_flag(flag::LATE);
        }
        true
    }

    /// The first change of an alarm before `end` that has not been handed out.
    fn next_alarm(&mut self, end: u64) -> Option<u64> {
        if self.alarms_from >= end {
            return None;
        }
        let is_due =
            |&(seq, key): &(u64, &str)| !self.taken.contains(&seq) && (self.output.filter)(key);
        let next =
            lock(&self.precedence).changes_from(self.alarms_from).find(is_due).map(|due| due.0);
        self.alarms_from = next.unwrap_or(end);
        next.filter(|&seq| seq < end)
    }

    fn first_gap(&mut self, reach: Reach) -> Option<Range<u64>> {
        let head = lock(&self.tail).head();
        if self.is_oldest_first {
            return self.taken.gaps(&(0..head)).next().filter(|_| reach == Reach::All);
        }
        let alarms_end = if self.bursts.is_some() { head } else { self.live_from };
        if let Some(seq) = self.next_alarm(alarms_end) {
            return Some(seq..seq + 1);
        }
        let gap_in = |taken: &RangeSet<u64>, lane: Range<u64>| taken.gaps(&lane).next();
        let live = gap_in(&self.taken, self.live_from..head);
        if live.is_some() || reach == Reach::Urgent {
            return live;
        }
        while let Some(Bursts { overtaken, .. }) = &mut self.bursts
            && let Some(&start) = overtaken.back()
        {
            match gap_in(&self.taken, start..self.live_from) {
                Some(gap) => return Some(gap),
                None => overtaken.pop_back(),
            };
        }
        let oldest = gap_in(&self.taken, 0..self.live_from)?;
        let recent_from = match self.recent_from {
            Some(known) => known,
            None => {
                let since = lock(&self.tail).now - RECENT;
                let found = self.stored.first_since(since).unwrap_or(0);
                *self.recent_from.insert(found.min(self.live_from))
            }
        };
        gap_in(&self.taken, recent_from..self.live_from).or(Some(oldest))
    }

    /// The first records in a gap, and where the stretch that they cover ends.
    pub(crate) fn read(
        &self,
        gap: Range<u64>,
        limit: usize,
    ) -> Result<(Vec<Arc<Record>>, u64), Error> {
        let tail = lock(&self.tail);
        if gap.start < tail.start() {
            let stretch = gap.start..gap.end.min(tail.start());
            drop(tail);
            return Ok(self.stored.read(stretch, limit)?);
        }
        let records: Vec<_> = tail.range(gap.clone()).take(limit).cloned().collect();
        let last = records.last().filter(|_| records.len() == limit);
        let end = last.map_or(gap.end, |last| last.seq + 1);
        Ok((records, end))
    }

    fn skip(&mut self, gap: &Range<u64>, error: &Error) {
        if matches!(error, Error::Database(error) if damage::is_corrupt(error)) {
            let lost = gap.start..gap.start + 1;
            let mut progress = lock(&self.output.progress);
            let count = progress.drop_unsettled(lost.clone());
            // Its key cannot be read, so it was not counted with the backlog.
            progress.owed += if self.account.is_backlog(lost.start) { count } else { 0 };
            return self.taken.insert(lost);
        }
        self.taken.insert(gap.start..gap.end.min(lock(&self.tail).start()).max(gap.start + 1));
    }

    fn hand_out(
        &mut self,
        records: &[Arc<Record>],
        stretch: Range<u64>,
        max: usize,
        deliveries: &mut Vec<Delivery>,
    ) {
        let mut progress = lock(&self.output.progress);
        let mut next = stretch.start;
        // A record that is settled here was dropped, and counted, while it waited.
        for record in records.iter().filter(|record| self.output.may_want(&record.key)) {
            if progress.settled.contains(&record.seq) {
                continue;
            }
            let receipt = Receipt(next..record.seq + 1);
            next = record.seq + 1;
            let Some(mut message) = record.message() else {
                progress.loss.dropped += 1;
                // With no key, it was not counted with the backlog.
                progress.owed +=
                    u64::from(record.is_damaged() && self.account.is_backlog(record.seq));
                progress.settle(receipt.0);
                continue;
            };
            if record.seq < self.live_from {
                message.add_flag(flag::BACKLOG);
            }
            let mut delivery = Delivery { key: record.key.clone(), message, receipt };
            if !self.keep_in_order(&mut delivery) {
                self.superseded += 1;
                progress.delivered += 1;
                progress.settle(delivery.receipt.0);
                continue;
            }
            deliveries.push(delivery);
            if deliveries.len() == max {
                return self.taken.insert(stretch.start..next);
            }
        }
        progress.settle(next..stretch.end);
        self.taken.insert(stretch);
    }
}
