//! The packets of Sutron's 2009 proposal: each is a length, a format and data. A length or a format
//! of 255 is followed by the real one in two bytes. That numbers are big-endian is our own choice.
//!
//! See the GOES DCS binary proposal of 2009, sections 3, 5.5, 5.6 and 5.8.

mod file;
mod series;
#[cfg(test)]
mod tests;

use common::goes;
use common::missing::Missing;
use freshet_sdk::{
    Channel, Context, Decoded, Decoder, Manifest, Observation, Packet, Reader, Rejection, Settings,
    Timestamp, manifest,
};
use series::Samples;

/// 2000 to 2100, in milliseconds.
const REFERENCE_TIMES: std::ops::Range<u64> = 946_684_800_000..4_102_444_800_000;

struct Binary;

/// Where the gateway offers a binary message's data, once it has corrected and checked it.
fn channel() -> Channel {
    Channel::Network("goes-binary".into())
}

impl Decoder for Binary {
    fn describe() -> Manifest {
        Missing::declare(manifest!().claim(channel()))
    }

    fn check(settings: Settings) -> Result<(), String> {
        Missing::read(settings).map(drop)
    }

    fn decode(context: &Context, packet: &Packet) -> Result<Decoded, Rejection> {
        // A demodulator that has done the correcting gives the flag byte and then the data.
        let data = match packet.payload.split_first() {
            _ if packet.channel == channel() => &packet.payload,
            Some((flag, data)) if flag & 0x60 == 0x40 && !packet.has_flag(goes::PARITY_ERRORS) => {
                data
            }
            _ => return Err(Rejection::NotMine("it is not a sound binary message".into())),
        };
        let mut rest = Reader::new(data);
        let mut decoded = Decoded::default();
        let mut time = Some(packet.time);
        while !rest.is_empty() {
            let length = extended(&mut rest, "a packet's length");
            match length.and_then(|length| rest.section(length, "a packet")) {
                Ok(body) => read_packet(body, &mut time, &mut decoded)
                    .unwrap_or_else(|cause| decoded.warnings.push(cause.into_reason())),
                Err(cut) if decoded == Decoded::default() => return Err(cut),
                Err(cut) => {
                    decoded.warnings.push(cut.into_reason());
                    break;
                }
            }
        }
        Missing::apply(context, decoded)
    }
}

fn extended(reader: &mut Reader, field: &str) -> Result<usize, Rejection> {
    match reader.byte(field)? {
        255 => Ok(u16::from_be_bytes(reader.array(field)?).into()),
        short => Ok(short.into()),
    }
}

/// `time` is the message's, or that of the last reference time, or none after a broken one.
fn read_packet(
    mut body: Reader,
    time: &mut Option<Timestamp>,
    decoded: &mut Decoded,
) -> Result<(), Rejection> {
    let format = extended(&mut body, "a packet's format")?;
    if format == 5 {
        let millisecond = body
            .unsigned(6, "the reference time")
            .ok()
            .filter(|time| REFERENCE_TIMES.contains(time) && body.is_empty());
        *time = millisecond.map(|millisecond| millisecond.cast_signed() * 1000);
    }
    let time = time.ok_or_else(|| {
        Rejection::Broken("the reference time is wrong, so what follows it is left out".into())
    })?;
    match format {
        1 => decoded.observations.extend(series::read(body, Samples::Short, time)?),
        2 => decoded.observations.extend(series::read(body, Samples::Long, time)?),
        3 => decoded.observations.extend(series::read(body, Samples::Float, time)?),
        4 => decoded.observations.extend(series::read(body, Samples::Double, time)?),
        5 => {}
        6 => file::read(body, time, decoded)?,
        8 => decoded.parts.push(Packet::new(goes::channel(), expand(body)?, time)),
        11 => decoded.observations.push(
            Observation::new("battery", time, f64::from(body.byte("the battery")?) / 10.0)
                .with_unit("V"),
        ),
        7 | 9 | 10 => {
            return Err(Rejection::NotMine(format!(
                "the proposal never defines format {format}, so it is skipped"
            )));
        }
        _ => {
            return Err(Rejection::NotMine(format!(
                "format {format} is not known, and is skipped"
            )));
        }
    }
    Ok(())
}

/// Compacted pseudo-binary, as the message that it would have been.
fn expand(mut body: Reader) -> Result<Vec<u8>, Rejection> {
    let count = usize::from(body.byte("the number of characters")?);
    let packed = body.bytes((count * 6).div_ceil(8), "compacted pseudo-binary")?;
    let bit = |at: usize| packed[at / 8] >> (7 - at % 8) & 1;
    let letter =
        |index: usize| match (0..6).fold(0, |bits, offset| bits << 1 | bit(index * 6 + offset)) {
            63 => b'?',
            bits => bits | 0x40,
        };
    Ok([b'`'].into_iter().chain((0..count).map(letter)).collect())
}

freshet_sdk::export_decoder!(Binary);
