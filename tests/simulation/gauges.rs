//! The gauges, and the bytes that they send.

use fastrand::Rng;
use freshet_alert2::ind::Content;
use freshet_alert2::legacy;
use freshet_alert2::mant::Pdu;

use super::weather::{CALM_FROM, END, Series};
use super::{SECONDS_AT_START, chance};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// An ALERT2 bucket, which sends the ages of its tips in a stamped report.
    Tipping,
    /// A legacy bucket, which sends its count with no time and no checksum.
    Legacy,
    /// A GOES platform, which sends two hours of rain each hour, the newest sample first.
    Hourly,
    /// An ALERT2 stage, in stamped reports at a fixed interval.
    Stage,
}

pub struct Gauge {
    pub kind: Kind,
    pub truth: Series,
    first_count: i64,
    rollover: i64,
    /// The minutes between reports that nothing prompts.
    interval: i64,
    pub reset_at: Option<i64>,
    /// The chance of a wrong bit in a legacy report, or of a wild stage.
    pub error_rate: f64,
}

/// What a gauge sends at one minute.
#[derive(Clone)]
pub struct Transmission {
    pub gauge: usize,
    pub minute: i64,
    pub signal: Signal,
    /// The minutes for which it gives the true value.
    pub true_minutes: Vec<i64>,
}

#[derive(Clone)]
pub enum Signal {
    Radio(Content),
    Satellite(String),
}

impl Gauge {
    pub fn draw(kind: Kind, random: &mut Rng) -> Self {
        let rollover = match kind {
            Kind::Tipping => random.choice([256, 65_536]).unwrap(),
            Kind::Legacy => 2048,
            Kind::Hourly | Kind::Stage => 1_000_000,
        };
        let is_near_rollover = kind != Kind::Hourly && chance(random, 0.3);
        let can_err = matches!(kind, Kind::Legacy | Kind::Stage) && chance(random, 0.4);
        Self {
            kind,
            truth: if kind == Kind::Stage { Series::stage(random) } else { Series::rain(random) },
            first_count: if is_near_rollover {
                rollover - random.i64(1..40)
            } else {
                random.i64(..).rem_euclid(rollover.min(2048))
            },
            rollover,
            interval: if kind == Kind::Stage { random.choice([5, 15]).unwrap() } else { 60 },
            reset_at: (kind != Kind::Stage && chance(random, 0.2))
                .then(|| random.i64(30..CALM_FROM)),
            error_rate: if can_err { 0.03 } else { 0.0 },
        }
    }

    /// Its network and station.
    pub fn key(&self) -> (&'static str, &'static str) {
        match self.kind {
            Kind::Tipping => ("alert2", "1"),
            Kind::Legacy => ("alert", "1234"),
            Kind::Hourly => ("goes", "CE2066DA"),
            Kind::Stage => ("alert2", "2"),
        }
    }

    pub fn transmit(&self, gauge: usize, minute: i64, random: &mut Rng) -> Option<Transmission> {
        let tips = self.truth.at(minute) - self.truth.at(minute - 1);
        let is_prompted = matches!(self.kind, Kind::Tipping | Kind::Legacy)
            && (tips > 0 || self.reset_at == Some(minute));
        if minute % self.interval != 0 && !is_prompted && minute != END {
            return None;
        }
        let is_wrong = (1..CALM_FROM).contains(&minute) && chance(random, self.error_rate);
        let mut true_minutes = Vec::from_iter((!is_wrong).then_some(minute));
        let signal = match self.kind {
            Kind::Tipping => self.tip_report(minute, tips),
            Kind::Legacy => {
                let value = self.count(minute) ^ i64::from(is_wrong) << random.u8(..11);
                let reading = legacy::Reading { id: 1234, value: value.try_into().unwrap() };
                Signal::Radio(Content::Legacy(legacy::Message::binary(reading)))
            }
            Kind::Hourly => {
                true_minutes = (0..8).map(|age| minute - 15 * age).collect();
                let samples = true_minutes.iter().map(|&minute| format!(" {}", self.count(minute)));
                Signal::Satellite(format!(" :PC 0 #15{}", samples.collect::<String>()))
            }
            Kind::Stage => {
                let stage =
                    self.truth.at(minute) + if is_wrong { random.i64(900..2500) } else { 0 };
                let [high, low] = u16::try_from(stage).unwrap().to_be_bytes();
                self_report(2, minute, &[1, 4, 7, 0x12, high, low])
            }
        };
        Some(Transmission { gauge, minute, signal, true_minutes })
    }

    fn count(&self, minute: i64) -> i64 {
        let count = match self.reset_at.filter(|&reset| reset <= minute) {
            Some(reset) => self.truth.at(minute) - self.truth.at(reset),
            None => self.first_count + self.truth.at(minute),
        };
        count % self.rollover
    }

    fn tip_report(&self, minute: i64, tips: i64) -> Signal {
        let width = if self.rollover == 256 { 1 } else { 2 };
        let mut body = vec![0, 0x10 | width];
        body.extend(&self.count(minute).to_be_bytes()[8 - usize::from(width)..]);
        let tips = if self.reset_at == Some(minute) { 0 } else { tips };
        body.extend((0..u8::try_from(tips).unwrap()).rev().map(|later| later * 25));
        self_report(1, minute, &[&[2, body.len().try_into().unwrap()], &body[..]].concat())
    }
}

fn self_report(source: u16, minute: i64, reports: &[u8]) -> Signal {
    let stamp = u16::try_from((SECONDS_AT_START + minute * 60) % 43_200).unwrap();
    let payload = [&[0x74], &stamp.to_be_bytes()[..], reports].concat();
    Signal::Radio(Content::Pdu(Pdu { source, port: 0, payload, ..Pdu::default() }))
}
