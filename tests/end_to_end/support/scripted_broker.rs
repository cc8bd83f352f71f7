//! An MQTT 5 broker that a test drives packet by packet, for what mosquitto will not do on demand.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use super::{Sample, TIMEOUT, eventually};

pub struct ScriptedBroker(TcpListener);

pub struct ScriptedSession(TcpStream);

impl ScriptedBroker {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn port(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }

    /// Accepts the gateway, lets it have `window` messages in flight, and takes its status.
    pub fn accept(&self, window: u8) -> ScriptedSession {
        self.accept_with(&[0x21, 0, window])
    }

    /// The same, with any properties in the CONNACK.
    pub fn accept_with(&self, properties: &[u8]) -> ScriptedSession {
        let (stream, _) = eventually("the gateway to connect", || self.0.accept().ok());
        stream
            .set_nonblocking(false)
            .and_then(|()| stream.set_read_timeout(Some(TIMEOUT)))
            .unwrap();
        let mut session = ScriptedSession(stream);
        assert_eq!(session.packet().0, 0x10);
        let length = u8::try_from(properties.len()).unwrap();
        session.0.write_all(&[&[0x20, length + 3, 0, 0, length], properties].concat()).unwrap();
        let (id, status) = session.publish();
        assert_eq!(status.payload, b"online");
        session.answer(id, 0);
        session
    }
}

impl ScriptedSession {
    /// The next message and its packet id. It must be QoS 1.
    pub fn publish(&mut self) -> (u16, Sample) {
        let (kind, body) = self.packet();
        assert_eq!(kind & 0xF6, 0x32);
        let (topic, rest) = body[2..].split_at(u16::from_be_bytes([body[0], body[1]]).into());
        let [high, low, 0, payload @ ..] = rest else { panic!("a PUBLISH with properties") };
        (
            u16::from_be_bytes([*high, *low]),
            Sample { topic: String::from_utf8(topic.into()).unwrap(), payload: payload.into() },
        )
    }

    /// Sends a PUBACK with a reason code.
    pub fn answer(&mut self, id: u16, reason: u8) {
        let [high, low] = id.to_be_bytes();
        self.0.write_all(&[0x40, 4, high, low, reason, 0]).unwrap();
    }

    /// Sends a DISCONNECT with a reason code, and closes.
    pub fn hang_up(mut self, reason: u8) {
        self.0.write_all(&[0xE0, 2, reason, 0]).unwrap();
    }

    /// Waits for a PINGREQ.
    pub fn ping(&mut self) {
        assert_eq!(self.packet().0, 0xC0);
    }

    pub fn answer_ping(&mut self) {
        self.0.write_all(&[0xD0, 0]).unwrap();
    }

    /// Answers each message with the reason code that `policy` gives, until `count` have been
    /// accepted. Returns those.
    pub fn serve(&mut self, count: usize, mut policy: impl FnMut(&Sample) -> u8) -> Vec<Sample> {
        let mut accepted = Vec::new();
        while accepted.len() < count {
            let (id, sample) = self.publish();
            let reason = policy(&sample);
            self.answer(id, reason);
            accepted.extend((reason == 0).then_some(sample));
        }
        accepted
    }

    /// Accepts the next messages, and returns their values.
    pub fn accept_values(&mut self, count: usize) -> Vec<u16> {
        let accept = |_| {
            let (id, sample) = self.publish();
            self.answer(id, 0);
            sample.value()
        };
        (0..count).map(accept).collect()
    }

    fn packet(&mut self) -> (u8, Vec<u8>) {
        let kind = self.bytes(1)[0];
        let mut length = 0;
        let mut shift = 0;
        loop {
            let byte = self.bytes(1)[0];
            length |= usize::from(byte & 0x7F) << shift;
            shift += 7;
            if byte < 0x80 {
                return (kind, self.bytes(length));
            }
        }
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }
}
