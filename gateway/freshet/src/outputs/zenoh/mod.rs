//! The `zenoh` output. It puts messages for subscribers, serves the journal to hubs, and answers queries.

mod audience;
pub mod pages;
mod puts;
mod queries;

use std::time::{Duration, Instant};

use freshet_model::JournalCursor;
use pages::Pages;
use prost::Message as _;
use puts::Puts;
use queries::Archive;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use zenoh::query::Query;
use zenoh::{Session, Wait};

use super::{Context, Encoding, Output, Selection};
use crate::backoff::Backoff;
use crate::config::{Error, List, Section};
use crate::gateway::runtime;
use crate::health::{Profile, SILENCE};
use crate::link::zenoh::{JOURNAL, NEWS, plain, settings_with_session};

const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// How long, at a stop, waiting messages are still sent.
const LAST_PUTS: Duration = Duration::from_secs(1);
/// The most queries that wait for an answer, of each kind. Further ones get none.
const MOST_QUERIES: usize = 64;
/// With no subscriber and no hub for this long, the output is in trouble. A hub asks twice a minute.
const LONELY: Duration = Duration::from_secs(75);
/// The same, after a start.
const FIRST_CONTACT: Duration = Duration::from_secs(10);

settings_with_session! {
    struct Config {
        r#match: Option<List>,
        #[serde(default)]
        encoding: Encoding,
    }
}

struct Zenoh {
    session: zenoh::Config,
    selection: Selection,
    encoding: Encoding,
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let config: Config = section.read()?;
    Ok(Box::new(Zenoh {
        session: config.session(section)?,
        selection: Selection::new(config.r#match, &["observation/**"], section)?,
        encoding: config.encoding,
    }))
}

fn media_type(encoding: Encoding) -> zenoh::bytes::Encoding {
    match encoding {
        Encoding::Protobuf => {
            zenoh::bytes::Encoding::APPLICATION_PROTOBUF.with_schema("freshet.v1.Message")
        }
        Encoding::Json | Encoding::Thingsboard => zenoh::bytes::Encoding::APPLICATION_JSON,
    }
}

impl Output for Zenoh {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[],
            patience: Some(puts::PROOF_TIME + super::PATIENCE),
            advice: "check the link, and that the hub or the subscriber is running",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    // Zenoh's calls block, and panic inside a single-threaded runtime. So only waits run in one.
    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        let runtime = runtime()?;
        let mut backoff = Backoff::new(LONGEST_WAIT, &context.health);
        let pages = Pages::new(&context.feed, self.selection.has_observations());
        loop {
            let outcome = zenoh::open(self.session.clone()).wait().and_then(|session| {
                backoff.reset();
                let served = self.serve(&session, &pages, &mut context, &runtime);
                session.close().wait().and(served)
            });
            let Err(error) = outcome else { return Ok(()) };
            if !runtime.block_on(backoff.retry_after(plain(&error), &context.stop)) {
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
        pages: &Pages,
        context: &mut Context,
        runtime: &Runtime,
    ) -> zenoh::Result<()> {
        let Context { site, feed, health, board, stop, .. } = context;
        let key = |rest: &str| format!("freshet/{site}/{rest}");
        let archive = Archive {
            board: board.clone(),
            filter: self.selection.filter(),
            encoding: self.encoding,
        };
        let mut queries = declare_queue(session, key("**"))?;
        // It ends with the session. A long search must not hold up what is live.
        std::thread::spawn(move || {
            std::iter::from_fn(|| queries.blocking_recv()).for_each(|query| archive.answer(&query))
        });
        let mut hubs = declare_queue(session, key(JOURNAL))?;
        let _presence = session.liveliness().declare_token(key(JOURNAL)).wait()?;

        let mut puts = Puts::new(session, site, &self.selection, self.encoding)?;
        let (mut announced, mut lonely_from) = (feed.cursor.head(), Instant::now() + FIRST_CONTACT);
        let (mut asked, mut stopping_since) = (None, None);
        loop {
            let is_idle = puts.send_some(feed)?;
            let head = feed.cursor.head();
            if std::mem::replace(&mut announced, head) != head {
                session.put(key(NEWS), "").wait()?;
            }
            let query: Option<Query> = asked.take().or_else(|| hubs.try_recv().ok());
            if query.is_some() || puts.has_audience() {
                lonely_from = Instant::now() + if query.is_some() { LONELY } else { FIRST_CONTACT };
                health.mend(SILENCE);
            } else if Instant::now() >= lonely_from {
                health.trouble(
                    SILENCE,
                    "no subscriber and no hub is there; messages are kept until one comes",
                );
            }
            if let Some(query) = query {
                let cursor = query
                    .payload()
                    .and_then(|payload| JournalCursor::decode(&*payload.to_bytes()).ok());
                match pages.answer(&cursor.unwrap_or_default(), feed) {
                    // A hub that gets no reply asks again.
                    Ok(page) => drop(query.reply(key(JOURNAL), page.encode_to_vec()).wait()),
                    Err(error) => {
                        health.warn(format_args!("cannot read the journal for a hub: {error}"))
                    }
                }
            }

            if stop.is_cancelled()
                && (is_idle
                    || stopping_since.get_or_insert_with(Instant::now).elapsed() >= LAST_PUTS)
            {
                return puts.close(feed);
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
}

fn declare_queue(session: &Session, key: String) -> zenoh::Result<mpsc::Receiver<Query>> {
    let (queue, queries) = mpsc::channel(MOST_QUERIES);
    session
        .declare_queryable(key)
        .callback(move |query| drop(queue.try_send(query)))
        .background()
        .wait()?;
    Ok(queries)
}
