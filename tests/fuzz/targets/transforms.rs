//! Rating tables, and the stateful transforms under any order of counts and times.
#![no_main]

#[path = "../../../plugins/alarm/src/lib.rs"]
mod alarm;
#[path = "../../../plugins/rating/src/cells.rs"]
mod cells;
#[path = "../../../plugins/rating/src/columns.rs"]
mod columns;
#[path = "../../../plugins/rating/src/file.rs"]
mod file;
#[path = "../../../plugins/rain/src/lib.rs"]
mod rain;
#[path = "../../../plugins/rating/src/table.rs"]
mod table;
#[path = "../../../plugins/validate/src/lib.rs"]
mod validate;

use common::testing::{SENT, context};
use freshet_sdk::{Context, Observation, Rejection, SECOND, host};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(table) = file::read(&String::from_utf8_lossy(bytes), columns::Choice::default()) {
        for stage in [-1.0, 0.0, 2.5, 1e9] {
            assert_eq!(table.discharge(stage).is_err(), table.bound(stage).is_some());
        }
    }

    let rise = json!({"rise": 3});
    let checks = json!({"max_rate": 9, "spike": 5, "flat": "1h"});
    feed(bytes, alarm::apply_natively, &rise);
    feed(bytes, validate::apply_natively, &checks);
    for derived in feed(bytes, rain::apply_natively, &json!({})) {
        assert!(derived.value.as_number().unwrap() >= 0.0);
    }
});

type Apply = fn(&Context, Observation) -> Result<Vec<Observation>, Rejection>;

/// All that a transform with no state makes of some readings. Each is a step in time, a count, and
/// what is wrong with it and with the clock.
fn feed(bytes: &[u8], apply: Apply, settings: &serde_json::Value) -> Vec<Observation> {
    ["notes", "index"].iter().for_each(|key| host::set_state(key, None));
    let mut context = context(settings);
    let mut time = SENT;
    let mut made = Vec::new();
    for &[step, high, low, faults] in bytes.as_chunks().0.iter().take(150) {
        time += i64::from(step.cast_signed()) * 60 * SECOND;
        context.now = if faults == 255 { time } else { context.now.max(time) };
        let reading = Observation::new("s", time, u16::from_be_bytes([high, low]));
        let reading = match faults {
            251 => reading.with_flags(["test"]),
            252 => reading.with_flags(["corrected"]),
            253 => reading.with_flags(["corrected", "suspect"]),
            254 => reading.with_detail("ahead_seconds", 3000),
            _ => reading,
        };
        made.extend(apply(&context, reading).unwrap());
    }
    assert!(!made.iter().any(|observation| observation.has_flag("state_lost")));
    made
}
