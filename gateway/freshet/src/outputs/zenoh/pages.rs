//! Answering a hub, which says what it has of the journal and is given some of the rest.

use freshet_model::{JournalCursor, JournalPage, Span};
use rangemap::RangeSet;

use crate::outputs::Feed;

const PAGE_SIZES: std::ops::RangeInclusive<usize> = 1 << 10..=1 << 20;
/// Of a longer gap, this many of the newest messages are sent first.
const FRESH: u64 = 200;
/// With more gaps than this, the backlog is filled in order until there are fewer.
const MOST_GAPS: usize = 32;

/// One output's answers, from its start to its stop.
pub(super) struct Pages {
    run: u64,
    /// After a power cut, numbers from here on may have been used before, for messages that were
    /// served from memory.
    run_start: u64,
    has_observations: bool,
}

impl Pages {
    pub(super) fn new(feed: &Feed, has_observations: bool) -> Self {
        Self { run: fastrand::u64(1..), run_start: feed.cursor.head(), has_observations }
    }

    pub(super) fn answer(
        &self,
        asked: &JournalCursor,
        feed: &mut Feed,
    ) -> Result<JournalPage, freshet_journal::Error> {
        let (cursor, is_ours) = (&mut feed.cursor, asked.journal == feed.journal_id);
        let head = cursor.head();
        let valid_below = if asked.run == self.run { head } else { self.run_start };
        let spans =
            asked.have.iter().filter(|_| is_ours).map(|span| span.start..span.end.min(valid_below));
        let mut have: RangeSet<u64> = spans.filter(|span| !span.is_empty()).collect();
        have.iter().try_for_each(|span| cursor.settle_stretch(span))?;

        let mut page =
            JournalPage { has_observations: self.has_observations, ..JournalPage::default() };
        let size = usize::try_from(asked.page_size)
            .unwrap_or(0)
            .clamp(*PAGE_SIZES.start(), *PAGE_SIZES.end());
        let gaps: Vec<_> = have.gaps(&(0..head)).collect();
        let has_caught_up = is_ours && asked.has_caught_up || gaps.is_empty();
        let newest = gaps.last().map(|gap| match gaps.len() {
            ..MOST_GAPS if has_caught_up && gap.end == head && gap.end - gap.start > FRESH * 10 => {
                head - FRESH..head
            }
            _ => gap.clone(),
        });
        let oldest = gaps
            .first()
            .zip(newest.as_ref())
            .map(|(gap, newest)| gap.start..gap.end.min(newest.start));
        for stretch in newest.into_iter().chain(oldest).filter(|stretch| !stretch.is_empty()) {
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
        page.next = Some(JournalCursor {
            journal: feed.journal_id,
            run: self.run,
            have,
            page_size: asked.page_size,
            has_caught_up,
        });
        Ok(page)
    }
}
