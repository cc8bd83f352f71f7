//! Waiting for moments that may not come.

use std::time::{Duration, Instant};

use tokio::time::{sleep, sleep_until};
use tokio_util::sync::CancellationToken;

/// Returns at a moment, or never if there is none.
pub(crate) async fn until(moment: Option<Instant>) {
    match moment {
        Some(moment) => sleep_until(moment.into()).await,
        None => std::future::pending().await,
    }
}

/// Does some work, and gives it up if it has not ended within `grace` of a stop.
pub(crate) async fn with_grace(
    work: impl Future<Output = ()>,
    stop: &CancellationToken,
    grace: Duration,
) {
    let deadline = async {
        stop.cancelled().await;
        sleep(grace).await;
    };
    tokio::select! {
        () = work => {}
        () = deadline => {}
    }
}
