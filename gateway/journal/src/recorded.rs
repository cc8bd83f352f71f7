//! The record of some sensors: what was passed on at the time, with what was later corrected marked.

use std::collections::HashMap;
use std::ops::{ControlFlow, Range};

use freshet_model::{Message, flag};

use crate::{Error, History, Order};

const MAX_CORRECTIONS: usize = 1_000_000;

/// What a walk through the record has left out.
pub struct LeftOut {
    /// Observations that a replay had published.
    pub replays: u64,
    /// Messages that the disk had damaged.
    pub damaged: u64,
}

impl History {
    /// Shows `visit` each message that is `wanted` by its key and time, as it was stored. Returns
    /// nothing, and shows nothing, if there are too many corrections among them to keep track of.
    pub fn walk_record(
        &self,
        seqs: Range<u64>,
        wanted: impl Fn(&str, i64) -> bool,
        visit: impl FnMut(Message) -> ControlFlow<()>,
    ) -> Result<Option<LeftOut>, Error> {
        self.walk_record_in(&[seqs], wanted, visit)
    }

    /// Like [`Self::walk_record`], for the messages of some times.
    pub fn search_record(
        &self,
        times: &Range<i64>,
        wanted: impl Fn(&str) -> bool,
        visit: impl FnMut(Message) -> ControlFlow<()>,
    ) -> Result<Option<LeftOut>, Error> {
        let wanted = |key: &str, time| times.contains(&time) && wanted(key);
        self.walk_record_in(&self.stretches(times)?, wanted, visit)
    }

    fn walk_record_in(
        &self,
        stretches: &[Range<u64>],
        wanted: impl Fn(&str, i64) -> bool,
        mut visit: impl FnMut(Message) -> ControlFlow<()>,
    ) -> Result<Option<LeftOut>, Error> {
        let wanted = |_, key: &str, time| wanted(key, time);
        let mut last_corrections = HashMap::new();
        self.walk_all(stretches, Order::OldestFirst, wanted, |seq, message| {
            if message.is_correction() {
                last_corrections.insert((message.key(), message.time_micros), seq);
            }
            if last_corrections.len() > MAX_CORRECTIONS {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        if last_corrections.len() > MAX_CORRECTIONS {
            return Ok(None);
        }
        let mut replays = 0;
        let damaged =
            self.walk_all(stretches, Order::OldestFirst, wanted, |seq, mut message| {
                if message.has_flag(flag::REPLAYED) {
                    replays += 1;
                    return ControlFlow::Continue(());
                }
                let last = last_corrections.get(&(message.key(), message.time_micros));
                if last.is_some_and(|&last| last > seq) {
                    message.add_flag(flag::SUPERSEDED);
                }
                visit(message)
            })?;
        Ok(Some(LeftOut { replays, damaged }))
    }
}
