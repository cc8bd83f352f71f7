//! How many messages go in the next request.
//!
//! A refusal of a batch does not say which message is at fault, so the batch is halved until that
//! one stands alone. Each success doubles it again.

pub(super) struct BatchSize {
    next: usize,
    /// Lowered when the server finds a batch too large, so that it is not asked again and again.
    ceiling: usize,
    max: usize,
}

impl BatchSize {
    pub(super) fn new(max: usize) -> Self {
        Self { next: max, ceiling: max, max }
    }

    pub(super) fn get(&self) -> usize {
        self.next
    }

    pub(super) fn note_success(&mut self) {
        self.next = (self.next * 2).min(self.ceiling);
    }

    /// A batch of so many has not passed.
    pub(super) fn note_failure(&mut self, count: usize) {
        self.next = count.div_ceil(2);
    }

    /// A batch of so many was too large. If it was one message, the batches were not the fault.
    pub(super) fn note_too_large(&mut self, count: usize) {
        self.note_failure(count);
        self.ceiling = if count == 1 { self.max } else { self.next };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_servers_limit_is_remembered_and_one_huge_message_is_not() {
        let mut size = BatchSize::new(500);
        size.note_too_large(500);
        size.note_success();
        assert_eq!(size.get(), 250);
        [250, 2, 1].into_iter().for_each(|count| size.note_too_large(count));
        (0..9).for_each(|_| size.note_success());
        assert_eq!(size.get(), 500);
    }
}
