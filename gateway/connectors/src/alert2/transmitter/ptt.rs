//! Push-to-talk. A stuck transmitter jams everyone, so the line belongs to a small process of its
//! own, the guard. It lets go when its time is up and when the gateway hangs up, and so also when
//! the gateway has panicked, frozen or been killed.
//!
//! The gateway writes a line with the milliseconds to key for, 0 to let go. The guard answers each,
//! and its own start, with `ok` or with what went wrong.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use freshet_runtime::block_on;
use freshet_runtime::link::Serial;
use freshet_runtime::signals::ShutdownSignals;
use gpiocdev::line::Value;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep_until};
use tokio_serial::{SerialPort, SerialStream};

/// The name of the hidden command that runs the guard.
pub const COMMAND: &str = "ptt-guard";
/// The guard never keys for longer, whatever it is told.
pub const HARD_LIMIT: Duration = Duration::from_secs(10);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

/// What keys the radio.
#[derive(Clone, Deserialize, Serialize)]
pub struct PttLine {
    pub(super) wire: Wire,
    pub(super) device: PathBuf,
    pub(super) invert: bool,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
pub(super) enum Wire {
    Rts,
    Dtr,
    Gpio(u32),
    /// A pin of a CM108 or CM119 sound chip, from 1 to 8.
    Cm108(u8),
}

/// The gateway's end.
pub(super) struct Ptt {
    socket: BufReader<UnixStream>,
    guard: Child,
}

impl Ptt {
    pub(super) fn open(line: &PttLine) -> Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        // This path outlasts an upgrade, and a group of its own keeps Ctrl-Z from the guard.
        let guard = Command::new("/proc/self/exe")
            .arg0("freshet")
            .args([COMMAND, &serde_json::to_string(line)?])
            .stdin(OwnedFd::from(theirs))
            .process_group(0)
            .spawn()?;
        let mut ptt = Self { socket: BufReader::new(ours), guard };
        ptt.answer().map(|()| ptt)
    }

    pub(super) fn key(&mut self, limit: Duration) -> Result<()> {
        writeln!(self.socket.get_mut(), "{}", limit.as_millis()).context("its guard has gone")?;
        self.answer()
    }

    pub(super) fn release(&mut self) -> Result<()> {
        self.key(Duration::ZERO)
    }

    fn answer(&mut self) -> Result<()> {
        let mut answer = String::new();
        ensure!(
            self.socket.read_line(&mut answer).is_ok_and(|length| length > 0),
            "its guard does not answer"
        );
        ensure!(answer == "ok\n", "{}", answer.trim_end());
        Ok(())
    }
}

impl Drop for Ptt {
    fn drop(&mut self) {
        // Hanging up lets go of the line, and ends the guard.
        let _ = self
            .socket
            .get_ref()
            .shutdown(std::net::Shutdown::Both)
            .and_then(|()| self.guard.wait());
    }
}

/// The guard's whole life.
pub fn guard(line: &str) -> Result<()> {
    let line: PttLine = serde_json::from_str(line)?;
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.set_nonblocking(true)?;
    block_on(async {
        let mut socket = tokio::io::BufReader::new(tokio::net::UnixStream::from_std(socket)?);
        if let Err(failure) = obey(&line, &mut socket).await {
            // The gateway may be what has gone.
            let _ = socket
                .write_all(format!("{}: {failure}\n", line.device.display()).as_bytes())
                .await;
        }
        Ok(())
    })?
}

async fn obey(
    line: &PttLine,
    socket: &mut tokio::io::BufReader<tokio::net::UnixStream>,
) -> Result<()> {
    let mut shutdown = ShutdownSignals::catch()?;
    let mut switch = Switch::open(line)?;
    let mut orders = socket.lines();
    let mut until = None::<Instant>;
    loop {
        switch.set(until.is_some())?;
        orders.get_mut().write_all(b"ok\n").await?;
        let order = loop {
            tokio::select! {
                order = orders.next_line() => break order?,
                () = shutdown.next() => return Ok(()),
                () = sleep_until(until.unwrap_or_else(Instant::now)), if until.is_some() => {
                    until = None;
                    switch.set(false)?;
                }
            }
        };
        let Some(order) = order else { return Ok(()) };
        let limit = Duration::from_millis(order.parse()?).min(HARD_LIMIT);
        until = (!limit.is_zero()).then(|| until.unwrap_or(Instant::now() + limit));
    }
}

/// An open line, which lets go when it is dropped.
struct Switch {
    port: PttPort,
    invert: bool,
}

enum PttPort {
    Rts(SerialStream),
    Dtr(SerialStream),
    Gpio(gpiocdev::Request),
    Cm108(File, u8),
}

impl Switch {
    fn open(PttLine { wire, device, invert }: &PttLine) -> Result<Self> {
        let serial = || Serial::new(device.clone(), 9600).open();
        let port = match *wire {
            Wire::Rts => PttPort::Rts(serial()?),
            Wire::Dtr => PttPort::Dtr(serial()?),
            Wire::Gpio(offset) => {
                let mut request = gpiocdev::Request::builder();
                request.on_chip(device).with_consumer("freshet").with_line(offset);
                PttPort::Gpio(request.as_output(Value::from(*invert)).request()?)
            }
            Wire::Cm108(pin) => {
                PttPort::Cm108(OpenOptions::new().write(true).open(device)?, 1 << (pin - 1))
            }
        };
        Ok(Self { port, invert: *invert })
    }

    fn set(&mut self, keyed: bool) -> Result<()> {
        let high = keyed != self.invert;
        match &mut self.port {
            // Opening a port raises both lines, and some cables key on either.
            PttPort::Rts(port) => {
                port.write_request_to_send(high).and(port.write_data_terminal_ready(false))?
            }
            PttPort::Dtr(port) => {
                port.write_data_terminal_ready(high).and(port.write_request_to_send(false))?
            }
            PttPort::Gpio(request) => request.set_lone_value(high.into())?,
            // An output report: its number, then the chip's four registers.
            PttPort::Cm108(file, mask) => {
                file.write_all(&[0, 0, if high { *mask } else { 0 }, *mask, 0])?
            }
        }
        Ok(())
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        // If this fails the device has gone, and its line with it.
        let _ = self.set(false);
    }
}
