//! A sensor's readings in order of time, each with what a transform has concluded about it.
//!
//! A transform that keeps one can put a late reading in its place and judge its neighbours again,
//! so that its results depend on the set of readings and not on the order in which they came.
//!
//! What holds:
//!
//! - Entries are in order of time, in pages that each have a state key of their own. A call reads
//!   only the pages that it looks at, and writes only those that it changes. A reading that comes
//!   in order rewrites the last page, which is kept short for that reason.
//! - Entries leave oldest first, and only when a new page is begun. So one reading with a wild date
//!   cannot age the rest out.
//! - A timeline takes no more than [`MAX_BYTES`], however often its sensor reports.
//! - A damaged page looks empty, and [`Timeline::save`] then fails, so nothing comes of it.

mod admission;
mod columns;
mod page;
#[cfg(test)]
mod tests;

use std::ops::{Add, Sub};

pub use admission::{Admission, Arrival, DEFAULT_HORIZON, declare_horizon, horizon};
pub use columns::{join_number, split_number};
use freshet_sdk::{Timestamp, host};
use page::{Page, Summary};
use serde::{Deserialize, Serialize};

use crate::state::{self, Unreadable};

const INDEX_KEY: &str = "index";
const PAGE_LENGTH: usize = 64;
/// A last page that grows past the first of these passes on all but the second to the page before.
const MAX_RECENT: usize = 8;
const MIN_RECENT: usize = 2;
/// What a page costs in the host and in the index, besides its own bytes.
const PAGE_OVERHEAD: usize = 100;
/// The most state that a timeline takes: half of what the sandbox allows a sensor by default.
pub const MAX_BYTES: usize = 512 << 10;
/// So many entries are kept from before the oldest that can still be judged again.
const MARGIN: usize = 32;

/// What a transform keeps for each reading.
pub trait Record: Copy {
    /// How many numbers it is stored as: twelve at most.
    const COLUMNS: usize;

    /// Fills in its columns.
    fn write(&self, columns: &mut [i64]);

    /// The record that wrote these columns.
    fn read(columns: &[i64]) -> Option<Self>;

    /// What it adds to the timeline's running sums.
    fn sums(&self) -> Sums {
        Sums::default()
    }
}

/// Running sums, which are whole numbers so that the order of adding cannot change them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Sums {
    /// Any amount, in a unit of the transform's choice.
    pub amount: i128,
    /// How many entries have some mark.
    pub marks: i64,
}

/// One reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry<R> {
    /// When it was measured.
    pub time: Timestamp,
    /// Its own time was in doubt, so `time` is the gateway's best guess.
    pub is_assumed: bool,
    /// The transform's part.
    pub record: R,
}

#[derive(Default, Deserialize, Serialize)]
struct Index {
    next_id: u32,
    has_dropped: bool,
    /// The sums of the entries that have left.
    dropped: Sums,
    /// Of the last page only the id is stored, so that an entry in it leaves the index as it is.
    pages: Vec<Summary>,
}

/// The timeline of the sensor that the call is about.
pub struct Timeline<R> {
    index: Index,
    /// Whether the index has changed in more than its list of pages.
    is_index_changed: bool,
    pages: Vec<Page<R>>,
}

impl<R: Record> Timeline<R> {
    /// Reads the index and the last page.
    pub fn open() -> Result<Self, Unreadable> {
        let stored: Option<Index> = state::read_checked(INDEX_KEY)?;
        let is_index_changed = stored.is_none();
        let index = stored.unwrap_or_default();
        let pages = index.pages.iter().copied().map(Page::stored).collect();
        let mut timeline = Self { index, is_index_changed, pages };
        if let Some(last) = timeline.pages.last_mut() {
            last.summarise();
        }
        timeline.renumber();
        timeline.check()?;
        Ok(timeline)
    }

