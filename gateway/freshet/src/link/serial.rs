//! Serial ports.

use std::io;
use std::path::PathBuf;

use serde::Deserialize;
use tokio_serial::{SerialStream, StopBits};

pub struct Serial {
    pub path: PathBuf,
    pub baud: u32,
    pub parity: Parity,
    pub stop_bits: StopBits,
    pub flow_control: FlowControl,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Parity {
    #[default]
    None,
    Even,
    Odd,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FlowControl {
    #[default]
    None,
    Hardware,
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
                io::Error::other("there is no such port; is it plugged in?")
            }
            tokio_serial::ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
                io::Error::other("permission denied; add this user to the dialout group")
            }
            _ => error.into(),
        })
    }
}
