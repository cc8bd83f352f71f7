//! A runtime for each thread, so that one which blocks holds up no other.

use anyhow::Result;
use tokio::runtime::Runtime;

/// A runtime for the calling thread alone.
pub fn runtime() -> Result<Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

/// Runs a future, and the local tasks that it spawns, on the calling thread.
pub fn block_on<T>(future: impl Future<Output = T>) -> Result<T> {
    let runtime = runtime()?;
    let output = tokio::task::LocalSet::new().block_on(&runtime, future);
    // A name lookup cannot be cancelled, and with the uplink down it takes long.
    runtime.shutdown_background();
    Ok(output)
}
