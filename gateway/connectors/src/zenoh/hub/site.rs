//! Fetching one site's journal. Each of its outputs has a cursor, which is committed with the
//! messages that it covers.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use freshet_model::{JournalCursor, JournalPage};
use freshet_runtime::health::SILENCE;
use freshet_runtime::input::{Context, Saved};
use prost::Message as _;
use tokio::sync::watch;
use tokio::time::timeout;
use tracing::info;
use zenoh::Session;
use zenoh::qos::CongestionControl;

use super::page::Hop;
use crate::zenoh::session::{JOURNAL, UNNAMED, plain};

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
    /// The site's cursors, by the keys that they are saved under.
    cursors: HashMap<String, JournalCursor>,
    page_size: u32,
}

impl Site {
    pub(super) fn new(name: &str, session: Session, context: Context) -> Self {
        let page_size = *PAGE_SIZES.start() * 8;
        Self { name: name.into(), session, context, cursors: HashMap::new(), page_size }
    }

    /// Fetches whenever `outputs` is sent, and at least once in `poll`.
    pub(super) async fn follow(
        mut self,
        mut outputs: watch::Receiver<BTreeSet<String>>,
        poll: Duration,
    ) {
        let health = self.context.health.clone();
        let topic = format!("{SILENCE} of {}", self.name);
        let mut failing_since = None;
        let mut is_linked = false;
        loop {
            let names = outputs.borrow_and_update().clone();
            let wait = match self.fetch_from_each(&names).await {
                Ok(has_moved) => {
                    failing_since = None;
                    if health.clear_problem(&topic) || !is_linked {
                        info!(site = %self.name, "site {} is linked", self.name);
                    }
                    is_linked = true;
                    if has_moved {
                        continue;
                    }
                    poll
                }
                Err(cause) => {
                    let absence = failing_since.get_or_insert_with(Instant::now).elapsed();
                    if ABSENT.contains(&absence) {
                        health.set_problem(&topic, format_args!("site {}: {cause}", self.name));
                    } else if absence >= ABSENT.end {
                        health.clear_problem(&topic);
                    }
                    RETRY
                }
            };
            if let Ok(Err(_stopped)) = timeout(wait, outputs.changed()).await {
                return;
            }
        }
    }

    /// Returns whether any cursor has moved, which the site is then still to be told.
    async fn fetch_from_each(&mut self, outputs: &BTreeSet<String>) -> Result<bool, String> {
        if outputs.is_empty() {
            return self.fetch(None).await;
        }
        let mut has_moved = false;
        let mut failure = None;
        for output in outputs {
            match self.fetch(Some(output)).await {
                Ok(moved) => has_moved |= moved,
                Err(cause) => failure = Some(cause),
            }
        }
        failure.filter(|_| !has_moved).map_or(Ok(has_moved), Err)
    }

    /// Fetches one page. A site of the first release does not name its outputs.
    async fn fetch(&mut self, output: Option<&str>) -> Result<bool, String> {
        let key = output.map_or(self.name.clone(), |output| format!("{}/{output}", self.name));
        let asked = JournalCursor { page_size: self.page_size, ..self.cursor(&key) };
        let started = Instant::now();
        let page = self.ask(output, &asked).await;
        let is_quick = page.is_ok() && started.elapsed() < QUICK;
        let size = if is_quick { self.page_size * 2 } else { self.page_size / 4 };
        self.page_size = size.clamp(*PAGE_SIZES.start(), *PAGE_SIZES.end());

        let mut page = page?;
        let count = page.messages.len();
        let messages = Hop { site: &self.name, hub: &self.context.site }.relay(&asked, &mut page);
        let next = page.next.ok_or("its reply has no cursor")?;
        self.context.health.count("came_back_round", (count - messages.len()) as u64);
        let is_news = (next.journal, next.has_caught_up) != (asked.journal, asked.has_caught_up);
        if count > 0 || page.missed > 0 || is_news {
            let state = vec![(key.clone(), Some(next.encode_to_vec()))];
            if self.context.inlet.save(messages, state).await == Saved::Stopped {
                return Err("the pipeline has stopped".into());
            }
        }
        self.tell_of_losses(page.missed, asked.journal != 0 && asked.journal != next.journal);
        let has_moved = next.have != asked.have;
        self.cursors.insert(key, next);
        Ok(has_moved)
    }

    /// An output that is new to the hub goes on from the place that the whole site had.
    fn cursor(&self, key: &str) -> JournalCursor {
        let find = |key: &str| {
            let saved = || self.context.inlet.read_saved(key, |bytes| JournalCursor::decode(bytes));
            self.cursors.get(key).cloned().or_else(saved)
        };
        find(key).or_else(|| find(&self.name)).unwrap_or_default()
    }

    fn tell_of_losses(&self, missed: u64, is_replaced: bool) {
        let Self { name, context: Context { health, .. }, .. } = self;
        if missed > 0 {
            health.count("missed_at_sites", missed);
            health.warn(format_args!(
                "{missed} messages left the journal of {name} before they were fetched"
            ));
        }
        if is_replaced {
            health.count("journals_replaced", 1);
            health.warn(format_args!(
                "{name} has a new journal; whatever had not been fetched from its old one is lost"
            ));
        }
    }

    async fn ask(
        &self,
        output: Option<&str>,
        cursor: &JournalCursor,
    ) -> Result<JournalPage, String> {
        let selector = match output {
            Some(output) => format!("freshet/{}/{JOURNAL}/{output}", self.name),
            None => format!("freshet/{}/{JOURNAL}?{UNNAMED}", self.name),
        };
        let query = self.session.get(selector).payload(cursor.encode_to_vec());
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
            .ok_or("it does not answer; check its power and its link")?;
        JournalPage::decode(&*sample.payload().to_bytes())
            .map_err(|_| "its reply is malformed".into())
    }
}
