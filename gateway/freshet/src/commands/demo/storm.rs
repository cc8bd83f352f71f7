//! A made-up storm over a made-up catchment, as its gauges would report it.

use freshet_alert2::application::{concentrate, stamp_at};
use freshet_alert2::legacy::{Message, Reading};
use freshet_alert2::mant::{PORT_CONCENTRATION, PORT_SELF_REPORT, Pdu};

/// The names of the stations below.
pub const STATIONS: &str = "
site: demo
stations:
  alert2/1001: {name: Ridge Top, sensors: {0: {name: rain, unit: tips}}}
  alert2/1002: {name: Mill Creek, sensors: {7: {name: stage}, 8: {name: battery}}}
  alert/2040: {name: Old Bridge, sensors: {value: {name: stage, unit: cm}}}
";

const RAIN_GAUGE: u16 = 1001;
const STREAM_GAUGE: u16 = 1002;
const REPEATER: u16 = 9000;
const LEGACY_GAUGE: u16 = 2040;

const INTERVAL: i64 = 900;
/// Bucket tips in each quarter of an hour.
const TIPS: [u16; 12] = [0, 1, 3, 7, 12, 9, 5, 2, 1, 0, 0, 0];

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

/// The three hours up to `end`, in order. The repeater sends each report of the stream gauge again,
/// and concentrates those of the legacy gauge.
pub fn transmissions(end: i64) -> Vec<Transmission> {
    let start = end - end % INTERVAL - INTERVAL * TIPS.len() as i64;
    let mut air = Vec::new();
    let (mut rain_count, mut runoff) = (250, 0);
    for (quarter, tips) in (0..).zip(TIPS) {
        let second = start + quarter * INTERVAL;
        // The creek drains a quarter of what it holds, and answers the rain one report late.
        let stage = 180 + runoff;
        runoff = runoff * 3 / 4 + tips * 22;
        rain_count += tips;

        let rain = [&[2, 4, 0, 0x12][..], &rain_count.to_be_bytes()].concat();
        let rain = self_report(second, RAIN_GAUGE, &rain);

        let battery = if tips > 0 { 126 } else { 129 };
        let stream = [&[3, 4, 0xC0][..], &stage.to_be_bytes(), &[battery]].concat();
        let stream = self_report(second + 5, STREAM_GAUGE, &stream);
        let repeated = Pdu { hop_limit: 0, path: Some(vec![REPEATER]), ..stream.clone() };

        let downstream = Reading { id: LEGACY_GAUGE, value: 40 + stage / 5 };
        let payload = concentrate(Some(stamp_at(second + 27)), &[(downstream, 9)]);
        let concentrated =
            Pdu { source: REPEATER, port: PORT_CONCENTRATION, payload, ..Pdu::default() };

        // Heavy rain weakens every path.
        let fade = f32::from(tips) / 4.0;
        let sent = [
            (0, Sent::Alert2(rain), 9.0),
            (5, Sent::Alert2(stream), 2.5),
            (12, Sent::Alert2(repeated), 16.0),
            (18, Sent::Legacy(Message::binary(downstream)), 15.0),
            (27, Sent::Alert2(concentrated), 16.0),
        ];
        air.extend(sent.map(|(after, sent, snr_db)| Transmission {
            second: second + after,
            sent,
            snr_db: snr_db - fade,
        }));
    }
    air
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
