//! The recent part of an endless series, addressed by position in the whole.

use std::ops::Range;

#[derive(Clone, Default)]
pub(crate) struct Tape<T> {
    first: usize,
    items: Vec<T>,
}

impl<T> Tape<T> {
    /// The position that the next item will have.
    pub(crate) fn end(&self) -> usize {
        self.first + self.items.len()
    }

    pub(crate) fn extend(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
    }

    /// Items that have been added and not forgotten.
    pub(crate) fn at(&self, range: Range<usize>) -> &[T] {
        &self.items[range.start - self.first..range.end - self.first]
    }

    /// Allows earlier items to go. They go in batches, so that this is cheap to call often.
    pub(crate) fn forget_before(&mut self, position: usize) {
        let spent = position.saturating_sub(self.first).min(self.items.len());
        if spent > self.items.len() / 2 {
            self.items.drain(..spent);
            self.first += spent;
        }
    }
}
