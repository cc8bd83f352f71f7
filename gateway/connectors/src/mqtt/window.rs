//! Matching a broker's answers to the messages that they are for.
//!
//! rumqttc tells each message's packet id only when it writes it, which it does in order. It takes
//! the ids in turn from as many as the window holds. No more than that is sent past the oldest
//! unanswered message, so an id is never used again while it is owed an answer.

use std::collections::VecDeque;

pub(super) struct Window<T> {
    size: usize,
    /// From the oldest unanswered on.
    slots: VecDeque<Slot<T>>,
}

struct Slot<T> {
    /// None until it has been written.
    packet_id: Option<u16>,
    /// None once it has been answered.
    item: Option<T>,
}

impl<T> Window<T> {
    pub(super) fn new(size: usize) -> Self {
        Self { size, slots: VecDeque::new() }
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

    /// Adds an item that has been queued to be written.
    pub(super) fn push(&mut self, item: T) {
        self.slots.push_back(Slot { packet_id: None, item: Some(item) });
    }

    /// Gives the oldest item that had not been written its packet id.
    pub(super) fn sent(&mut self, packet_id: u16) {
        let written = self.slots.partition_point(|slot| slot.packet_id.is_some());
        if let Some(slot) = self.slots.get_mut(written) {
            slot.packet_id = Some(packet_id);
        }
    }

    /// Takes out the item that an answer is for.
    pub(super) fn answered(&mut self, packet_id: u16) -> Option<T> {
        let item =
            self.slots.iter_mut().find(|slot| slot.packet_id == Some(packet_id))?.item.take();
        while self.slots.pop_front_if(|slot| slot.item.is_none()).is_some() {}
        item
    }

    pub(super) fn oldest(&self) -> Option<&T> {
        self.slots.front()?.item.as_ref()
    }

    /// Whether a later item than the oldest has been answered.
    pub(super) fn is_oldest_overtaken(&self) -> bool {
        self.slots.iter().any(|slot| slot.item.is_none())
    }

    /// Empties it, and returns the items that were written and not answered.
    pub(super) fn take_unanswered(&mut self) -> Vec<T> {
        self.slots.drain(..).filter_map(|slot| slot.packet_id.and(slot.item)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn window_of_three() -> Window<&'static str> {
        let mut window = Window::new(3);
        ["a", "b", "c"].into_iter().for_each(|item| window.push(item));
        window
    }

    #[test]
    fn a_late_answer_keeps_its_id_from_being_used_again() {
        let mut window = window_of_three();
        [3, 1, 2].into_iter().for_each(|id| window.sent(id));
        assert_eq!([2, 1, 1].map(|id| window.answered(id)), [Some("c"), Some("b"), None]);
        assert_eq!(window.room(), 0);
        assert_eq!(window.answered(3), Some("a"));
        assert_eq!(window.room(), 3);
    }

    #[test]
    fn what_was_never_written_cannot_be_answered_or_blamed() {
        let mut window = window_of_three();
        window.sent(1);
        assert_eq!(window.answered(2), None);
        assert_eq!(window.take_unanswered(), ["a"]);
    }
}
