//! The `zenoh` output. It puts messages for subscribers, serves the journal to hubs, and answers queries.

mod audience;
pub mod pages;
mod puts;
mod queries;

use std::time::{Duration, Instant};

use freshet_config::{Error, List, Section};
use freshet_encode::{Encoder, Use};
use freshet_model::JournalCursor;
use freshet_runtime::health::{Health, Profile, SILENCE};
use freshet_runtime::output::{Context, Feed, Output, Selection};
use freshet_runtime::status::StatusRegistry;
use freshet_runtime::{Backoff, runtime};
use pages::Pages;
use prost::Message as _;
use puts::Puts;
use queries::QueryResponder;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use zenoh::query::Query;
use zenoh::{Session, Wait};

use crate::encoding::{self, UNENCODABLE};
use crate::outbox::pace::Pace;
use crate::zenoh::session::{
    JOURNAL, LEASES_BETWEEN_POLLS, NEWS, SessionSettings, UNNAMED, settings_with_session,
};

const MAX_WAIT: Duration = Duration::from_secs(10);
/// How long, at a stop, waiting messages are still sent.
const LAST_PUTS: Duration = Duration::from_secs(1);
/// The most queries that wait for an answer, of each kind. Further ones get none.
const MAX_QUERIES: usize = 64;
/// With no subscriber and no hub for this long, the output has a problem.
const FIRST_CONTACT: Duration = Duration::from_secs(10);

settings_with_session! {
    struct Config {
        r#match: Option<List>,
        encoding: Option<String>,
        max_rate: Option<f64>,
    }
}

struct Zenoh {
    session: SessionSettings,
    pace: Pace,
    selection: Selection,
    encoder: Encoder,
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    Ok(Box::new(Zenoh {
        session: config.session(section)?,
        selection: Selection::new(config.r#match, &["observation/**"], section)?,
        encoder: encoding::encoder(config.encoding.as_deref(), Use::Payload, section)?,
        pace: Pace::new(config.max_rate, section)?,
    }))
}

impl Output for Zenoh {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[UNENCODABLE],
            stall_timeout: Some(
                self.proof_time() + freshet_runtime::output::STALL_TIMEOUT + self.pace.interval(),
            ),
            advice: "check the link, and that the hub or the subscriber is running",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    // Zenoh's calls block, and panic inside a single-threaded runtime. So only waits run in one.
    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        let runtime = runtime()?;
        let mut backoff = Backoff::new(MAX_WAIT, &context.health);
        if self.pace.is_limited() {
            context.feed.cursor.favour_newest();
        }
        loop {
            let outcome = zenoh::open(self.session.config.clone()).wait().and_then(|session| {
                backoff.reset();
                let served = self.serve(&session, &mut context, &runtime);
                session.close().wait().and(served)
            });
            let Err(error) = outcome else { return Ok(()) };
            if !runtime.block_on(backoff.retry_after(self.session.explain(&error), &context.stop)) {
                return Ok(());
            }
            context.feed.rewind();
        }
    }
}

