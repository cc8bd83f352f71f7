//! Reading one file, or the part of it that is new.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use freshet_config::text::Stamp;
use freshet_model::{Finding, flag};
use freshet_networks::{Ending, Recording};
use freshet_pipeline::Latency;
use freshet_runtime::input::{Context, Saved};
use tracing::info;

use super::progress::FileProgress;
use crate::findings;

const CHUNK_SIZE: usize = 1 << 16;
/// The lines of one mail's heading and signature.
const MAX_CHATTER: u64 = 40;

/// A place in a file from which reading can go on. Without one, the file is read from its start,
/// and the messages that were given before are passed over.
pub(super) struct Bookmark {
    pub(super) recording: Recording,
    pub(super) offset: u64,
    pub(super) messages: u64,
}

pub(super) struct FileReader<'a> {
    pub(super) context: &'a Context,
    pub(super) name: &'a str,
    pub(super) file: File,
    pub(super) progress: &'a mut FileProgress,
    pub(super) account: FileTally,
}

/// What tells whether all of a file is in the journal.
#[derive(Default)]
pub(super) struct FileTally {
    messages: u64,
    skipped: u64,
    /// The first thing that is not.
    loss: Option<&'static str>,
}

impl FileTally {
    fn note(&mut self, finding: &Finding) {
        match finding {
            Finding::Message(_, message) if message.has_flag(flag::TRUNCATED) => {
                self.lose("a message in it is cut short");
            }
            Finding::Message(..) => self.messages += 1,
            Finding::Skipped => self.skipped += 1,
            Finding::Damaged(..) => self.lose("a record in it is damaged"),
            Finding::Note(_) => self.lose("of the warning about it"),
        }
    }

    fn lose(&mut self, reason: &'static str) {
        self.loss = self.loss.or(Some(reason));
    }

    /// Why the file must not be deleted. It finishes the sentence "It is kept because…".
    pub(super) fn reason_to_keep(&self) -> Option<&'static str> {
        // Mail has some lines that are no records. Far more may be records of an unknown kind.
        let is_mostly_unread = self.skipped > self.messages + MAX_CHATTER;
        self.loss
            .or((self.messages == 0).then_some("it gave no message"))
            .or(is_mostly_unread.then_some("most of its lines are no records"))
    }
}

impl FileReader<'_> {
    /// Reads as far as the stamp says. The last record of a file that is not complete is left.
    pub(super) async fn read(
        &mut self,
        mut at: Bookmark,
        stamp: Stamp,
        is_complete: bool,
    ) -> io::Result<Option<Bookmark>> {
        let mut buffer = vec![0; CHUNK_SIZE];
        let mut is_news = false;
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
            let found = at.recording.push(chunk);
            self.give_all(found, &mut at, is_news).await;
        }
        if !is_complete {
            return Ok(Some(at));
        }
        let bookmark = at.recording.fork().map(|recording| Bookmark { recording, ..at });
        let found = at.recording.end();
        self.give_all(found, &mut at, is_news).await;
        if self.context.stop.is_cancelled() {
            return Ok(None);
        }
        let Ending { findings, remarks, outcome } = at.recording.finish();
        if let Err(cause) = &outcome {
            self.account.lose("it could not be read");
            self.context.health.count("unreadable_files", 1);
            self.context.health.warn(format_args!("{} {cause}", self.name));
        }
        remarks.iter().for_each(|remark| info!(file = %self.name, "{}: {remark}", self.name));
        self.give(findings, self.name, &mut at.messages, is_news).await;
        // One that could not be read is tried again at the next start, perhaps with other settings.
        self.progress.finished = outcome.is_ok().then_some(stamp);
        self.save(Vec::new()).await;
        self.progress.finished = Some(stamp);
        Ok(bookmark)
    }

    /// Gives some findings, and then those that the recording has held back.
    async fn give_all(&mut self, found: Vec<Finding>, at: &mut Bookmark, is_news: bool) {
        let mut next = Some(found);
        while let Some(found) = next {
            self.give(found, &at.recording.name_within(self.name), &mut at.messages, is_news).await;
            next = if self.context.stop.is_cancelled() { None } else { at.recording.release() };
        }
    }

    /// What is wrong with a part that was read before has been said before.
    async fn give(&mut self, found: Vec<Finding>, name: &str, count: &mut u64, is_news: bool) {
        let prefix = format!("{name}, ");
        let mut messages = Vec::new();
        for finding in found {
            self.account.note(&finding);
            if !is_news && !matches!(finding, Finding::Message(..)) {
                continue;
            }
            let Some(mut message) = findings::sift(finding, &prefix, &self.context.health) else {
                continue;
            };
            if self.progress.admits(*count, &message) {
                // Nothing proves when a log's radio traffic was on the air.
                if freshet_networks::all().get(&message.network).latency() == Latency::Live {
                    message.add_flag(flag::RECORDED);
                }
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
        if self.context.inlet.save(messages, state).await != Saved::OnDisk {
            self.account.lose("the journal is not on the disk");
        }
    }
}
