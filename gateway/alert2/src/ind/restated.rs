//! A receiver prints one reception several ways: as a frame, as PDUs, as concentrated readings.
//! This passes each PDU and each reading on once, in whichever form comes first.

use super::record::Record;
use super::{Content, EventKind, Reception, TimeTag};
use crate::application::{concentrate, stamp_at};
use crate::legacy::{self, Reading};
use crate::mant::{MAX_PAYLOAD, PORT_CONCENTRATION, Pdu};

/// More PDUs than one frame can hold.
const MAX_PDUS: usize = 256;

#[derive(Clone, Debug, Default)]
pub(super) struct Restated {
    /// The time and receiver of the latest reception.
    reception: Reception,
    /// Its PDUs so far.
    pdus: Vec<Printed>,
    /// Campbell's figures, which come a line before their frame.
    figures: Option<Reception>,
}

/// A PDU that has been passed on, and the forms in which it has still to be printed.
#[derive(Clone, Debug)]
struct Printed {
    fingerprint: u128,
    source: u16,
    awaits_frame: bool,
    awaits_pdu: bool,
    awaits_concentration: Vec<Reading>,
    awaits_alerts: Vec<Reading>,
}

impl Restated {
    /// What is new in a record.
    pub(super) fn sift(&mut self, record: Record) -> Option<EventKind> {
        match record {
            Record::Frame(mut frame, reception) => {
                let reception = self.with_figures(reception);
                self.turn_to(reception);
                // Without a time, an earlier PDU with the same content is no proof of being this one.
                if reception.time.time().is_none() {
                    self.pdus.clear();
                }
                frame.pdus.retain(|pdu| self.is_new(pdu, true));
                Some(EventKind::Heard(Content::Frame(frame), reception))
            }
            Record::Pdu(pdu, reception) => {
                self.turn_to(reception);
                self.is_new(&pdu, false).then_some(EventKind::Heard(Content::Pdu(pdu), reception))
            }
            Record::Concentration { addresses, readings, reception } => self.concentration(&addresses, &readings, reception),
            Record::Alert(reading, reception) => {
                let awaited = self.pdus.iter_mut().any(|pdu| take_one(&mut pdu.awaits_alerts, reading));
                let content = Content::Legacy(legacy::Message::binary(reading));
                (!awaited).then_some(EventKind::Heard(content, Reception { rebuilt: true, ..reception }))
            }
            Record::Sensor(source) if self.pdus.iter().any(|pdu| pdu.source == source) => None,
            Record::Sensor(_) => Some(EventKind::Damaged(
                "a Sensor row has no scale or flags and is not used; turn on the receiver's MANT rows".into(),
            )),
            Record::Figures(figures) => {
                self.figures = Some(figures);
                None
            }
            Record::Status(text) => Some(EventKind::Status(text)),
            Record::Commands(api, commands) => Some(EventKind::Commands(api, commands)),
            Record::Filler => None,
        }
    }

    fn with_figures(&mut self, reception: Reception) -> Reception {
        match self.figures.take().filter(|figures| figures.time == reception.time) {
            Some(Reception { fec_mode, noise_level, .. }) => {
                Reception { fec_mode, noise_level, ..reception }
            }
            None => reception,
        }
    }

    fn turn_to(&mut self, reception: Reception) {
        if (reception.time, reception.receiver) != (self.reception.time, self.reception.receiver) {
            self.pdus.clear();
        }
        self.reception = reception;
    }

    fn is_new(&mut self, pdu: &Pdu, in_frame: bool) -> bool {
        let fingerprint = pdu.fingerprint();
        let mut twins = self.pdus.iter_mut().filter(|printed| printed.fingerprint == fingerprint);
        if twins.any(|twin| {
            std::mem::take(if in_frame { &mut twin.awaits_frame } else { &mut twin.awaits_pdu })
        }) {
            return false;
        }
        let readings = pdu.concentrated();
        self.remember(Printed {
            fingerprint,
            source: pdu.source,
            awaits_frame: !in_frame,
            awaits_pdu: in_frame,
            awaits_concentration: readings.clone(),
            awaits_alerts: readings,
        });
        true
    }

    fn remember(&mut self, printed: Printed) {
        if self.pdus.len() == MAX_PDUS {
            self.pdus.remove(0);
        }
        self.pdus.push(printed);
    }

    fn concentration(
        &mut self,
        addresses: &[u16],
        timed: &[(Reading, TimeTag)],
        reception: Reception,
    ) -> Option<EventKind> {
        let readings: Vec<Reading> = timed.iter().map(|(reading, _)| *reading).collect();
        if let Some(printed) =
            self.pdus.iter_mut().find(|pdu| same_readings(&pdu.awaits_concentration, &readings))
        {
            printed.awaits_concentration.clear();
            return None;
        }
        let (pdu, time) = match rebuild(addresses, timed) {
            Ok(rebuilt) => rebuilt,
            Err(cause) => return Some(EventKind::Damaged(format!("C record: {cause}"))),
        };
        // The A records of one C record come before the next.
        self.pdus.retain(|printed| printed.awaits_frame || printed.awaits_pdu);
        self.remember(Printed {
            fingerprint: pdu.fingerprint(),
            source: pdu.source,
            awaits_frame: false,
            awaits_pdu: false,
            awaits_concentration: Vec::new(),
            awaits_alerts: readings,
        });
        Some(EventKind::Heard(Content::Pdu(pdu), Reception { time, rebuilt: true, ..reception }))
    }
}

/// The concentration PDU that a C record stands for, stamped with its newest reading's time.
fn rebuild(
    addresses: &[u16],
    timed: &[(Reading, TimeTag)],
) -> Result<(Pdu, TimeTag), &'static str> {
    let (&source, path) = addresses.split_first().ok_or("it names no source address")?;
    let newest = timed
        .iter()
        .map(|(_, tag)| *tag)
        .max_by_key(|tag| tag.time())
        .filter(|tag| tag.time().is_some());
    let newest_second = newest.and_then(TimeTag::time).map(|time| time.as_second());
    let aged = timed.iter().map(|&(reading, tag)| match (tag, tag.time(), newest_second) {
        (TimeTag::Unset { age }, _, None) => Some((reading, age)),
        (_, Some(time), Some(newest)) => {
            Some((reading, u8::try_from(newest - time.as_second()).ok()?))
        }
        _ => None,
    });
    let aged: Vec<_> =
        aged.collect::<Option<_>>().ok_or("its times are more than 255 seconds apart")?;
    let payload = concentrate(newest_second.map(stamp_at), &aged);
    if payload.len() > MAX_PAYLOAD {
        return Err("it has more readings than a PDU can hold");
    }
    let path = (!path.is_empty()).then(|| path.to_vec());
    let pdu = Pdu { port: PORT_CONCENTRATION, source, path, payload, ..Pdu::default() };
    Ok((pdu, newest.unwrap_or(TimeTag::Unset { age: 0 })))
}

/// Whether two lists hold the same readings, in any order.
fn same_readings(awaited: &[Reading], printed: &[Reading]) -> bool {
    let mut left = awaited.to_vec();
    printed.iter().all(|&reading| take_one(&mut left, reading)) && left.is_empty()
}

fn take_one(readings: &mut Vec<Reading>, reading: Reading) -> bool {
    readings
        .iter()
        .position(|&awaited| awaited == reading)
        .map(|index| readings.swap_remove(index))
        .is_some()
}