impl Zenoh {
    /// Returns without an error when the gateway stops.
    fn serve(
        &self,
        session: &Session,
        context: &mut Context,
        runtime: &Runtime,
    ) -> zenoh::Result<()> {
        let mut hubs = self.declare_queryables(session, context)?;
        let Context { site, name, feed, health, registry, stop, .. } = context;
        let journal = format!("freshet/{site}/{JOURNAL}");
        let _named = session.liveliness().declare_token(format!("{journal}/{name}")).wait()?;
        let _unnamed = session.liveliness().declare_token(&journal).wait()?;

        let mut puts = Puts::new(session, site, self)?;
        let mut announced = feed.cursor.head();
        let mut contact_due = Instant::now() + FIRST_CONTACT;
        let mut asked = None;
        let mut stopping_since = None;
        loop {
            let is_idle = puts.send_some(feed, health)?;
            let head = feed.cursor.head();
            if std::mem::replace(&mut announced, head) != head {
                session.put(format!("freshet/{site}/{NEWS}"), "").wait()?;
            }
            if let Some(query) = asked.take().or_else(|| hubs.try_recv().ok()) {
                // One poll can be lost without harm.
                contact_due = Instant::now() + self.longest_lease() * LEASES_BETWEEN_POLLS * 5 / 2;
                self.answer_hub(&query, feed, health, registry);
            } else if puts.has_audience() {
                contact_due = contact_due.max(Instant::now() + FIRST_CONTACT);
            }
            self.report_contact(Instant::now() < contact_due, health);
            health.set_stall_timeout(self.profile().stall_timeout);

            if stop.is_cancelled() {
                let since = stopping_since.get_or_insert_with(Instant::now);
                if is_idle || since.elapsed() >= LAST_PUTS {
                    return Ok(());
                }
            }
            if is_idle {
                asked = runtime.block_on(async {
                    tokio::select! {
                        query = hubs.recv() => return query,
                        () = feed.more() => {}
                        () = puts.changed() => {}
                        () = tokio::time::sleep(FIRST_CONTACT) => {}
                        () = stop.cancelled() => {}
                    }
                    None
                });
            }
        }
    }

    /// Starts answering clients' queries, and returns the queue of hubs' queries.
    fn declare_queryables(
        &self,
        session: &Session,
        context: &Context,
    ) -> zenoh::Result<mpsc::Receiver<Query>> {
        let Context { site, name, registry, .. } = context;
        let archive = QueryResponder {
            registry: registry.clone(),
            filter: self.selection.filter(),
            encoder: self.encoder.clone(),
        };
        let mut queries = declare_queue(session, [format!("freshet/{site}/**")])?;
        // It ends with the session. A long search must not hold up what is live.
        std::thread::spawn(move || {
            std::iter::from_fn(|| queries.blocking_recv()).for_each(|query| archive.answer(&query))
        });
        let journal = format!("freshet/{site}/{JOURNAL}");
        declare_queue(session, [format!("{journal}/{name}"), journal])
    }

    fn answer_hub(
        &self,
        query: &Query,
        feed: &mut Feed,
        health: &Health,
        registry: &StatusRegistry,
    ) {
        let payload = query.payload().map(|payload| payload.to_bytes());
        let cursor =
            payload.and_then(|payload| JournalCursor::decode(&*payload).ok()).unwrap_or_default();
        if Pages::is_behind(&cursor, feed) {
            registry.lock().is_behind_a_hub = true;
        }
        let pages = Pages::new(self.selection.has_observations());
        match pages.answer(&cursor, feed) {
            // A hub that gets no reply asks again.
            Ok(page) => drop(query.reply(query.key_expr(), page.encode_to_vec()).wait()),
            Err(error) => health.warn(format_args!("cannot read the journal for a hub: {error}")),
        }
    }

    fn report_contact(&self, has_contact: bool, health: &Health) {
        if has_contact {
            health.clear_problem(SILENCE);
            return;
        }
        let advice =
            self.session.advice("check that one is running, and its `connect` or `listen`");
        let line =
            format_args!("no subscriber and no hub is there, so messages are kept; {advice}");
        health.set_problem(SILENCE, line);
    }

    /// The longest lease of this side and the far sides.
    fn longest_lease(&self) -> Duration {
        self.session.lease.max(self.session.watch.far_lease())
    }
}

fn declare_queue(
    session: &Session,
    keys: impl IntoIterator<Item = String>,
) -> zenoh::Result<mpsc::Receiver<Query>> {
    let (queue, queries) = mpsc::channel(MAX_QUERIES);
    for key in keys {
        let queue = queue.clone();
        let enqueue = move |query: Query| {
            if !query.parameters().contains_key(UNNAMED) {
                drop(queue.try_send(query));
            }
        };
        session.declare_queryable(key).callback(enqueue).background().wait()?;
    }
    Ok(queries)
}
