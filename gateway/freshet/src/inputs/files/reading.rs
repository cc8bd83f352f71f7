//! Reading one file, or the part of it that is new.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use freshet_model::{Finding, flag};

use super::progress::Progress;
use crate::inputs::{Context, origin};
use crate::pipeline::is_satellite;
use crate::recording::Recording;
use crate::text::Stamp;

const CHUNK_SIZE: usize = 1 << 16;

/// A place in a file from which reading can go on. Without one, the file is read from its start,
/// and the messages that were given before are passed over.
pub(super) struct Bookmark {
    pub(super) recording: Recording,
    pub(super) offset: u64,
    pub(super) messages: u64,
}

pub(super) struct Reading<'a> {
    pub(super) context: &'a Context,
    pub(super) name: &'a str,
    pub(super) file: File,
    pub(super) progress: &'a mut Progress,
    /// Whether all of it has been understood, and is on our disk.
    pub(super) is_flawless: bool,
}

impl Reading<'_> {
    /// Reads as far as the stamp says. The last record of a file that is not complete is left.
    pub(super) async fn read(
        &mut self,
        mut at: Bookmark,
        stamp: Stamp,
        is_complete: bool,
    ) -> io::Result<Option<Bookmark>> {
        let (mut buffer, mut is_news) = (vec![0; CHUNK_SIZE], false);
        while at.offset < stamp.length {
            if self.context.stop.is_cancelled() {
                return Ok(None);
            }
            let chunk = &mut buffer
                [..usize::try_from(stamp.length - at.offset).unwrap_or(CHUNK_SIZE).min(CHUNK_SIZE)];
            self.file.read_exact_at(chunk, at.offset)?;
            at.offset += chunk.len() as u64;
            is_news = !self.progress.has_read(at.offset);
            self.progress.advance(&self.file, chunk, at.offset)?;
            let mut found = Some(at.recording.push(chunk));
            while let Some(some) = found {
                self.give(some, &mut at.messages, is_news).await;
                found = at.recording.release();
            }
        }
        if !is_complete {
            return Ok(Some(at));
        }
        let bookmark = at.recording.fork().map(|recording| Bookmark { recording, ..at });
        let (found, outcome) = at.recording.finish();
        if let Err(cause) = &outcome {
            self.is_flawless = false;
            self.context.health.count("unreadable_files", 1);
            self.context.health.warn(format_args!("{} {cause}", self.name));
        }
        self.give(found, &mut at.messages, is_news).await;
        // One that could not be read is tried again at the next start, perhaps with other settings.
        self.progress.finished = outcome.is_ok().then_some(stamp);
        self.save(Vec::new()).await;
        self.progress.finished = Some(stamp);
        Ok(bookmark)
    }

    /// What is wrong with a part that was read before has been said before.
    async fn give(&mut self, found: Vec<Finding>, count: &mut u64, is_news: bool) {
        let (prefix, mut messages) = (format!("{}, ", self.name), Vec::new());
        for finding in found {
            self.is_flawless &= match &finding {
                Finding::Message(_, message) => !message.has_flag(flag::TRUNCATED),
                finding => !matches!(finding, Finding::Damaged(..) | Finding::Note(_)),
            };
            if !is_news && !matches!(finding, Finding::Message(..)) {
                continue;
            }
            let Some(mut message) = origin::sift(finding, &prefix, &self.context.health) else {
                continue;
            };
            if self.progress.admits(*count, &message) {
                // Nothing proves when a log's radio traffic was on the air.
                message
                    .flags
                    .extend((!is_satellite(&message.network)).then(|| flag::RECORDED.into()));
                messages.push(message);
            }
            *count += 1;
        }
        if !messages.is_empty() {
            self.save(messages).await;
        }
    }

    async fn save(&mut self, messages: Vec<freshet_model::Message>) {
        let state = vec![(self.name.into(), serde_json::to_vec(self.progress).ok())];
        self.is_flawless &= self.context.inlet.save(messages, state).await == Some(true);
    }
}
