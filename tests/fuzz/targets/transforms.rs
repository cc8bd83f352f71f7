//! Rating tables, and the stateful transforms under any order of counts and times.
#![no_main]

#[path = "../../../plugins/alarm/src/lib.rs"]
mod alarm;
#[path = "../../../plugins/rain/src/lib.rs"]
mod rain;
#[path = "../../../plugins/rating/src/table.rs"]
mod table;
#[path = "../../../plugins/validate/src/lib.rs"]
mod validate;

use common::testing::{SENT, context};
use freshet_sdk::{Observation, SECOND, host};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(table) = table::Table::parse(&String::from_utf8_lossy(bytes)) {
        for stage in [-1.0, 0.0, 2.5, 1e9] {
            assert_eq!(table.discharge(stage).is_err(), table.bound(stage).is_some());
        }
    }

    ["gauge", "watch"].iter().for_each(|key| host::set_state(key, None));
    let [plain, checks, rise] =
        [json!({}), json!({"max_rate": 9, "spike": 5, "flat": "1h"}), json!({"rise": 3})]
            .map(|settings| context(&settings));
    let mut time = SENT;
    for &[step, high, low] in bytes.as_chunks().0.iter().take(40) {
        time += i64::from(step.cast_signed()) * 60 * SECOND;
        let reading = Observation::new("s", time, u16::from_be_bytes([high, low]));
        drop([
            validate::apply_natively(&checks, reading.clone()),
            alarm::apply_natively(&rise, reading.clone()),
        ]);
        for derived in rain::apply_natively(&plain, reading).unwrap().iter() {
            assert!(derived.value.as_number().unwrap() >= 0.0);
        }
    }
});
