//! The `dds` input: GOES messages from an LRGS, with no gap across a restart or a change of server.

mod config;
mod connection;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

pub use config::configure;
use connection::{DdsConnection, DdsError};
use freshet_config::{Address, Expanded};
use freshet_goes::dds::{self, Form, Hash, Meaning, Refusal, Request};
use freshet_model::time::{SECOND, clock_is_set, timestamp};
use freshet_model::{Finding, Message, Place};
use freshet_networks::Origin;
use freshet_runtime::health::Profile;
use freshet_runtime::input::{Context, Input};
use freshet_runtime::{Backoff, block_on, clock};
use serde::Deserialize;
use tracing::info;

use crate::findings;

const MAX_WAIT: Duration = Duration::from_secs(60);
/// A search starts this long before the cursor, since servers receive in slightly different orders.
const OVERLAP: i64 = 300 * SECOND;
const CURSOR: &str = "cursor";
const FIRST_ATTEMPT: &str = "first_attempt";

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
struct DdsServer {
    address: Address,
    hash: Hash,
    /// Whether it has refused extended blocks, and has never given one.
    lacks_extended: bool,
    has_given_extended: bool,
    has_let_us_in: bool,
}

struct DdsClient {
    dds: Dds,
    context: Context,
    origin: Origin,
    backoff: Backoff,
    /// The newest time in a message that has been committed. A server receives a message after
    /// that message's time, so all that is still to come was received after this.
    cursor: Option<i64>,
    /// What `since` counts back from, until a message has come.
    first_attempt: Option<i64>,
}

impl Input for Dds {
    fn profile(&self) -> Profile {
        crate::goes::PROFILE
    }

    fn run(self: Box<Self>, context: Context) -> anyhow::Result<()> {
        let saved = |name| {
            let bytes =
                context.inlet.read_saved(name, |bytes| bytes.first_chunk().copied().ok_or(()));
            bytes.map(i64::from_be_bytes)
        };
        let client = DdsClient {
            dds: *self,
            origin: Origin::new(&context.site, &context.name),
            backoff: Backoff::new(MAX_WAIT, &context.health),
            cursor: saved(CURSOR),
            first_attempt: saved(FIRST_ATTEMPT),
            context,
        };
        block_on(client.run())
    }
}

