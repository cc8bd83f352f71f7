//! What becomes of a session's links, learnt from Zenoh's own log.
//!
//! Zenoh's interface does not tell why a link cannot be opened, that one has failed, or what lease
//! the far side has. Its log does. The few lines that tell are read here, and none is passed on. The
//! end-to-end tests of Zenoh links fail if a new release words them otherwise.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

use super::without_source;

/// A longer lease is taken for this, so that no peer can put off delivery for ever.
pub(super) const MAX_LEASE: Duration = Duration::from_secs(3600);
/// The most of a cause that is shown, in characters.
const MAX_CAUSE: usize = 300;

/// Zenoh has one log for all its sessions.
static WATCHES: Mutex<Vec<Weak<LinkMonitor>>> = Mutex::new(Vec::new());

/// One session's links, which are told from others' by their addresses.
pub struct LinkMonitor {
    /// The endpoints that it connects to, each a protocol, a host and a port.
    connect: Vec<String>,
    listen: Vec<String>,
    seen: Mutex<LinkEvents>,
}

#[derive(Default)]
struct LinkEvents {
    lease: Duration,
    failed_links: u64,
    /// Why the last attempt at a link failed, until one succeeds.
    cause: Option<String>,
    has_router: bool,
}

impl LinkMonitor {
    pub(super) fn start(connect: &[String], listen: &[String]) -> Arc<Self> {
        // What follows an address is its options, which may hold a key.
        let plain = |endpoint: &String| endpoint.split(['?', '#']).take(1).collect();
        let watch = Arc::new(Self {
            connect: connect.iter().map(plain).collect(),
            listen: listen.iter().map(plain).collect(),
            seen: Mutex::default(),
        });
        let mut watches = lock(&WATCHES);
        watches.retain(|watch| watch.strong_count() > 0);
        watches.push(Arc::downgrade(&watch));
        watch
    }

    /// The longest lease that a far side has had. A dead link is noticed only after that.
    pub fn far_lease(&self) -> Duration {
        lock(&self.seen).lease
    }

    /// How many links have broken or fallen silent, and were not closed by either side.
    pub fn failed_links(&self) -> u64 {
        lock(&self.seen).failed_links
    }

    /// Why the last attempt at a link failed, and what to do, unless one has been opened since.
    pub fn cause(&self) -> Option<String> {
        lock(&self.seen).cause.clone()
    }

    /// Whether it has connected to a router.
    pub fn has_router(&self) -> bool {
        lock(&self.seen).has_router
    }

    fn read(&self, line: &str) {
        let mut seen = lock(&self.seen);
        if let Some(cause) = self.cause_in(line) {
            seen.cause = Some(cause);
        }
        if !self.is_on_own_link(line) {
            return;
        }
        if line.starts_with("RX task failed") || line.starts_with("TX task failed") {
            seen.failed_links += 1;
        }
        let Some((_, received)) = line.split_once(". Received: ") else { return };
        seen.has_router |= line.contains(" Open InitAck") && received.contains("whatami: Router");
        if let Some(lease) = lease_in(received) {
            seen.lease = seen.lease.max(lease.min(MAX_LEASE));
            seen.cause = None;
        }
    }

    fn cause_in(&self, line: &str) -> Option<String> {
        // Zenoh says this of every handshake that fails at a TLS listener, whatever the cause.
        if let Some(cause) = line.strip_suffix(". Hint: increase the system open file limit.") {
            let is_ours = self.listen.iter().any(|endpoint| endpoint.starts_with("tls/"));
            return is_ours.then(|| format!("a peer was turned away: {}", explained(cause)));
        }
        let rest = line.strip_prefix("Unable to connect to ")?;
        let (given, cause) = rest.trim_start_matches("configured peer ").split_once("! ")?;
        let endpoint =
            self.connect.iter().find(|&own| given.split(['?', '#']).next() == Some(own))?;
        Some(format!(
            "cannot connect to {endpoint}: {}",
            explained(&cause.replace(given, endpoint))
        ))
    }

    /// A link is written as `near address => far address`.
    fn is_on_own_link(&self, line: &str) -> bool {
        let Some((before, after)) = line.split_once(" => ") else { return false };
        let far = after.split(' ').next().unwrap_or_default();
        let has_port = |endpoints: &[String], address: &str| {
            endpoints.iter().any(|endpoint| port(endpoint) == port(address))
        };
        has_port(&self.listen, before) || has_port(&self.connect, far)
    }
}

fn port(address: &str) -> Option<&str> {
    address.trim_end_matches([':', '.']).rsplit(':').next()
}

fn lease_in(received: &str) -> Option<Duration> {
    let text = received.split_once("lease: ")?.1.split(',').next()?;
    let (number, scale) = match text.strip_suffix("ms") {
        Some(millis) => (millis, 1e-3),
        None => (text.strip_suffix('s')?, 1.0),
    };
    Duration::try_from_secs_f64(number.parse::<f64>().ok()? * scale).ok()
}

/// One of Zenoh's errors, with what to do about it.
fn explained(error: &str) -> String {
    let cause = without_source(error.split(". Retry in").next().unwrap_or_default());
    let cause: String = cause.chars().filter(|c| !c.is_control()).take(MAX_CAUSE).collect();
    let is_of_tls =
        ["certificate", "alert", "corrupt message"].iter().any(|word| cause.contains(word));
    let advice = if is_of_tls {
        "check `tls` and the clocks on both sides, and the names in the certificates"
    } else {
        "check the link and the address, and that the far side is running"
    };
    format!("{cause}; {advice}")
}

/// The layer that gives Zenoh's lines to the watches.
pub fn layer<S: Subscriber + for<'a> LookupSpan<'a>>() -> impl Layer<S> {
    LogReader.with_filter(Targets::new().with_targets([
        ("zenoh::net::runtime::orchestrator", Level::DEBUG),
        ("zenoh_link_tls::unicast", Level::DEBUG),
        ("zenoh_transport::unicast::establishment", Level::TRACE),
        ("zenoh_transport::unicast::universal::link", Level::DEBUG),
    ]))
}

struct LogReader;

impl<S: Subscriber> Layer<S> for LogReader {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| {
            write!(line, "{value:?}").unwrap_or_default()
        });
        lock(&WATCHES).iter().filter_map(Weak::upgrade).for_each(|watch| watch.read(&line));
    }
}

/// Each change under these locks is whole by itself, so a panic elsewhere leaves them usable.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
