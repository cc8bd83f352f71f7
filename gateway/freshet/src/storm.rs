//! A made-up storm over a made-up catchment, as its gauges would report it.

use freshet_alert2::application::{concentrate, stamp_at};
use freshet_alert2::legacy::{Message, Reading};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT, Pdu};

/// The names of the stations below, and what is worked out from their readings.
pub const STATIONS: &str = "
site: demo
stations:
  alert2/1001:
    name: Ridge Top
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 0.04, unit: in, totals: [1h]}]}
      8: {name: battery}
  alert2/1002:
    name: Mill Creek
    sensors:
      7: {name: stage, transforms: [alarm: {above: 6, hysteresis: 0.2}]}
      8: {name: battery}
  alert/2040:
    name: Old Bridge
    sensors: {value: {name: stage, transforms: [scale: {multiply: 0.05, unit: ft}]}}
  alert2/9000: {name: Bald Knob repeater}
";

pub const RAIN_GAUGE: u16 = 1001;
pub const STREAM_GAUGE: u16 = 1002;
const REPEATER: u16 = 9000;
const LEGACY_GAUGE: u16 = 2040;

/// The time between reports, in seconds.
pub const INTERVAL: i64 = 900;
/// Bucket tips in each quarter of an hour: a shower, a lull, and the storm.
const TIPS: [u16; 47] = [
    0, 0, 0, 0, 0, 1, 0, 1, 2, 3, 5, 4, 2, 1, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 1, 2, 1, 2, 3, 2, 4,
    5, 4, 7, 9, 8, 12, 10, 13, 11, 9, 10, 12, 9, 8, 7,
];

/// One transmission, and when it is on the air in seconds since 1970.
pub struct Transmission {
    pub second: i64,
    pub sent: Sent,
    /// Es/N0 at the gateway.
    pub snr_db: f32,
}

pub enum Sent {
    Alert2(Pdu),
    Legacy(Message),
}

pub struct Catchment {
    rain_count: u16,
    /// In hundredths of a foot, at each of the two stream gauges.
    runoff: [u16; 2],
    volts_tenths: u8,
}

impl Catchment {
    /// The twelve hours up to `end`, and the catchment as they leave it.
    pub fn storm(end: i64) -> (Self, Vec<Transmission>) {
        let mut catchment = Self { rain_count: 250, runoff: [0; 2], volts_tenths: 132 };
        let start = end - 30 - INTERVAL * (TIPS.len() as i64 - 1);
        let mut air = Vec::new();
        for (quarter, tips) in (0..).zip(TIPS) {
            // The creek drains a tenth of what it holds, and the bridge sees that later.
            let [creek, bridge] = catchment.runoff;
            catchment.runoff = [creek * 9 / 10 + tips * 8, (bridge * 3 + creek) / 4];
            catchment.rain_count += tips;
            catchment.volts_tenths -= u8::from(quarter % 7 == 6);
            air.extend(catchment.reports(start + quarter * INTERVAL, tips));
        }
        (catchment, air)
    }

    /// Each gauge reports. The repeater sends the stream gauge's report again, and concentrates the
    /// legacy gauge's.
    pub fn reports(&self, second: i64, tips: u16) -> [Transmission; 5] {
        let rain = [
            &[2, 4, 0, 0x12][..],
            &self.rain_count.to_be_bytes(),
            &[3, 2, 0x80, self.volts_tenths + 3],
        ]
        .concat();
        let rain = self_report(second, RAIN_GAUGE, &rain);

        let stream =
            [&[3, 4, 0xC0][..], &(180 + self.runoff[0]).to_be_bytes(), &[self.volts_tenths]]
                .concat();
        let stream = self_report(second + 5, STREAM_GAUGE, &stream);
        let repeated = Pdu { hop_limit: 0, path: Some(vec![REPEATER]), ..stream.clone() };

        let downstream = Reading { id: LEGACY_GAUGE, value: 50 + self.runoff[1] / 5 };
        let payload = concentrate(Some(stamp_at(second + 27)), &[(downstream, 9)]);
        let concentrated =
            Pdu { source: REPEATER, port: PORT_CONCENTRATION, payload, ..Pdu::default() };

        // Heavy rain weakens every path.
        let fade = f32::from(tips) / 4.0;
        let sent = [
            (0, Sent::Alert2(rain), 9.0),
            (5, Sent::Alert2(stream), 3.0),
            (12, Sent::Alert2(repeated), 16.0),
            (18, Sent::Legacy(Message::binary(downstream)), 15.0),
            (27, Sent::Alert2(concentrated), 16.0),
        ];
        sent.map(|(after, sent, snr_db)| Transmission {
            second: second + after,
            sent,
            snr_db: snr_db - fade,
        })
    }
}

fn self_report(second: i64, source: u16, reports: &[u8]) -> Pdu {
    let payload = [&[0x74][..], &stamp_at(second).to_be_bytes(), reports].concat();
    Pdu {
        source,
        port: PORT_SELF_REPORT,
        hop_limit: 1,
        path: Some(Vec::new()),
        payload,
        ..Pdu::default()
    }
}
