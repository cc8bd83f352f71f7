//! The signals that would end the process, caught so that it can stop in good order.

use std::io;
use std::task::Poll;

use tokio::signal::unix::{Signal, SignalKind, signal};

/// The signals that ask the process to stop.
pub struct ShutdownSignals(Vec<Signal>);

impl ShutdownSignals {
    /// Catches them all, SIGHUP too.
    pub fn catch() -> io::Result<Self> {
        let mut shutdown = Self::catch_but_hangup()?;
        shutdown.0.push(signal(SignalKind::hangup())?);
        Ok(shutdown)
    }

    /// For a command that reloads on SIGHUP.
    pub fn catch_but_hangup() -> io::Result<Self> {
        let kinds = [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::quit()];
        let others =
            [SignalKind::user_defined1(), SignalKind::user_defined2(), SignalKind::alarm()];
        kinds.into_iter().chain(others).map(signal).collect::<io::Result<_>>().map(Self)
    }

    /// Returns when one has come.
    pub async fn next(&mut self) {
        std::future::poll_fn(|context| {
            let has_come = self.0.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
            if has_come { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}
