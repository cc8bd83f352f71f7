//! The `zenoh` output.
//!
//! Zenoh gives no receipt. So messages wait in the journal while no subscriber is known, and one
//! that was put counts as delivered only when its subscriber has outlived the link's lease.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use freshet_journal::Receipt;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::json;
use tokio::runtime::Runtime;
use tokio::sync::Notify;
use tracing::{info, warn};
use zenoh::config::EndPoint;
use zenoh::pubsub::Publisher;
use zenoh::qos::CongestionControl;
use zenoh::{Session, Wait};

use super::{Context, Encoding, Output, Selection};
use crate::backoff::Backoff;
use crate::config::{Error, List, Section};
use crate::gateway::runtime;

/// Zenoh's default lease, in which a dead link is noticed, and a margin.
const PROOF_TIME: Duration = Duration::from_secs(12);
/// The most messages put and not yet counted as delivered.
const MOST_UNPROVEN: usize = 200_000;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// How long, at a stop, waiting messages are still sent.
const LAST_PUTS: Duration = Duration::from_secs(1);
const BATCH: usize = 64;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Config {
    #[serde(rename = "type")]
    _type: IgnoredAny,
    #[serde(default)]
    mode: Mode,
    #[serde(default)]
    connect: List,
    #[serde(default)]
    listen: List,
    #[serde(default)]
    multicast: bool,
    r#match: Option<List>,
    #[serde(default)]
    encoding: Encoding,
}

#[derive(Default, PartialEq, Deserialize, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum Mode {
    #[default]
    Peer,
    Client,
}

struct Zenoh {
    session: zenoh::Config,
    selection: Selection,
    encoding: Encoding,
}

pub fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    let Config {
        mode,
        connect: List(connect),
        listen: List(listen),
        multicast,
        r#match,
        encoding,
        ..
    } = section.read()?;
    for (key, endpoints) in [("connect", &connect), ("listen", &listen)] {
        if let Some(index) = endpoints.iter().position(|endpoint| !is_tcp_endpoint(endpoint)) {
            return Err(section.at(key).item(index).error("must be of the form tcp/host:port"));
        }
    }
    if connect.is_empty() && listen.is_empty() && !multicast {
        return Err(section.error("give `connect` or `listen`, or set `multicast: true`"));
    }
    if mode == Mode::Client && !listen.is_empty() {
        return Err(section.at("listen").error("a client cannot listen; use `mode: peer`"));
    }
    // Left to its defaults, Zenoh listens on every interface and looks for peers by itself.
    let session = json!({
        "mode": mode,
        "connect": {"endpoints": connect},
        "listen": {"endpoints": listen},
        "scouting": {"multicast": {"enabled": multicast}, "gossip": {"enabled": multicast}},
        "transport": {"link": {"rx": {"max_message_size": 1 << 20}}},
    });
    let session = zenoh::Config::from_json5(&session.to_string())
        .map_err(|error| section.error(plain(&error)))?;
    Ok(Box::new(Zenoh {
        session,
        selection: Selection::new(r#match, &["observation/**"], section)?,
        encoding,
    }))
}

fn is_tcp_endpoint(text: &str) -> bool {
    let has_port = |address: &str| {
        address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
    };
    text.parse::<EndPoint>().is_ok_and(|endpoint| {
        endpoint.protocol().as_str() == "tcp" && has_port(endpoint.address().as_str())
    })
}

/// Zenoh's errors end with the place in its source, which is no help to a user.
fn plain(error: &zenoh::Error) -> String {
    let text = error.to_string();
    text.split(" at /").next().unwrap_or_default().to_owned()
}

impl Output for Zenoh {
    fn selection(&self) -> &Selection {
        &self.selection
    }

