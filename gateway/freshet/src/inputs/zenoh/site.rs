//! Fetching one site's journal. The cursor is committed with the messages that it covers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use freshet_model::{JournalCursor, JournalPage};
use prost::Message as _;
use tokio::sync::Notify;
use tokio::time::timeout;
use tracing::info;
use zenoh::Session;
use zenoh::qos::CongestionControl;

use super::page::Hop;
use crate::inputs::Context;
use crate::link::zenoh::{JOURNAL, plain};

/// Word of news can be lost, so a site is asked this often anyway.
const POLL: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_secs(2);
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);
/// A site that has not answered for this long is a trouble, and then for this long, history.
const ABSENT: std::ops::Range<Duration> = Duration::from_secs(10)..Duration::from_secs(7 * 86_400);
/// Pages grow while the link is quick, and shrink while it is not.
const PAGE_SIZES: std::ops::RangeInclusive<u32> = 2 << 10..=256 << 10;
const QUICK: Duration = Duration::from_secs(2);

pub(super) struct Site {
    name: String,
    session: Session,
    context: Context,
    cursor: JournalCursor,
}

impl Site {
    pub(super) fn new(name: &str, session: Session, context: Context) -> Self {
        let saved = context.inlet.read_saved(name, |bytes| JournalCursor::decode(bytes));
        let cursor =
            JournalCursor { page_size: *PAGE_SIZES.start() * 8, ..saved.unwrap_or_default() };
        Self { name: name.into(), session, context, cursor }
    }

    pub(super) async fn follow(mut self, bell: Arc<Notify>) {
        let (health, topic) = (self.context.health.clone(), format!("site {}", self.name));
        let (mut failing_since, mut is_linked) = (None, false);
        loop {
            let wait = match self.fetch().await {
                Ok(has_moved) => {
                    failing_since = None;
                    if health.mend(&topic) | !std::mem::replace(&mut is_linked, true) {
                        info!("{topic} is linked");
                    }
                    if has_moved {
                        continue;
                    }
                    POLL
                }
                Err(cause) => {
                    if ABSENT.contains(&failing_since.get_or_insert_with(Instant::now).elapsed()) {
                        health.trouble(&topic, format_args!("{topic}: {cause}"));
                    } else {
                        health.mend(&topic);
                    }
                    RETRY
                }
            };
            let _ = timeout(wait, bell.notified()).await;
        }
    }

    /// Returns whether the cursor has moved, which the site is then still to be told.
    async fn fetch(&mut self) -> Result<bool, String> {
        let (started, size) = (Instant::now(), self.cursor.page_size);
        let page = self.ask().await;
        let size = if page.is_ok() && started.elapsed() < QUICK { size * 2 } else { size / 4 };
        self.cursor.page_size = size.clamp(*PAGE_SIZES.start(), *PAGE_SIZES.end());
        let mut page = page?;
        let count = page.messages.len();
        let hop = Hop { site: &self.name, hub: &self.context.site };
        let messages = hop.relay(&self.cursor, &mut page);
        let JournalPage { next, missed, .. } = page;
        let next = JournalCursor {
            page_size: self.cursor.page_size,
            ..next.ok_or("its reply has no cursor")?
        };
        let health = &self.context.health;
        if missed > 0 {
            health.count("missed_at_sites", missed);
            health.warn(format_args!(
                "{missed} messages left the journal of {} before they were fetched",
                self.name
            ));
        }
        health.count("came_back_round", (count - messages.len()) as u64);
        if count > 0
            || missed > 0
            || (next.journal, next.has_caught_up)
                != (self.cursor.journal, self.cursor.has_caught_up)
        {
            let state = vec![(self.name.clone(), Some(next.encode_to_vec()))];
            self.context.inlet.save(messages, state).await.ok_or("the pipeline has stopped")?;
        }
        Ok(std::mem::replace(&mut self.cursor, next).have != self.cursor.have)
    }

    async fn ask(&self) -> Result<JournalPage, String> {
        let query = self
            .session
            .get(format!("freshet/{}/{JOURNAL}", self.name))
            .payload(self.cursor.encode_to_vec());
        // A frozen site must not block the thread that fetches from the others.
        let query = query.congestion_control(CongestionControl::Drop).timeout(REPLY_TIMEOUT);
        let replies = query
            .consolidation(zenoh::query::ConsolidationMode::None)
            .await
            .map_err(|error| plain(&error))?;
        let sample = replies
            .recv_async()
            .await
            .ok()
            .and_then(|reply| reply.into_result().ok())
            .ok_or("it does not answer")?;
        JournalPage::decode(&*sample.payload().to_bytes())
            .map_err(|_| "its reply is malformed".into())
    }
}
