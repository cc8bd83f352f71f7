//! Serial ports.

use std::io;
use std::path::PathBuf;

use serde::Deserialize;
use tokio_serial::{SerialStream, StopBits};

/// A serial port and its settings.
pub struct Serial {
    /// Its device.
    pub path: PathBuf,
    /// Its speed.
    pub baud: u32,
    /// Its parity.
    pub parity: Parity,
    /// Its stop bits.
    pub stop_bits: StopBits,
    /// Its flow control.
    pub flow_control: FlowControl,
}

/// The parity bit of each character.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Parity {
    /// There is none.
    #[default]
    None,
    /// It makes the number of ones even.
    Even,
    /// It makes the number of ones odd.
    Odd,
}

/// How each side of a serial line asks the other to wait.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FlowControl {
    /// It does not.
    #[default]
    None,
    /// By RTS and CTS.
    Hardware,
    /// By XON and XOFF.
    Software,
}

impl Serial {
    /// With eight bits, no parity and one stop bit.
    pub fn new(path: PathBuf, baud: u32) -> Self {
        Self {
            path,
            baud,
            parity: Parity::None,
            stop_bits: StopBits::One,
            flow_control: FlowControl::None,
        }
    }

    /// Opens by path each time, since a replugged adapter is a new device.
    pub fn open(&self) -> io::Result<SerialStream> {
        let builder = tokio_serial::new(self.path.to_string_lossy(), self.baud)
            .stop_bits(self.stop_bits)
            .parity(match self.parity {
                Parity::None => tokio_serial::Parity::None,
                Parity::Even => tokio_serial::Parity::Even,
                Parity::Odd => tokio_serial::Parity::Odd,
            })
            .flow_control(match self.flow_control {
                FlowControl::None => tokio_serial::FlowControl::None,
                FlowControl::Hardware => tokio_serial::FlowControl::Hardware,
                FlowControl::Software => tokio_serial::FlowControl::Software,
            });
        SerialStream::open(&builder).map_err(|error| match error.kind() {
            tokio_serial::ErrorKind::Io(io::ErrorKind::NotFound) => {
                io::Error::other("there is no such port, so it may be unplugged")
            }
            tokio_serial::ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
                io::Error::other("permission denied; add this user to the dialout group")
            }
            _ => error.into(),
        })
    }
}