    /// Removes the stored timeline, as far as it can be read.
    pub fn erase() {
        let index: Index = state::read_checked(INDEX_KEY).ok().flatten().unwrap_or_default();
        index.pages.into_iter().map(Page::<R>::stored).for_each(Page::delete);
        host::set_state(INDEX_KEY, None);
    }

    /// How many entries there are.
    pub fn len(&self) -> usize {
        self.pages.last().map_or(0, |page| page.start + page.summary.length)
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The entry at a position, counted from the oldest.
    pub fn get(&self, position: usize) -> Option<Entry<R>> {
        let page = self.pages.get(self.page_of(position))?;
        page.entries().get(position - page.start).copied()
    }

    /// The newest entry.
    pub fn last(&self) -> Option<Entry<R>> {
        self.get(self.len().checked_sub(1)?)
    }

    /// The entries before a position, the nearest first.
    pub fn before(&self, position: usize) -> impl Iterator<Item = Entry<R>> {
        (0..position).rev().map_while(|position| self.get(position))
    }

    /// The entries from a position on.
    pub fn from(&self, position: usize) -> impl Iterator<Item = Entry<R>> {
        (position..).map_while(|position| self.get(position))
    }

    /// The position of the first entry that is later than a time.
    pub fn position_after(&self, time: Timestamp) -> usize {
        let pages = self.pages.partition_point(|page| page.summary.first_time <= time);
        let Some(page) = self.pages[..pages].last() else { return 0 };
        page.start + page.entries().partition_point(|entry| entry.time <= time)
    }

    /// The position of the first entry that is at a time or later.
    pub fn position_of(&self, time: Timestamp) -> usize {
        self.position_after(time.saturating_sub(1))
    }

    /// The sums of all entries before a position, and of those that have left.
    pub fn sums_before(&self, position: usize) -> Sums {
        let (whole, rest) = self.pages.split_at(self.page_of(position));
        let part = rest.first().into_iter().flat_map(|page| {
            page.entries().iter().take(position - page.start).map(|entry| entry.record.sums())
        });
        self.index.dropped + whole.iter().map(|page| page.summary.sums).chain(part).sum()
    }

    /// Changes the sums of what came before the oldest entry.
    pub fn set_opening_sums(&mut self, sums: Sums) {
        self.index.dropped = sums;
        self.is_index_changed = true;
    }

    /// Replaces the record at a position.
    pub fn set(&mut self, position: usize, record: R) {
        let at = self.page_of(position);
        let Some(page) = self.pages.get_mut(at) else { return };
        let offset = position - page.start;
        let earlier = page.change(|entries| std::mem::replace(&mut entries[offset].record, record));
        page.summary.sums =
            page.summary.sums + record.sums() - earlier.map(|old| old.sums()).unwrap_or_default();
    }

    /// Adds an entry. The position must keep the order of time.
    pub fn insert(&mut self, position: usize, entry: Entry<R>) {
        if self.pages.is_empty() {
            let page = self.new_page(Vec::new());
            self.pages.push(page);
        }
        self.edit(position, |entries, offset| entries.insert(offset, entry));
    }

    /// Takes an entry out.
    pub fn remove(&mut self, position: usize) -> Option<Entry<R>> {
        self.edit(position, Vec::remove)
    }

    /// Writes what has changed. Entries more than `keep` older than the newest may be dropped.
    pub fn save(&mut self, keep: Timestamp) -> Result<(), Unreadable> {
        let count = self.pages.len();
        self.split_full_pages();
        self.shorten_last_page();
        let has_grown = self.pages.len() > count;
        self.check()?;
        self.pages.iter_mut().for_each(Page::save);
        if has_grown {
            self.drop_old_pages(keep);
        }
        let mut summaries: Vec<Summary> = self.pages.iter().map(|page| page.summary).collect();
        if let Some(last) = summaries.last_mut() {
            *last = Summary { id: last.id, ..Summary::default() };
        }
        if std::mem::take(&mut self.is_index_changed) || summaries != self.index.pages {
            self.index.pages = summaries;
            state::save_checked(INDEX_KEY, &self.index);
        }
        self.check()
    }

    fn check(&self) -> Result<(), Unreadable> {
        if self.pages.iter().any(Page::is_damaged) { Err(Unreadable) } else { Ok(()) }
    }

    /// The page that holds a position. One past the end belongs to the last page.
    fn page_of(&self, position: usize) -> usize {
        self.pages.partition_point(|page| page.start <= position).saturating_sub(1)
    }

    fn edit<T>(
        &mut self,
        position: usize,
        edit: impl FnOnce(&mut Vec<Entry<R>>, usize) -> T,
    ) -> Option<T> {
        let at = self.page_of(position);
        let page = self.pages.get_mut(at)?;
        let offset = position - page.start;
        let outcome = page.change(|entries| edit(entries, offset))?;
        page.summarise();
        if page.summary.length == 0 {
            self.pages.remove(at).delete();
        }
        self.renumber();
        Some(outcome)
    }

    fn renumber(&mut self) {
        let mut start = 0;
        for page in &mut self.pages {
            page.start = start;
            start += page.summary.length;
        }
    }

    fn new_page(&mut self, entries: Vec<Entry<R>>) -> Page<R> {
        self.index.next_id = self.index.next_id.wrapping_add(1);
        Page::new(self.index.next_id, entries)
    }

    fn split_full_pages(&mut self) {
        while let Some(at) = self.pages.iter().position(|page| page.summary.length > PAGE_LENGTH) {
            // The last page grows at its end, so it can be left full.
            let kept = if at + 1 == self.pages.len() { PAGE_LENGTH } else { PAGE_LENGTH / 2 };
            let rest = self.pages[at].change(|entries| entries.split_off(kept));
            self.pages[at].summarise();
            let page = self.new_page(rest.unwrap_or_default());
            self.pages.insert(at + 1, page);
        }
        self.renumber();
    }

    fn shorten_last_page(&mut self) {
        let Some(mut last) = self.pages.pop_if(|last| last.summary.length > MAX_RECENT) else {
            return;
        };
        let count = last.summary.length - MIN_RECENT;
        let older = last.change(|entries| entries.drain(..count).collect()).unwrap_or_default();
        last.summarise();
        match self.pages.last_mut().filter(|page| page.summary.length + count <= PAGE_LENGTH) {
            Some(page) => {
                page.change(|entries| entries.extend::<Vec<_>>(older));
                page.summarise();
            }
            None => {
                let page = self.new_page(older);
                self.pages.push(page);
            }
        }
        self.pages.push(last);
        self.renumber();
    }

    fn drop_old_pages(&mut self, keep: Timestamp) {
        let oldest_needed = self.last().map_or(0, |newest| newest.time) - keep;
        // One more than was added, so that a timeline shrinks when its horizon does.
        for _ in 0..2 {
            let next_needed = self.get(self.pages[0].summary.length + MARGIN);
            if next_needed.is_some_and(|entry| entry.time < oldest_needed) {
                self.drop_first_page();
            }
        }
        let size = |page: &Page<R>| page.summary.bytes + PAGE_OVERHEAD;
        while self.pages.iter().map(size).sum::<usize>() > MAX_BYTES {
            self.drop_first_page();
        }
    }

    fn drop_first_page(&mut self) {
        let page = self.pages.remove(0);
        self.index.dropped = self.index.dropped + page.summary.sums;
        self.index.has_dropped = true;
        page.delete();
        self.renumber();
    }
}

impl Add for Sums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { amount: self.amount + other.amount, marks: self.marks + other.marks }
    }
}

impl Sub for Sums {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { amount: self.amount - other.amount, marks: self.marks - other.marks }
    }
}

impl std::iter::Sum for Sums {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), Add::add)
    }
}
