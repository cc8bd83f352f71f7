//! The header that ALERT2's self-reports and concentration PDUs share.
//!
//! ```text
//! control: extended(1) pdu-id(3) test(1) stamped(1) version(2)
//! [second control byte] [stamp: seconds since midnight or noon UTC (16)]
//! ```
//!
//! See ALERT2 Application Layer 1.2, sections 2.1.1 and 2.1.2, and 3.2.1 and 3.2.2.

mod clock;

pub use clock::{Clock, Moment};
use freshet_sdk::{Observation, Packet, Reader, Rejection, Value, flag};

const VERSION: u8 = 0x03;
const STAMPED: u8 = 0x04;
const TEST: u8 = 0x08;
const EXTENDED: u8 = 0x80;

/// What the header says of everything after it.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    /// When the PDU left its sender: the stamp, or else the receive time.
    pub sent: Moment,
    test: bool,
}

impl Header {
    /// Reads a packet's header, and returns a reader of what follows.
    pub fn read<'a>(packet: &'a Packet, clock: &Clock) -> Result<(Self, Reader<'a>), Rejection> {
        let mut reader = Reader::new(&packet.payload);
        let control = reader.byte("the control byte")?;
        let version = control & VERSION;
        if version != 0 {
            return Err(Rejection::NotMine(format!("application version {version} is not known")));
        }
        if control & EXTENDED != 0 {
            reader.byte("the second control byte")?;
        }
        let sent = match control & STAMPED {
            0 => Moment { time: packet.time, suspect: false },
            _ => clock.resolve_sent(reader.unsigned(2, "the time stamp")?, packet.time),
        };
        Ok((Self { sent, test: control & TEST != 0 }, reader))
    }

    /// The flags of anything in this PDU that is dated `at`.
    pub fn flags(&self, at: Moment) -> impl Iterator<Item = &'static str> + use<> {
        [self.test.then_some(flag::TEST), at.suspect.then_some(flag::TIME_SUSPECT)]
            .into_iter()
            .flatten()
    }

    /// A reading in this PDU.
    pub fn observation(
        &self,
        sensor: impl Into<String>,
        at: Moment,
        value: impl Into<Value>,
    ) -> Observation {
        Observation::new(sensor, at.time, value).with_flags(self.flags(at))
    }
}
