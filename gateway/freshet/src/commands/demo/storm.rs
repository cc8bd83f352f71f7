//! A made-up storm over a made-up catchment, as its gauges would report it.

use freshet_alert2::application::{concentrate, stamp_at};
use freshet_alert2::legacy::Reading;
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
    pub pdu: Pdu,
}

/// The three hours up to `end`, in order. The repeater sends each report of the stream gauge again.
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
        air.push(self_report(second, RAIN_GAUGE, &rain));

        let battery = if tips > 0 { 126 } else { 129 };
        let stream = self_report(
            second + 5,
            STREAM_GAUGE,
            &[&[3, 4, 0xC0][..], &stage.to_be_bytes(), &[battery]].concat(),
        );
        let repeated = Transmission {
            second: second + 12,
            pdu: Pdu { hop_limit: 0, path: Some(vec![REPEATER]), ..stream.pdu.clone() },
        };
        air.extend([stream, repeated]);

        let downstream = Reading { id: LEGACY_GAUGE, value: 40 + stage / 5 };
        let payload = concentrate(Some(stamp_at(second + 27)), &[(downstream, 9)]);
        air.push(Transmission {
            second: second + 27,
            pdu: Pdu { source: REPEATER, port: PORT_CONCENTRATION, payload, ..Pdu::default() },
        });
    }
    air
}

fn self_report(second: i64, source: u16, reports: &[u8]) -> Transmission {
    let payload = [&[0x74][..], &stamp_at(second).to_be_bytes(), reports].concat();
    Transmission {
        second,
        pdu: Pdu {
            source,
            port: PORT_SELF_REPORT,
            hop_limit: 1,
            path: Some(Vec::new()),
            payload,
            ..Pdu::default()
        },
    }
}
