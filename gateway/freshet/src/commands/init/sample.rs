//! `freshet init --sample`: a small county, and its receiver's log of the demo's storm.
//!
//! The log is made afresh, since an old flood raises no alarm. It has two faults to find: the rain
//! gauge dies, and the stream gauge loses some reports.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use freshet_alert2::application::CYCLIC_IDS;
use freshet_alert2::ind::{Dialect, TimeTag, Writer};
use freshet_model::time::{SECOND, timestamp};
use freshet_runtime::clock;

use crate::storm::{Catchment, INTERVAL, RAIN_GAUGE, STREAM_GAUGE, Sent, Transmission};
use crate::terminal::note;

const FILES: [(&str, &str); 3] = [
    (super::DEFAULT_FILE, include_str!("sample.yaml")),
    ("stations.csv", include_str!("sample.csv")),
    ("mill-creek.csv", "stage,discharge\n0.5,0\n2,45\n4,260\n8,1400\n14,5200\n"),
];
/// The number of the first report that the rain gauge does not send.
const DEATH: i64 = 34;
/// The numbers of the stream gauge's reports that nobody hears.
const LOST: [i64; 2] = [20, 31];
/// Where the cyclic id is in a payload's first byte.
const ID_SHIFT: u8 = 4;

pub(super) fn write(folder: &Path) -> Result<()> {
    let name = folder.display();
    let is_in_use = folder.read_dir().is_ok_and(|mut entries| entries.next().is_some());
    ensure!(!is_in_use, "{name} is there already, and has been left as it is");
    let write_all = || {
        std::fs::create_dir_all(folder.join("incoming"))?;
        FILES.iter().try_for_each(|(file, text)| std::fs::write(folder.join(file), text))?;
        std::fs::write(folder.join("receiver.log"), log(clock::now() / SECOND))
    };
    write_all().with_context(|| format!("cannot write in {name}"))?;
    note(format_args!(
        "Wrote a sample county in {name}. To start:\n  cd {name}\n  freshet decode receiver.log"
    ));
    Ok(())
}

fn log(end: i64) -> Vec<u8> {
    let (_, air) = Catchment::storm(end);
    let start = air.first().map_or(end, |first| first.second);
    let writer =
        Writer { dialect: Dialect::Campbell, address: 1, agency: String::new(), line_end: "\r\n" };
    let line = |Transmission { second, sent, .. }| {
        let Sent::Alert2(mut pdu) = sent else { return None };
        let number = (second - start) / INTERVAL;
        let is_missing = pdu.source == RAIN_GAUGE && number >= DEATH
            || pdu.source == STREAM_GAUGE && LOST.contains(&number);
        let id = u8::try_from(number).ok().filter(|_| !is_missing)? % CYCLIC_IDS;
        let control = pdu.payload.first_mut()?;
        *control = *control & !(CYCLIC_IDS << ID_SHIFT) | id << ID_SHIFT;
        pdu.path.get_or_insert_default();
        Some(writer.pdu(&pdu, TimeTag::Good(timestamp(second * SECOND))))
    };
    air.into_iter().filter_map(line).flatten().collect()
}
