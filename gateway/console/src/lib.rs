//! The web console, the metrics and the health check. It only reads.

mod access;
mod answer;
mod download;
mod pages;
mod plot;
mod routes;
mod series;
mod sites;
mod view;
mod window;

use std::collections::VecDeque;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use access::Access;
use freshet_config::{Address, Error, Expanded, Section, timezone_in};
use freshet_runtime::gateway::Service;
use freshet_runtime::status::StatusRegistry;
use freshet_runtime::{block_on, link};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use jiff::tz::TimeZone;
use serde::Deserialize;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::task::{AbortHandle, JoinSet};
use tokio_util::sync::CancellationToken;
use tracing::info;

const MAX_CONNECTIONS: usize = 64;
/// The most pages that search the journal at once. Others wait their turn.
const MAX_SEARCHES: usize = 2;
const MAX_REQUEST_SIZE: usize = 16 << 10;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_CONNECTION_AGE: Duration = Duration::from_secs(300);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "`listen`, and a `password` or a `token`")]
struct Config {
    listen: Address,
    password: Option<Expanded>,
    token: Option<Expanded>,
}

/// A configured console, not yet started.
pub struct Console {
    address: String,
    access: Access,
    zone: TimeZone,
}

struct Server {
    registry: StatusRegistry,
    access: Access,
    zone: TimeZone,
    searches: Arc<Semaphore>,
}

impl Console {
    /// Reads the `console` section.
    pub fn configure(section: &Section) -> Result<Self, Error> {
        let Config { listen, password, token } = section.read()?;
        let secrets: Vec<Expanded> = password.into_iter().chain(token).collect();
        if secrets.iter().any(|secret| secret.is_empty()) {
            return Err(section.error("a `password` or a `token` cannot be empty"));
        }
        let is_loopback = |address: SocketAddr| address.ip().is_loopback();
        let is_local = listen.parse().map_or_else(
            |_| {
                listen.starts_with("localhost:")
                    && listen.to_socket_addrs().is_ok_and(|mut all| all.all(is_loopback))
            },
            is_loopback,
        );
        if secrets.is_empty() && !is_local {
            return Err(section.at("listen").error("other machines could reach this address, so give a `password` or a `token`, or listen on 127.0.0.1"));
        }
        let zone = timezone_in(&section.whole())?;
        Ok(Self { address: listen.to_string(), access: Access(secrets), zone })
    }

    async fn serve(self, registry: StatusRegistry, stop: CancellationToken) {
        let Some(listener) = link::listen(&self.address, &registry.health, &stop).await else {
            registry.health.clear_problem(freshet_runtime::health::LINK);
            return;
        };
        if let Ok(address) = listener.local_addr() {
            info!(%address, "the console is at http://{address}/");
            registry.lock().console = Some(format!("http://{address}/"));
        }
        let server = Arc::new(Server {
            registry,
            access: self.access,
            zone: self.zone,
            searches: Semaphore::new(MAX_SEARCHES).into(),
        });
        let mut tasks = JoinSet::new();
        let mut connections = VecDeque::<AbortHandle>::new();
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            let Ok((stream, _)) = accepted else {
                tokio::time::sleep(Duration::from_secs(1)).await;
                continue;
            };
            while tasks.try_join_next().is_some() {}
            connections.retain(|connection| !connection.is_finished());
            // The oldest gives way, so that idle connections cannot shut out a monitor.
            if connections.len() >= MAX_CONNECTIONS {
                connections.pop_front().inspect(AbortHandle::abort);
            }
            connections.push_back(tasks.spawn(Arc::clone(&server).handle(stream)));
            // It has its turn before a crowd of others can push it out.
            tokio::task::yield_now().await;
        }
        server.registry.lock().console = None;
    }
}

impl Service for Console {
    fn name(&self) -> &'static str {
        "console"
    }

    fn run(
        self: Box<Self>,
        registry: StatusRegistry,
        stop: CancellationToken,
    ) -> anyhow::Result<()> {
        block_on(self.serve(registry, stop))
    }
}

impl Server {
    async fn handle(self: Arc<Self>, stream: TcpStream) {
        let service = service_fn(move |request| Arc::clone(&self).respond(request));
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIMEOUT)
            .max_buf_size(MAX_REQUEST_SIZE);
        // A browser that goes away is no news.
        let _ = tokio::time::timeout(
            MAX_CONNECTION_AGE,
            http.serve_connection(TokioIo::new(stream), service),
        )
        .await;
    }
}
