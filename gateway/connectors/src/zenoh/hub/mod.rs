//! The `zenoh` input, which makes a gateway a hub: it fetches the journal of each site that it finds.

pub mod page;
mod site;
mod sites;

use std::sync::Arc;
use std::time::{Duration, Instant};

use freshet_config::{Error, Section};
use freshet_runtime::Backoff;
use freshet_runtime::health::{Counter, Health, Profile, SILENCE};
use freshet_runtime::input::{Context, Input};
use sites::Sites;
use zenoh::Wait;

use crate::zenoh::session::{LEASES_BETWEEN_POLLS, SessionSettings, plain, settings_with_session};

const MAX_WAIT: Duration = Duration::from_secs(10);
/// With no site found for this long, the hub has a problem.
const FIRST_CONTACT: Duration = Duration::from_secs(15);
/// How often the hub looks at why its links fail.
const CHECK_INTERVAL: Duration = Duration::from_secs(3);

const COUNTERS: &[Counter] = &[
    Counter::new(
        "missed_at_sites",
        "Messages that left a site's journal before they were fetched.",
    ),
    Counter::new("journals_replaced", "Times that a site came back with a new journal."),
    Counter::new("came_back_round", "Messages that had been through this gateway before."),
];

settings_with_session! {
    struct Config {}
}

struct Hub(SessionSettings);

pub fn configure(section: &Section) -> Result<Box<dyn Input>, Error> {
    Ok(Box::new(Hub(section.read::<Config>()?.session(section)?)))
}

impl Input for Hub {
    fn profile(&self) -> Profile {
        // Each site is judged by whether it answers.
        Profile { counters: COUNTERS, ..Profile::default() }
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        // Zenoh panics inside a single-threaded runtime.
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let mut backoff = Backoff::new(MAX_WAIT, &context.health);
        let poll = self.0.lease * LEASES_BETWEEN_POLLS;
        let open = || {
            let session = zenoh::open(self.0.config.clone()).wait()?;
            let sites = Sites::watch(&session, &context, poll, runtime.handle())?;
            zenoh::Result::Ok((session, sites))
        };
        let (session, sites) = loop {
            let error = match open() {
                Ok(opened) => break opened,
                Err(error) => self.0.explain(&error),
            };
            if !runtime.block_on(backoff.retry_after(error, &context.stop)) {
                return Ok(());
            }
        };
        backoff.reset();
        tracing::info!("waiting for sites");
        runtime.block_on(context.stop.run_until_cancelled(self.report(sites, &context.health)));
        drop(runtime);
        session.close().wait().map_err(|error| anyhow::anyhow!(plain(&error)))
    }
}

impl Hub {
    /// Tells why links fail, and of a hub that has no site. It never returns.
    async fn report(&self, sites: Arc<Sites>, health: &Health) {
        let started = Instant::now();
        let mut told = None;
        loop {
            tokio::time::sleep(CHECK_INTERVAL).await;
            let cause = self.0.watch.cause();
            if cause != told {
                cause.iter().for_each(|cause| health.warn(cause));
                told = cause;
            }
            if !sites.is_empty() {
                health.clear_problem(SILENCE);
                continue;
            }
            if started.elapsed() < FIRST_CONTACT {
                continue;
            }
            let advice =
                self.0.advice("check that each has a `zenoh` output that reaches this hub");
            health.set_problem(SILENCE, format_args!("no site has been found; {advice}"));
        }
    }
}
