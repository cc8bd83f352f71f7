//! ALERT2 self-reports: version 1.2 of the application layer, and types 5 and 7 of version 1.3.
//!
//! After the header come reports, each a type, a length of one or two bytes, and a body.
//!
//! See ALERT2 Application Layer 1.2, sections 2.1.3 to 2.1.5.

mod format;
mod general;
mod rain;
mod series;
mod suite;
#[cfg(test)]
mod tests;

use alert2_header::{Clock, Header, Moment};
use common::missing::Missing;
use freshet_sdk::{Channel, Context, Decoded, Decoder, Manifest, Observation, Packet, Reader};
use freshet_sdk::{Rejection, Settings, Timestamp, Value, host, manifest};

const PORT: Channel = Channel::MantPort(0);

struct SelfReport;

impl Decoder for SelfReport {
    fn describe() -> Manifest {
        Missing::declare(Clock::declare(manifest!().claim(PORT)))
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings)?;
        Clock::check(settings)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        if packet.channel != PORT {
            return Err(Rejection::NotMine("self-reports come on MANT port 0".into()));
        }
        let clock = Clock::new(context.settings());
        let (header, mut reports) = Header::read(packet, &clock)?;
        let mut pdu = Pdu {
            header,
            clock,
            received: packet.time,
            measured: header.sent,
            decoded: Decoded::default(),
        };
        while !reports.is_empty() {
            match next_report(&mut reports) {
                Ok((kind, body)) => pdu.read_report(kind, body),
                Err(cut) => {
                    pdu.decoded.warnings.push(cut.into_reason());
                    break;
                }
            }
        }
        Missing::apply(context, pdu.finish()?)
    }
}

freshet_sdk::export_decoder!(SelfReport);

fn next_report<'a>(reports: &mut Reader<'a>) -> Result<(u8, Reader<'a>), Rejection> {
    let kind = reports.byte("a report's type")?;
    let length = match reports.byte("a report's length")? {
        short @ 0..0x80 => u16::from(short),
        high => u16::from_be_bytes([high & 0x7F, reports.byte("a report's length")?]),
    };
    let mut length = usize::from(length);
    if kind == 4 && suite::is_short_by_its_flags(length, reports.rest()) {
        length += 1;
    }
    Ok((kind, reports.section(length, "a report")?))
}

/// One PDU while its reports are read.
struct Pdu {
    header: Header,
    clock: Clock,
    received: Timestamp,
    /// When the next readings were taken: the header's time, until sensor 255 gives another.
    measured: Moment,
    decoded: Decoded,
}

impl Pdu {
    fn read_report(&mut self, kind: u8, body: Reader) {
        if host::is_claimed(&Channel::ReportType(kind)) {
            return self.pass_on(kind, &body);
        }
        let outcome = match kind {
            1 => general::read(self, body),
            2 => rain::read(self, body),
            3 => suite::read(self, self.measured, &suite::US_CUSTOMARY, body),
            4 => suite::read(self, self.measured, &suite::METRIC, body),
            5 => suite::read(self, self.header.sent, &suite::IND_STATUS, body),
            7 => series::read(self, body),
            _ => return self.pass_on(kind, &body),
        };
        if let Err(rejection) = outcome {
            self.decoded.warnings.push(format!("report type {kind}: {}", rejection.into_reason()));
        }
    }

    /// Leaves a report to the host, which finds its decoder or says that there is none.
    fn pass_on(&mut self, kind: u8, body: &Reader) {
        let mut part = Packet::new(Channel::ReportType(kind), body.rest(), self.measured.time);
        part.flags.extend(self.header.flags(self.measured).map(String::from));
        self.decoded.parts.push(part);
    }

    fn reading(&self, sensor: u8, at: Moment, value: Value) -> Observation {
        self.header.observation(sensor.to_string(), at, value)
    }

    fn finish(self) -> Result<Decoded, Rejection> {
        let Decoded { observations, parts, warnings } = &self.decoded;
        if observations.is_empty() && parts.is_empty() && !warnings.is_empty() {
            return Err(Rejection::Broken(warnings.join("; ")));
        }
        Ok(self.decoded)
    }
}