    // Zenoh's calls block, and panic inside a single-threaded runtime. So only waits run in one.
    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        let runtime = runtime()?;
        let mut backoff = Backoff::new(LONGEST_WAIT, &context.health);
        loop {
            let outcome = zenoh::open(self.session.clone()).wait().and_then(|session| {
                backoff.reset();
                let published = self.publish(&session, &mut context, &runtime);
                session.close().wait().and(published)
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
    fn publish(
        &self,
        session: &Session,
        Context { site, feed, stop, .. }: &mut Context,
        runtime: &Runtime,
    ) -> zenoh::Result<()> {
        let audience = Audience::watch(session, site, &self.selection)?;
        let mut unproven: VecDeque<(Instant, Receipt)> = VecDeque::new();
        let mut was_present = audience.is_present()?;
        let mut stopping_since = None;
        info!(
            "{}",
            if was_present {
                "a subscriber is there"
            } else {
                "waiting for a subscriber; messages are kept until one comes"
            }
        );
        loop {
            let (present, left) = (audience.is_present()?, audience.has_left());
            if left && was_present {
                warn!("the subscriber has gone; messages are kept until one comes");
            } else if present && !was_present {
                info!("a subscriber is there");
            }
            if left || present != was_present {
                unproven.clear();
                feed.rewind();
            }
            was_present = present;
            while let Some((_, receipt)) =
                unproven.pop_front_if(|(put_at, _)| put_at.elapsed() >= PROOF_TIME)
            {
                feed.settle(receipt);
            }

            let room = if present { BATCH.min(MOST_UNPROVEN - unproven.len()) } else { 0 };
            let deliveries = feed.take(room);
            let is_idle = deliveries.is_empty();
            for delivery in deliveries {
                self.put(session, &format!("freshet/{site}/{}", delivery.key), &delivery.message)?;
                unproven.push_back((Instant::now(), delivery.receipt));
            }

            if stop.is_cancelled()
                && (is_idle
                    || stopping_since.get_or_insert_with(Instant::now).elapsed() >= LAST_PUTS)
            {
                // Closing the session flushes it, which is as much proof as a stop has time for.
                if audience.is_present()? && !audience.has_left() && session.close().wait().is_ok()
                {
                    unproven.into_iter().for_each(|(_, receipt)| feed.settle(receipt));
                }
                return Ok(());
            }
            if is_idle {
                let next_proof = unproven.front().map_or(Duration::MAX, |(put_at, _)| {
                    PROOF_TIME.saturating_sub(put_at.elapsed())
                });
                runtime.block_on(async {
                    tokio::select! {
                        () = feed.more() => {}
                        () = audience.changed.notified() => {}
                        () = tokio::time::sleep(next_proof) => {}
                        () = stop.cancelled() => {}
                    }
                });
            }
        }
    }

    fn put(
        &self,
        session: &Session,
        key: &str,
        message: &freshet_model::Message,
    ) -> zenoh::Result<()> {
        let media_type = match self.encoding {
            Encoding::Json => zenoh::bytes::Encoding::APPLICATION_JSON,
            Encoding::Protobuf => {
                zenoh::bytes::Encoding::APPLICATION_PROTOBUF.with_schema("freshet.v1.Message")
            }
        };
        // The default drops a message after a millisecond of congestion.
        session
            .put(key, self.encoding.encode(message))
            .encoding(media_type)
            .congestion_control(CongestionControl::Block)
            .wait()
    }
}

/// Whether anyone subscribes to what this output sends.
struct Audience {
    /// They put nothing. Only a publisher can ask about subscribers.
    publishers: Vec<Publisher<'static>>,
    changed: Arc<Notify>,
    left: Arc<AtomicBool>,
}

impl Audience {
    fn watch(session: &Session, site: &str, selection: &Selection) -> zenoh::Result<Self> {
        let mut audience =
            Self { publishers: Vec::new(), changed: Arc::default(), left: Arc::default() };
        for expression in selection.expressions() {
            let publisher =
                session.declare_publisher(format!("freshet/{site}/{expression}")).wait()?;
            let (changed, left) = (Arc::clone(&audience.changed), Arc::clone(&audience.left));
            let on_change = move |status: zenoh::matching::MatchingStatus| {
                left.fetch_or(!status.matching(), Ordering::SeqCst);
                changed.notify_one();
            };
            publisher.matching_listener().callback(on_change).background().wait()?;
            audience.publishers.push(publisher);
        }
        Ok(audience)
    }

    fn is_present(&self) -> zenoh::Result<bool> {
        self.publishers.iter().try_fold(false, |present, publisher| {
            Ok(present || publisher.matching_status().wait()?.matching())
        })
    }

    /// Whether subscribers have gone since this was last asked, even if they are back.
    fn has_left(&self) -> bool {
        self.left.swap(false, Ordering::SeqCst)
    }
}
