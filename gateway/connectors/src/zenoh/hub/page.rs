//! What a hub takes from a page of a site's journal.

use freshet_model::{JournalCursor, JournalPage, Message, flag};
use freshet_pipeline::OUT_OF_ORDER;

/// The most gateways that a message can pass through.
const MAX_HOPS: usize = 64;

/// The two ends of a fetch.
pub struct Hop<'a> {
    /// The name of the gateway that is fetched from.
    pub site: &'a str,
    /// The name of the gateway that fetches.
    pub hub: &'a str,
}

impl Hop<'_> {
    /// Takes the messages out of the page that answers a cursor, as the hub has them. Those that
    /// have been through the hub before are left out.
    pub fn relay(&self, asked: &JournalCursor, page: &mut JournalPage) -> Vec<Message> {
        let has_gaps = |cursor: &JournalCursor| cursor.have.len() > 1;
        let is_out_of_order = has_gaps(asked) || page.next.as_ref().is_some_and(has_gaps);
        let mut messages: Vec<Message> = (page.messages.drain(..))
            .filter_map(|message| self.relayed(message, page.has_observations))
            .collect();
        let journal = page.next.as_ref().map_or(0, |next| next.journal);
        let origins = messages.iter_mut().filter_map(|message| message.provenance.as_mut());
        origins.filter(|origin| origin.via.len() == 1).for_each(|origin| origin.journal = journal);
        if is_out_of_order {
            messages.iter_mut().for_each(|message| message.add_flag(OUT_OF_ORDER));
        }
        messages
    }

    fn relayed(&self, mut message: Message, has_observations: bool) -> Option<Message> {
        if has_observations && message.observation().is_none() && message.rejected.is_none() {
            message.add_flag(flag::DECODED);
        }
        let origin = message.provenance.get_or_insert_default();
        origin.via.push(self.site.into());
        let has_been_here = origin.site == self.hub || origin.via.iter().any(|via| via == self.hub);
        let is_new = !has_been_here && origin.via.len() <= MAX_HOPS;
        (is_new && message.body.is_some()).then_some(message)
    }
}
