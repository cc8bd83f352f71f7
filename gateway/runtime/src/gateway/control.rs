//! A Unix socket in the data folder, by which commands reach the running gateway.
//!
//! A request is one line. `status` is answered with the status as JSON. `publish` is followed by a
//! replayed message in hex on each line, and is answered with their number once they are committed.
//! `resend` has an output's name and any numbers of messages after it, and is answered with how many
//! the output owes again, or with why it cannot. `maintain` has the JSON of some stations and a length
//! of time, and `reload` has nothing. Each of those is answered with `ok`, or with why not.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use freshet_model::Message;
use rustix::process::{Signal, getpid, kill_process};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::engine::EngineHandle;
use crate::status::{Status, StatusRegistry};

const FILE_NAME: &str = "control.sock";
const DONE: &str = "ok";
const MAX_REQUEST_SIZE: u64 = 32 << 20;
const TIMEOUT: Duration = Duration::from_secs(10);

/// A socket's path can have only about 100 bytes, so it is reached through the open folder.
fn through_folder<T>(folder: &Path, reach: impl FnOnce(PathBuf) -> io::Result<T>) -> io::Result<T> {
    let folder = File::open(folder)?;
    reach(format!("/proc/self/fd/{}/{FILE_NAME}", folder.as_raw_fd()).into())
}

/// The folder that a gateway is using for a configured one, which is another if that cannot be written.
pub fn folder_in_use(data_dir: &Path) -> PathBuf {
    let stand_in = super::store::stand_in(data_dir);
    if through_folder(&stand_in, net::UnixStream::connect).is_ok() {
        stand_in
    } else {
        data_dir.into()
    }
}

/// The status of the gateway that runs on a data folder.
pub fn status(data_dir: &Path) -> Result<Status> {
    Ok(serde_json::from_str(&ask(data_dir, "status\n")?)?)
}

/// Gives replayed messages to the gateway that runs on a data folder.
pub fn publish(data_dir: &Path, messages: &[Message]) -> Result<()> {
    let lines: String =
        messages.iter().map(|message| hex::encode(message.to_protobuf()) + "\n").collect();
    let answer = ask(data_dir, &format!("publish\n{lines}"))?;
    ensure!(answer == messages.len().to_string(), "the gateway did not take the messages");
    Ok(())
}

/// See [`freshet_journal::Journal::resend`].
pub fn resend(data_dir: &Path, output: &str, others: &[u64]) -> Result<u64> {
    let others: String = others.iter().map(|seq| format!(" {seq}")).collect();
    let answer = ask(data_dir, &format!("resend {output}{others}\n"))?;
    answer.parse().map_err(|_| anyhow!("the gateway cannot send them again: {answer}"))
}

/// Has a gateway mark these stations' readings as tests for so long. No time at all ends that.
pub fn maintain(data_dir: &Path, stations: &[String], length: Duration) -> Result<()> {
    order(data_dir, &format!("maintain {}\n", serde_json::json!((stations, length))))
}

/// Has a gateway start to read its configuration again. Its status then shows the outcome.
pub fn reload(data_dir: &Path) -> Result<()> {
    order(data_dir, "reload\n")
}

fn order(data_dir: &Path, request: &str) -> Result<()> {
    let answer = ask(data_dir, request)?;
    // An earlier release answers what it does not know with its status.
    ensure!(!answer.starts_with('{'), "the running gateway is of an earlier release; restart it");
    ensure!(answer == DONE, "the gateway cannot do that: {answer}");
    Ok(())
}

fn ask(data_dir: &Path, request: &str) -> Result<String> {
    let mut stream =
        through_folder(&folder_in_use(data_dir), net::UnixStream::connect).map_err(|error| {
            match error.kind() {
                io::ErrorKind::PermissionDenied => {
                    anyhow!("{} is closed to this user; try sudo", data_dir.display())
                }
                _ => anyhow!("no gateway is running on the folder {}", data_dir.display()),
            }
        })?;
    let mut answer = String::new();
    stream.set_read_timeout(Some(TIMEOUT * 6))?;
    stream.write_all(request.as_bytes())?;
    stream.shutdown(std::net::Shutdown::Write)?;
    stream.read_to_string(&mut answer).context("the gateway does not answer")?;
    Ok(answer)
}

pub(super) struct Socket(io::Result<net::UnixListener>);

impl Socket {
    /// The journal's lock is held, so a socket that is there already is a dead one.
    pub(super) fn bind(registry: &StatusRegistry) -> Self {
        let _ = std::fs::remove_file(registry.folder.join(FILE_NAME));
        let listener = through_folder(&registry.folder, net::UnixListener::bind);
        Self(listener.and_then(|listener| listener.set_nonblocking(true).map(|()| listener)))
    }

    pub(super) async fn serve(
        self,
        registry: StatusRegistry,
        engine_handle: EngineHandle,
        stop: CancellationToken,
    ) {
        let listener = match self.0.and_then(UnixListener::from_std) {
            Ok(listener) => listener,
            Err(error) => {
                registry.health.warn(format_args!(
                    "`freshet status` will not work: cannot make {FILE_NAME}: {error}"
                ));
                return stop.cancelled().await;
            }
        };
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            match accepted {
                // A command that gives up needs no answer.
                Ok((stream, _)) => drop(
                    stop.run_until_cancelled(timeout(
                        TIMEOUT,
                        answer(stream, &registry, &engine_handle),
                    ))
                    .await,
                ),
                Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
            }
        }
        let _ = std::fs::remove_file(registry.folder.join(FILE_NAME));
    }
}

async fn answer(
    mut stream: UnixStream,
    registry: &StatusRegistry,
    engine_handle: &EngineHandle,
) -> Result<()> {
    let mut request = String::new();
    (&mut stream).take(MAX_REQUEST_SIZE).read_to_string(&mut request).await?;
    let answer = match request.split_once([' ', '\n']) {
        Some(("publish", lines)) => take_messages(lines, registry, engine_handle)?.to_string(),
        Some(("resend", words)) => match reopen(words, engine_handle) {
            Ok(count) => count.to_string(),
            Err(error) => format!("{error:#}"),
        },
        Some(("maintain", json)) => {
            let (stations, length): (Vec<String>, Duration) = serde_json::from_str(json)?;
            outcome(engine_handle.run(move |engine| engine.maintain(&stations, length)).flatten())
        }
        Some(("reload", _)) => outcome(kill_process(getpid(), Signal::HUP).map_err(Into::into)),
        _ => serde_json::to_string(&registry.status_with_network())?,
    };
    Ok(stream.write_all(answer.as_bytes()).await?)
}

fn outcome(result: Result<()>) -> String {
    result.map_or_else(|error| format!("{error:#}"), |()| DONE.into())
}

fn take_messages(
    lines: &str,
    registry: &StatusRegistry,
    engine_handle: &EngineHandle,
) -> Result<usize> {
    let message = |line| Ok(Message::from_protobuf(&hex::decode(line)?)?);
    let messages: Vec<Message> = lines.lines().map(message).collect::<Result<_>>()?;
    let count = messages.len();
    engine_handle.run(|engine| engine.commit(messages, Vec::new()))?;
    registry.health.count("replayed", count as u64);
    Ok(count)
}

fn reopen(words: &str, engine_handle: &EngineHandle) -> Result<u64> {
    let mut words = words.split_whitespace();
    let output = words.next().unwrap_or_default().to_owned();
    let others: Vec<u64> = words.map(str::parse).collect::<Result<_, _>>()?;
    engine_handle.run(move |engine| engine.resend(&output, &others))?
}
