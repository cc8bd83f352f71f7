//! Giving messages their packet ids, and matching acknowledgements to them.
//!
//! No more than the window's size is sent past the oldest unacknowledged message, so ids never clash.

use std::collections::VecDeque;

pub(super) struct Window<T> {
    size: usize,
    last_id: u16,
    /// From the oldest unacknowledged on. The item is gone once it has been acknowledged.
    slots: VecDeque<(u16, Option<T>)>,
}

impl<T> Window<T> {
    pub(super) fn new(size: usize) -> Self {
        Self { size, last_id: 0, slots: VecDeque::new() }
    }

    pub(super) fn room(&self) -> usize {
        self.size.saturating_sub(self.slots.len())
    }

    pub(super) fn is_half_empty(&self) -> bool {
        self.slots.len() <= self.size / 2
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// Returns the packet id to send the item under, which is never 0.
    pub(super) fn push(&mut self, item: T) -> u16 {
        self.last_id = self.last_id % u16::MAX + 1;
        self.slots.push_back((self.last_id, Some(item)));
        self.last_id
    }

    /// The item that an acknowledgement is for.
    pub(super) fn acknowledged(&mut self, packet_id: u16) -> Option<T> {
        let item = self.slots.iter_mut().find(|(id, _)| *id == packet_id)?.1.take();
        while self.slots.pop_front_if(|(_, item)| item.is_none()).is_some() {}
        item
    }

    pub(super) fn unacknowledged(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().filter_map(|(_, item)| item.as_ref())
    }

    pub(super) fn into_unacknowledged(self) -> Vec<T> {
        self.slots.into_iter().filter_map(|(_, item)| item).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_acknowledgement_keeps_its_id_from_being_used_again() {
        let mut window = Window { last_id: u16::MAX - 1, ..Window::new(3) };
        assert_eq!(["a", "b", "c"].map(|item| window.push(item)), [u16::MAX, 1, 2]);
        assert_eq!(
            [window.acknowledged(2), window.acknowledged(1), window.acknowledged(1)],
            [Some("c"), Some("b"), None]
        );
        assert_eq!(window.room(), 0);
        assert_eq!((window.acknowledged(u16::MAX), window.room()), (Some("a"), 3));
    }
}
