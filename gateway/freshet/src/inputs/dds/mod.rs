//! The `dds` input: GOES messages from an LRGS, with no gap across a restart or a change of server.

mod config;
mod connection;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

pub use config::configure;
use connection::{Connection, Failure};
use freshet_goes::dds::{self, Form, Hash, Meaning, Request};
use freshet_model::time::{SECOND, clock_is_set, timestamp};
use freshet_model::{Finding, Message, Place};
use serde::Deserialize;
use tracing::info;

use super::{Context, Input, Origin};
use crate::backoff::Backoff;
use crate::clock;
use crate::config::{Address, Expanded};
use crate::gateway::block_on;
use crate::health::Profile;

const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// A search starts this long before the cursor, since servers receive in slightly different orders.
const OVERLAP: i64 = 300 * SECOND;
const CURSOR: &str = "cursor";

struct Dds {
    servers: Vec<Address>,
    user: Expanded,
    password: Option<Expanded>,
    addresses: Vec<String>,
    criteria: Vec<String>,
    /// How far back the very first search goes.
    since: Duration,
    poll: Duration,
    form: Option<Form>,
    tls: Option<(Encryption, Arc<rustls::ClientConfig>)>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Encryption {
    None,
    Tls,
    Starttls,
}

/// A server, and what has been learnt of it.
struct Server {
    address: Address,
    hash: Hash,
    form: Option<Form>,
    has_let_us_in: bool,
}

struct Client {
    dds: Dds,
    context: Context,
    origin: Origin,
    backoff: Backoff,
    /// The newest time in a message that has been committed. A server receives a message after
    /// that message's time, so all that is still to come was received after this.
    cursor: Option<i64>,
}

impl Input for Dds {
    fn profile(&self) -> Profile {
        super::GOES_PROFILE
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let saved =
            context.inlet.read_saved(CURSOR, |bytes| bytes.first_chunk().copied().ok_or(()));
        let client = Client {
            dds: *self,
            origin: Origin::new(&context.site, &context.name),
            backoff: Backoff::new(LONGEST_WAIT, &context.health),
            cursor: saved.map(i64::from_be_bytes),
            context,
        };
        block_on(client.run())
    }
}

impl Client {
    async fn run(mut self) {
        let (health, stop) = (self.context.health.clone(), self.context.stop.clone());
        if self.dds.addresses.is_empty() && self.dds.criteria.is_empty() {
            health.warn("no GOES station is configured, so every platform's messages are fetched");
        }
        let server = |address: &Address| Server {
            address: address.clone(),
            hash: Hash::Sha256,
            form: self.dds.form,
            has_let_us_in: false,
        };
        let mut servers: VecDeque<Server> = self.dds.servers.iter().map(server).collect();
        while let Some(mut server) = servers.pop_front() {
            let Err(failure) = self.visit(&mut server).await else { return };
            let address = server.address.to_string();
            let given_up = match (failure.meaning(), server.hash) {
                // An old server takes a SHA-256 proof for a wrong password.
                (Meaning::Credentials, Hash::Sha256)
                    if !server.has_let_us_in && self.dds.password.is_some() =>
                {
                    servers.push_front(Server { hash: Hash::Sha1, ..server });
                    continue;
                }
                (Meaning::Credentials | Meaning::StrongerHash, _) => {
                    "the user or the password is wrong, or this clock is over 20 minutes out"
                }
                (Meaning::Criteria, _) => "it refuses the stations or the `criteria`",
                _ => {
                    servers.push_back(server);
                    if self.backoff.retry_after(format_args!("{address}: {failure}"), &stop).await {
                        continue;
                    }
                    return;
                }
            };
            health.trouble(&address, format_args!("{address}: {given_up} ({failure}); no more attempts until a reload or a restart"));
        }
        stop.cancelled().await;
    }

    /// Returns without an error only when the gateway stops.
    async fn visit(&mut self, server: &mut Server) -> Result<(), Failure> {
        if !clock_is_set(clock::now()) {
            return Err(std::io::Error::other("this box's clock is not set").into());
        }
        let stop = self.context.stop.clone();
        let Some(opened) = stop.run_until_cancelled(self.log_in(server)).await else {
            return Ok(());
        };
        let (mut connection, form) = opened?;
        let request = Request::block(form);
        while let Some(reply) = stop.run_until_cancelled(connection.ask(&request)).await {
            match reply {
                Ok(block) => self.commit(dds::messages(form, &block)).await,
                Err(failure) if failure.meaning() == Meaning::NothingNew => {
                    stop.run_until_cancelled(tokio::time::sleep(self.dds.poll)).await;
                }
                Err(failure) => {
                    let may_lack_the_form =
                        matches!(failure, Failure::Refused(_)) && self.dds.form.is_none();
                    server.form = may_lack_the_form.then_some(Form::Plain).or(server.form);
                    return Err(failure);
                }
            }
            self.backoff.reset();
        }
        connection.close().await;
        Ok(())
    }

    async fn log_in(&mut self, server: &mut Server) -> Result<(Connection, Form), Failure> {
        if self.cursor.is_none() {
            let back = i64::try_from(self.dds.since.as_micros()).unwrap_or(0);
            self.save(Vec::new(), clock::now() - back + OVERLAP).await;
        }
        let Dds { user, password, addresses, criteria, .. } = &self.dds;
        let mut connection = Connection::open(&self.dds, &server.address).await?;
        let hello = |hash| Request::hello(user, password.as_deref(), hash, timestamp(clock::now()));
        let welcome = match connection.ask(&hello(server.hash)).await {
            // After SHA-1 this means that SHA-256, which has failed, was the right kind.
            Err(failure)
                if failure.meaning() == Meaning::StrongerHash && server.hash == Hash::Sha256 =>
            {
                connection.ask(&hello(Hash::Sha256)).await?
            }
            reply => reply?,
        };
        server.has_let_us_in = true;
        let since = timestamp(self.cursor.unwrap_or(0).min(clock::now()) - OVERLAP);
        for request in Request::search(addresses, criteria, since) {
            connection.ask(&request).await?;
        }
        if !self.backoff.is_failing() {
            info!("logged in to {}, for messages since {since:.0}", &*server.address);
        }
        Ok((connection, server.form.unwrap_or_else(|| dds::best_form(&welcome))))
    }

    async fn commit(&mut self, block: Vec<Result<Message, String>>) {
        let found = block
            .into_iter()
            .zip(1..)
            .map(|(message, number)| Finding::of(Place::Record(number), message));
        let messages = self.origin.messages(found, &self.context.health);
        // A time in the future is wrong, and must not carry the cursor past what is still to come.
        let latest = clock::now() + OVERLAP;
        let times =
            messages.iter().map(|message| message.time_micros).filter(|&time| time <= latest);
        let cursor = times.chain(self.cursor).max().unwrap_or(0);
        self.save(messages, cursor).await;
    }

    async fn save(&mut self, messages: Vec<Message>, cursor: i64) {
        self.cursor = Some(cursor);
        self.context
            .inlet
            .save(messages, vec![(CURSOR.into(), Some(cursor.to_be_bytes().into()))])
            .await;
    }
}
