//! Whether anyone subscribes to what an output sends.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use freshet_runtime::output::Selection;
use tokio::sync::Notify;
use zenoh::pubsub::Publisher;
use zenoh::{Session, Wait};

pub(super) struct Audience {
    /// Publishers that put nothing. Only a publisher can ask about subscribers.
    publishers: Vec<Publisher<'static>>,
    pub(super) changed: Arc<Notify>,
    left: Arc<AtomicBool>,
}

impl Audience {
    pub(super) fn watch(
        session: &Session,
        site: &str,
        selection: &Selection,
    ) -> zenoh::Result<Self> {
        let mut audience =
            Self { publishers: Vec::new(), changed: Arc::default(), left: Arc::default() };
        for expression in selection.expressions() {
            let publisher =
                session.declare_publisher(format!("freshet/{site}/{expression}")).wait()?;
            let changed = Arc::clone(&audience.changed);
            let left = Arc::clone(&audience.left);
            let on_change = move |status: zenoh::matching::MatchingStatus| {
                left.fetch_or(!status.matching(), Ordering::SeqCst);
                changed.notify_one();
            };
            publisher.matching_listener().callback(on_change).background().wait()?;
            audience.publishers.push(publisher);
        }
        Ok(audience)
    }

    pub(super) fn is_present(&self) -> zenoh::Result<bool> {
        self.publishers.iter().try_fold(false, |present, publisher| {
            Ok(present || publisher.matching_status().wait()?.matching())
        })
    }

    /// Whether subscribers have gone since this was last asked, even if they are back.
    pub(super) fn has_left(&self) -> bool {
        self.left.swap(false, Ordering::SeqCst)
    }
}
