//! The `sparkplug` output: a Sparkplug 3.0 edge node, of which each station is a device.

mod devices;
mod flow;
mod host;
mod lineup;
mod metrics;
mod payload;
mod publication;
mod session;
mod settings;

use freshet_config::{Error, Section};
use freshet_runtime::health::Profile;
use freshet_runtime::output::{Context, Output, Selection};
use freshet_runtime::{Backoff, block_on};
use host::Timestamps;
use lineup::Lineup;
use session::{BIRTHS, End, MAX_UNPROVEN, Node, REBIRTH_REQUESTS, SUBSCRIPTION, Session};
use settings::{Order, Settings};
use tokio::time::{Instant, sleep_until};
use tracing::info;

use super::broker::{Identity, Will};
use super::client::{Client, Terms};
use super::failure::MqttError;
use super::{CONNECT_INTERVAL, MAX_BACKOFF, STEADY, default_client_id};
use crate::encoding::UNENCODABLE;

/// The key, in the output's state, of the `bdSeq` of the next connection.
const BD_SEQ: &str = "bd_seq";

pub(super) fn configure(section: &Section) -> Result<Box<dyn Output>, Error> {
    Ok(Box::new(Settings::read(section)?))
}

impl Output for Settings {
    fn profile(&self) -> Profile {
        Profile {
            counters: &[BIRTHS, REBIRTH_REQUESTS, UNENCODABLE],
            stall_timeout: Some(
                2 * self.resend_window + self.broker.timeout + self.pace.interval(),
            ),
            advice: "the link or the host does not last for a `resend_window`, or the host keeps asking for births, so check their logs and this box's clock",
        }
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn run(self: Box<Self>, mut context: Context) -> anyhow::Result<()> {
        context.feed.fill_batches();
        match self.order {
            Order::OldestFirst => context.feed.cursor.favour_oldest(),
            Order::FreshFirst if self.pace.is_limited() => context.feed.cursor.favour_newest(),
            Order::FreshFirst => {}
        }
        block_on(keep_connected(Node {
            lineup: Lineup::new(self.order, self.selection.filter()),
            timestamps: Timestamps::default(),
            backoff: Backoff::new(MAX_BACKOFF, &context.health),
            pace: self.pace,
            max_unproven: MAX_UNPROVEN,
            settings: *self,
            context,
        }))
    }
}

async fn keep_connected(mut node: Node) {
    let stop = node.context.stop.clone();
    let saved = node.context.state.saved(BD_SEQ).find_map(|(_, value)| value.first().copied());
    let mut bd_seq = saved.unwrap_or(0);
    loop {
        let started = Instant::now();
        let Some(connected) = stop.run_until_cancelled(connect(&mut node, bd_seq)).await else {
            return;
        };
        let this = bd_seq;
        // The other failures come before the broker is given a will.
        if !matches!(connected, Err(MqttError::Other(_))) {
            bd_seq = bd_seq.wrapping_add(1);
        }
        let end = match connected {
            Ok((client, terms)) => {
                note_connection(&node, bd_seq);
                Session::new(&mut node, client, terms, this).run().await
            }
            Err(failure) => Err(failure),
        };
        match end {
            Ok(End::Stopped) => return,
            Ok(End::HostOffline) => {}
            Err(failure) => {
                if started.elapsed() >= STEADY + node.settings.broker.timeout {
                    node.backoff.reset();
                }
                node.backoff
                    .retry_after(format!("{}: {failure}", node.settings.broker), &stop)
                    .await;
            }
        }
        if stop.run_until_cancelled(sleep_until(started + CONNECT_INTERVAL)).await.is_none() {
            return;
        }
    }
}

async fn connect(node: &mut Node, bd_seq: u8) -> Result<(Client, Terms), MqttError> {
    let default_id = default_client_id(&node.context);
    let topic = node.topic("NDEATH");
    let death = node.death(bd_seq);
    let identity = Identity {
        client_id: node.settings.client_id.as_deref().unwrap_or(&default_id),
        will: Some(Will { topic: &topic, payload: &death, retain: false }),
    };
    Client::connect(&node.settings.broker, node.settings.version, &identity).await
}

fn note_connection(Node { context, settings, .. }: &Node, next_bd_seq: u8) {
    context.state.save(BD_SEQ.into(), Some(vec![next_bd_seq]));
    context.state.commit_soon();
    context.health.clear_problem(SUBSCRIPTION);
    context.health.show_link(&settings.broker);
    info!(broker = %settings.broker, "connected to {}", settings.broker);
}