impl DdsClient {
    async fn run(mut self) {
        let health = self.context.health.clone();
        let stop = self.context.stop.clone();
        if self.dds.addresses.is_empty() && self.dds.criteria.is_empty() {
            health.warn("no GOES station is configured, so every platform's messages are fetched");
        }
        if !self.dds.addresses.is_empty()
            && self.dds.criteria.iter().any(|line| dds::adds_channel(line))
        {
            health.warn("`CHANNEL: n` adds every platform on that channel to the stations; `CHANNEL: &n` keeps to the stations on it");
        }
        let server = |address: &Address| DdsServer {
            address: address.clone(),
            hash: Hash::Sha256,
            lacks_extended: false,
            has_given_extended: false,
            has_let_us_in: false,
        };
        let mut servers: VecDeque<DdsServer> = self.dds.servers.iter().map(server).collect();
        while let Some(mut server) = servers.pop_front() {
            let Err(failure) = self.visit(&mut server).await else { return };
            let address = server.address.to_string();
            let given_up = match (failure.meaning(), server.hash) {
                // An old server takes a SHA-256 proof for a wrong password.
                (Meaning::Credentials, Hash::Sha256)
                    if !server.has_let_us_in && self.dds.password.is_some() =>
                {
                    servers.push_front(DdsServer { hash: Hash::Sha1, ..server });
                    continue;
                }
                (Meaning::Credentials | Meaning::StrongerHash, _) => {
                    "the user or the password is wrong, or this clock is over 20 minutes out"
                }
                (Meaning::NothingNew, _) if failure.refusal().is_some_and(Refusal::ends_search) => {
                    "the search has reached its end, so nothing new will come; take the UNTIL line out of `criteria`"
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
            health.set_problem(&address, format_args!("{address}: {given_up} ({failure}); no more attempts until a reload or a restart"));
        }
        stop.cancelled().await;
    }

    /// Returns without an error only when the gateway stops.
    async fn visit(&mut self, server: &mut DdsServer) -> Result<(), DdsError> {
        if !clock_is_set(clock::now()) {
            return Err(std::io::Error::other("this box's clock is not set").into());
        }
        let stop = self.context.stop.clone();
        let Some(opened) = stop.run_until_cancelled(self.log_in(server)).await else {
            return Ok(());
        };
        let (mut connection, form, since) = opened?;
        let mut is_announced = false;
        let request = Request::block(form);
        let mut empty_replies = 0;
        while let Some(reply) = stop.run_until_cancelled(connection.ask(&request)).await {
            match reply {
                Ok(block) => {
                    server.has_given_extended |= form == Form::Extended;
                    empty_replies = 0;
                    self.commit(dds::messages(form, &block)).await;
                }
                Err(DdsError::Refused(refusal))
                    if refusal.meaning() == Meaning::NothingNew && !refusal.ends_search() =>
                {
                    empty_replies += 1;
                }
                Err(failure) => return Err(server.learn(failure, form, &self.dds)),
            }
            self.backoff.reset();
            // A server that is not usable lets a client in all the same, so this waits for an answer.
            if !std::mem::replace(&mut is_announced, true) {
                info!(address = &*server.address, since = %timestamp(since),
                    "logged in to {}, for messages since {:.0}",
                    &*server.address,
                    timestamp(since)
                );
            }
            // OpenDCS finds a new message only at the second request after it has come.
            if empty_replies == 2 {
                empty_replies = 0;
                stop.run_until_cancelled(tokio::time::sleep(self.dds.poll)).await;
            }
        }
        connection.close().await;
        Ok(())
    }

    /// Returns the connection, its form of block, and the time that the search starts at.
    async fn log_in(
        &mut self,
        server: &mut DdsServer,
    ) -> Result<(DdsConnection, Form, i64), DdsError> {
        let since = self.start_of_search().await;
        let Dds { user, password, addresses, criteria, .. } = &self.dds;
        let mut connection = DdsConnection::open(&self.dds, &server.address).await?;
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
        // A start of the user's own would hide the cursor, and leave a gap after each outage.
        let is_wanted = |line: &&String| self.cursor.is_none() || !dds::sets_start(line);
        let criteria: Vec<String> = criteria.iter().filter(is_wanted).cloned().collect();
        for request in Request::search(addresses, &criteria, timestamp(since)) {
            connection.ask(&request).await?;
        }
        let default = if server.lacks_extended { Form::Plain } else { dds::best_form(&welcome) };
        Ok((connection, self.dds.form.unwrap_or(default), since))
    }

    async fn start_of_search(&mut self) -> i64 {
        let now = clock::now();
        if let Some(cursor) = self.cursor {
            return cursor.min(now) - OVERLAP;
        }
        if self.first_attempt.is_none() {
            self.first_attempt = Some(now);
            let state = vec![(FIRST_ATTEMPT.into(), Some(now.to_be_bytes().into()))];
            self.context.inlet.save(Vec::new(), state).await;
        }
        let back = i64::try_from(self.dds.since.as_micros()).unwrap_or(0);
        self.first_attempt.unwrap_or(now).min(now).saturating_sub(back).max(0)
    }

    async fn commit(&mut self, block: Vec<Result<Message, String>>) {
        let found = block
            .into_iter()
            .zip(1..)
            .map(|(message, number)| Finding::of(Place::Record(number), message));
        let messages = findings::messages(found, &self.origin, &self.context.health);
        // A time in the future is wrong, and must not carry the cursor past what is still to come.
        let latest = clock::now() + OVERLAP;
        let times =
            messages.iter().map(|message| message.time_micros).filter(|&time| time <= latest);
        self.cursor = times.chain(self.cursor).max();
        let state = vec![(CURSOR.into(), self.cursor.map(|cursor| cursor.to_be_bytes().into()))];
        self.context.inlet.save(messages, state).await;
    }
}

impl DdsServer {
    /// Takes note of why a block was not given, and returns the failure as it is to be handled.
    fn learn(&mut self, failure: DdsError, form: Form, dds: &Dds) -> DdsError {
        let is_about_request = |refusal: &Refusal| !refusal.is_passing() && !refusal.ends_search();
        let may_lack_the_form =
            form == Form::Extended && dds.form.is_none() && !self.has_given_extended;
        if !may_lack_the_form || !failure.refusal().is_some_and(is_about_request) {
            return failure;
        }
        self.lacks_extended = true;
        std::io::Error::other(format!("{failure}, so plain blocks will be asked for")).into()
    }
}
