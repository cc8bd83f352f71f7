//! Finding the sites, and starting a task that follows each.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use freshet_model::key::is_plain;
use freshet_runtime::health::SILENCE;
use freshet_runtime::input::Context;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tracing::{Instrument, Span};
use zenoh::sample::{Sample, SampleKind};
use zenoh::{Session, Wait};

use super::site::Site;
use crate::zenoh::session::{JOURNAL, NEWS};

const MAX_SITES: usize = 1000;
/// The most outputs of one site that are fetched from.
const MAX_OUTPUTS: usize = 16;

/// The names of a site's outputs that can be reached. Its task wakes whenever this is sent.
type Outputs = watch::Sender<BTreeSet<String>>;

pub(super) struct Sites {
    known: Mutex<HashMap<String, Outputs>>,
    session: Session,
    context: Context,
    poll: Duration,
    runtime: Handle,
    span: Span,
}

impl Sites {
    /// Follows each site that the hub has fetched from before, or that shows itself.
    pub(super) fn watch(
        session: &Session,
        context: &Context,
        poll: Duration,
        runtime: &Handle,
    ) -> zenoh::Result<Arc<Self>> {
        let sites = Arc::new(Self {
            known: Mutex::default(),
            session: session.clone(),
            context: context.clone(),
            poll,
            runtime: runtime.clone(),
            span: Span::current(),
        });
        for key in context.inlet.saved().keys() {
            sites.follow(key.split('/').next().unwrap_or_default());
        }
        let on_news = sites.callback(Self::hear_news);
        session
            .declare_subscriber(format!("freshet/*/{NEWS}"))
            .callback(on_news)
            .background()
            .wait()?;
        for key in [format!("freshet/*/{JOURNAL}/*"), format!("freshet/*/{JOURNAL}")] {
            let on_token = sites.callback(Self::see_token);
            let tokens = session.liveliness();
            tokens.declare_subscriber(key).history(true).callback(on_token).background().wait()?;
        }
        Ok(sites)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.known().is_empty()
    }

    /// The session holds its callbacks, so they must not hold the session.
    fn callback(self: &Arc<Self>, on_sample: fn(&Self, &Sample)) -> impl Fn(Sample) + use<> {
        let sites = Arc::downgrade(self);
        move |sample| sites.upgrade().iter().for_each(|sites| on_sample(sites, &sample))
    }

    fn hear_news(&self, sample: &Sample) {
        let site = sample.key_expr().split('/').nth(1).unwrap_or_default();
        if let Some(outputs) = self.known().get(site) {
            outputs.send_modify(|_| {});
        }
    }

    fn see_token(&self, sample: &Sample) {
        let mut levels = sample.key_expr().split('/');
        let Some(outputs) = levels.nth(1).and_then(|site| self.follow(site)) else { return };
        let output = levels.nth(1).filter(|output| is_plain(output));
        outputs.send_modify(|outputs| match (output, sample.kind()) {
            (Some(output), SampleKind::Put) if outputs.len() < MAX_OUTPUTS => {
                outputs.insert(output.into());
            }
            (Some(output), SampleKind::Delete) => drop(outputs.remove(output)),
            _ => {}
        });
    }

    /// Starts a site's task, unless it has one or is not to have one.
    fn follow(&self, name: &str) -> Option<Outputs> {
        let mut known = self.known();
        if let Some(outputs) = known.get(name) {
            return Some(outputs.clone());
        }
        if name == self.context.site || !is_plain(name) {
            return None;
        }
        if known.len() >= MAX_SITES {
            let line = format_args!(
                "there are more than {MAX_SITES} sites, and the rest are not fetched; add a hub"
            );
            self.context.health.set_problem("sites", line);
            return None;
        }
        self.context.health.clear_problem(SILENCE);
        let (outputs, changes) = watch::channel(BTreeSet::new());
        let site = Site::new(name, self.session.clone(), self.context.clone());
        self.runtime.spawn(site.follow(changes, self.poll).instrument(self.span.clone()));
        known.insert(name.into(), outputs.clone());
        Some(outputs)
    }

    fn known(&self) -> MutexGuard<'_, HashMap<String, Outputs>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
