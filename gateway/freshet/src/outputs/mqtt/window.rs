//! Matching acknowledgements to messages.
//!
//! rumqttc tells a message's packet id only later, in the order of sending, and uses ids in a ring.
//! No more than the ring's size is sent past the oldest unacknowledged message, so ids never clash.

use std::collections::VecDeque;

pub(super) struct Window<T> {
    size: usize,
    /// From the oldest unacknowledged on. The item is gone once it has been acknowledged.
    slots: VecDeque<(Option<u16>, Option<T>)>,
}

impl<T> Window<T> {
    pub(super) fn new(size: usize) -> Self {
        Self { size, slots: VecDeque::new() }
    }

    pub(super) fn room(&self) -> usize {
        self.size.saturating_sub(self.slots.len())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// An item has been handed to the client.
    pub(super) fn push(&mut self, item: T) {
        self.slots.push_back((None, Some(item)));
    }

    /// The client has sent the next item under this id.
    pub(super) fn sent(&mut self, packet_id: u16) {
        if let Some((id, _)) = self.slots.iter_mut().find(|(id, _)| id.is_none()) {
            *id = Some(packet_id);
        }
    }

    /// The item that an acknowledgement is for.
    pub(super) fn acknowledged(&mut self, packet_id: u16) -> Option<T> {
        let item = self.slots.iter_mut().find(|(id, _)| *id == Some(packet_id))?.1.take();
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
        let mut window = Window::new(3);
        for (id, item) in (1..).zip(["a", "b", "c"]) {
            window.push(item);
            window.sent(id);
        }
        assert_eq!(
            [window.acknowledged(3), window.acknowledged(2), window.acknowledged(2)],
            [Some("c"), Some("b"), None]
        );
        assert_eq!(window.room(), 0);
        assert_eq!((window.acknowledged(1), window.room()), (Some("a"), 3));
    }
}
