//! A TCP connection on which the test plays a device or a program.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use super::{TIMEOUT, eventually};

pub struct Wire(BufReader<TcpStream>);

impl From<TcpStream> for Wire {
    fn from(stream: TcpStream) -> Self {
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self(BufReader::new(stream))
    }
}

impl Wire {
    pub fn connect(port: u16) -> Self {
        eventually("a listener", || TcpStream::connect(("127.0.0.1", port)).ok()).into()
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    pub fn take(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    pub fn line(&mut self) -> String {
        (&mut self.0).lines().next().unwrap().unwrap()
    }

    /// One binary string of either IND API, of up to 127 bytes.
    pub fn string(&mut self) -> Vec<u8> {
        let mut string = self.take(6);
        if string.starts_with(b"ALERT2") {
            string.extend(self.take(2));
        }
        string.extend(self.take(string[string.len() - 1].into()));
        string
    }

    /// All that comes until the other side hangs up.
    pub fn rest(mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.0.read_to_end(&mut bytes).unwrap();
        bytes
    }
}
