//! The `zenoh` input, which makes a gateway a hub: it fetches the journal of each site that it finds.

pub mod page;
mod site;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use site::Site;
use tokio::runtime::Handle;
use tokio::sync::Notify;
use zenoh::sample::Sample;
use zenoh::{Session, Wait};

use super::{Context, Input};
use crate::backoff::Backoff;
use crate::config::{Error, Section};
use crate::health::Profile;
use crate::link::zenoh::{JOURNAL, NEWS, plain, settings_with_session};

const LONGEST_WAIT: Duration = Duration::from_secs(10);
const MOST_SITES: usize = 1000;

settings_with_session! {
    struct Config {}
}

struct Hub(zenoh::Config);

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    Ok(Box::new(Hub(section.read::<Config>()?.session(section)?)))
}

impl Input for Hub {
    fn profile(&self) -> Profile {
        // Each site is judged by whether it answers.
        Profile {
            counters: &[
                (
                    "missed_at_sites",
                    "Messages that left a site's journal before they were fetched.",
                ),
                ("came_back_round", "Messages that had been through this gateway before."),
            ],
            ..Profile::default()
        }
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        // Zenoh panics inside a single-threaded runtime.
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let mut backoff = Backoff::new(LONGEST_WAIT, &context.health);
        let session = loop {
            let opened = zenoh::open(self.0.clone()).wait();
            match opened.and_then(|session| {
                watch_for_sites(&session, &context, runtime.handle()).map(|()| session)
            }) {
                Ok(session) => break session,
                Err(error)
                    if runtime.block_on(backoff.retry_after(plain(&error), &context.stop)) => {}
                Err(_) => return Ok(()),
            }
        };
        backoff.reset();
        tracing::info!("waiting for sites");
        runtime.block_on(context.stop.cancelled());
        drop(runtime);
        session.close().wait().map_err(|error| anyhow::anyhow!(plain(&error)))
    }
}

/// Starts a task for each site that is known or shows itself, and wakes it when there may be news.
fn watch_for_sites(session: &Session, context: &Context, runtime: &Handle) -> zenoh::Result<()> {
    let bells = Mutex::new(HashMap::<String, Arc<Notify>>::new());
    let (own_session, own_context, runtime, span) =
        (session.clone(), context.clone(), runtime.clone(), tracing::Span::current());
    let ring = Arc::new(move |name: &str| {
        let mut bells = bells.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(bell) = bells.get(name) {
            bell.notify_one();
        } else if bells.len() >= MOST_SITES {
            own_context.health.trouble(
                "sites",
                format_args!(
                    "there are more than {MOST_SITES} sites, and the rest are not fetched"
                ),
            );
        } else if name != own_context.site && freshet_model::key::is_plain(name) {
            let bell = Arc::clone(bells.entry(name.into()).or_default());
            let site = Site::new(name, own_session.clone(), own_context.clone());
            runtime.spawn(tracing::Instrument::instrument(site.follow(bell), span.clone()));
        }
    });
    context.inlet.saved().keys().for_each(|name| ring(name));
    let on_sample =
        move |sample: Sample| ring(sample.key_expr().split('/').nth(1).unwrap_or_default());
    session
        .declare_subscriber(format!("freshet/*/{NEWS}"))
        .callback(on_sample.clone())
        .background()
        .wait()?;
    let presence = session.liveliness();
    presence
        .declare_subscriber(format!("freshet/*/{JOURNAL}"))
        .history(true)
        .callback(on_sample)
        .background()
        .wait()
}
