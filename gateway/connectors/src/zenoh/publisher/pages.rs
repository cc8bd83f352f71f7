//! Answering a hub, which says what it has of the journal and is given some of the rest.
//!
//! A page has the newest messages that the hub lacks, and then the oldest. Changes of alarms are
//! never overtaken: those in the backlog come before anything newer.
//!
//! What holds:
//!
//! - The hub holds its cursor, and the site keeps nothing for it. So a lost page is only asked for
//!   again.
//! - A hub commits a page's messages and its next cursor together. What a cursor claims is
//!   therefore on the hub's disk, and only that is settled at the site.
//! - A claim is believed only for numbers that this journal gave out in the runs that the hub
//!   names. After a backup is put back, the rest is sent again.
//! - A stretch that has left the journal, or cannot be read, is passed over and counted in
//!   `missed`.

use freshet_model::{JournalCursor, JournalPage, Span};
use freshet_runtime::output::Feed;

const PAGE_SIZES: std::ops::RangeInclusive<usize> = 1 << 10..=1 << 20;
/// Of a longer gap, this many of the newest messages are sent first.
const FRESH: u64 = 200;
/// With more gaps than this, the backlog is filled in order until there are fewer.
const MAX_GAPS: usize = 32;

/// The most changes of alarms that one page takes out of the backlog.
const MAX_ALARM_CHANGES: usize = 100;

/// How one output answers.
pub struct Pages {
    has_observations: bool,
    fresh: u64,
}

impl Pages {
    /// `has_observations` says whether the output sends any, so that a hub need not decode.
    pub fn new(has_observations: bool) -> Self {
        Self { has_observations, fresh: FRESH }
    }

    /// Sets how many of the newest messages go ahead of a long backlog.
    pub fn with_fresh(self, fresh: u64) -> Self {
        Self { fresh, ..self }
    }

    /// Whether a hub has had messages from this journal that it no longer holds.
    pub fn is_behind(asked: &JournalCursor, feed: &Feed) -> bool {
        let newest = asked.have.iter().map(|span| span.end).max().unwrap_or(0);
        let runs = [&[asked.run], &asked.earlier_runs[..]].concat();
        asked.journal == feed.journal_id && feed.cursor.has_lost(newest, &runs)
    }

    /// The next page for a hub. What the hub says that it has is settled as delivered.
    pub fn answer(
        &self,
        asked: &JournalCursor,
        feed: &mut Feed,
    ) -> Result<JournalPage, freshet_journal::Error> {
        let cursor = &mut feed.cursor;
        let is_ours = asked.journal == feed.journal_id;
        let head = cursor.head();
        let spans = asked.have.iter().filter(|span| is_ours && span.start < span.end);
        let claimed = spans.map(|span| span.start..span.end).collect();
        let mut have = cursor.believe(claimed, &[&[asked.run], &asked.earlier_runs[..]].concat());
        have.iter().try_for_each(|span| cursor.settle_stretch(span))?;

        let mut page =
            JournalPage { has_observations: self.has_observations, ..JournalPage::default() };
        let size = usize::try_from(asked.page_size)
            .unwrap_or(0)
            .clamp(*PAGE_SIZES.start(), *PAGE_SIZES.end());
        let gaps: Vec<_> = have.gaps(&(0..head)).collect();
        let has_caught_up = is_ours && asked.has_caught_up || gaps.is_empty();
        let newest = gaps.last().map(|gap| match gaps.len() {
            ..MAX_GAPS
                if has_caught_up && gap.end == head && gap.end - gap.start > self.fresh * 10 =>
            {
                head - self.fresh..head
            }
            _ => gap.clone(),
        });
        let oldest = gaps
            .first()
            .zip(newest.as_ref())
            .map(|(gap, newest)| gap.start..gap.end.min(newest.start));
        let overtaken = 0..newest.as_ref().map_or(0, |newest| newest.start);
        let alarms =
            have.gaps(&overtaken).flat_map(|gap| cursor.alarm_changes(&gap, MAX_ALARM_CHANGES));
        let mut stretches: Vec<_> =
            alarms.take(MAX_ALARM_CHANGES).map(|seq| seq..seq + 1).collect();
        if stretches.len() < MAX_ALARM_CHANGES {
            stretches.extend(newest.into_iter().chain(oldest));
        }
        for stretch in stretches {
            let Some(stretch) = have.gaps(&stretch).next() else { continue };
            // One damaged page of the disk must not keep the hub from the rest.
            let unreadable = |_| freshet_journal::Excerpt {
                messages: Vec::new(),
                end: stretch.start + 1,
                missed: 1,
            };
            let excerpt = cursor.excerpt(stretch.clone(), size / 2).unwrap_or_else(unreadable);
            have.insert(stretch.start..excerpt.end);
            page.messages.extend(excerpt.messages);
            // What was gone before a hub first asked was never owed to it.
            page.missed += if is_ours { excerpt.missed } else { 0 };
        }
        let have = have.into_iter().map(|span| Span { start: span.start, end: span.end }).collect();
        let mut runs = cursor.lineage().into_iter();
        page.next = Some(JournalCursor {
            journal: feed.journal_id,
            run: runs.next().unwrap_or_default(),
            earlier_runs: runs.collect(),
            have,
            page_size: asked.page_size,
            has_caught_up,
        });
        Ok(page)
    }
}
