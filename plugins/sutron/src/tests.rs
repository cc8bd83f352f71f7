use common::testing::decode;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::Sutron;

const VALUES: &str = "h=5@0 h=4.99@15 p=12.72@0 p=12.66@15 t=41@0 t=41@15";

fn three_sensors(mut settings: Value) -> Value {
    let sensor = |name, digits| json!({"name": name, "digits": digits, "count": 2});
    settings["sensors"] = json!([sensor("h", 2), sensor("p", 2), sensor("t", 0)]);
    settings["interval"] = json!("15min");
    settings
}

#[test]
fn format_b_is_read_with_all_its_extras() {
    let extras = three_sensors(
        json!({"external": 3, "battery": true, "position": "north-west", "power": true}),
    );
    assert_eq!(
        decode::<Sutron>(&extras, "bB1@@Gt@Gs@Sx@Sr@@i@@iEXTLBAAODAXe@R@A", &[]),
        format!(
            "{VALUES} battery=13.408@0 position=39.0208,-77.4103@0 forward_power=1.8@0 reflected_power=0.1@0"
        )
    );
    assert_eq!(
        decode::<Sutron>(&extras, "2@@Gt@Gs@Sx@Sr@@i@@iEXTBAAODAXe@GL", &[]),
        format!("{VALUES} position=39.0208,-77.4103@0 counter=7@0 battery=13.408@0")
    );
    let interleaved = three_sensors(json!({"order": "interleaved"}));
    assert_eq!(
        decode::<Sutron>(&interleaved, "B1D@Gt///@@i@G$@Sr@@iI", &[]),
        "h=5+damaged@4 p=none+damaged@4 t=41+damaged@4 p=12.66+damaged@19 t=41+damaged@19 (a value of h is damaged)"
    );
}

#[test]
fn a_message_that_does_not_fit_the_settings_gives_nothing() {
    let settings = three_sensors(json!({}));
    assert!(
        decode::<Sutron>(&settings, "B1@@Gt@Gs@Sx@Sr@@i@@i@@iI", &[])
            .contains("4 characters are left over")
    );
    assert!(
        decode::<Sutron>(&settings, "B1@@Gt@Gs@S", &[])
            .contains("Broken(\"p at byte 7 is cut short")
    );
    assert!(
        decode::<Sutron>(&settings, "B1@@Gt@Gs@S", &["truncated"])
            .starts_with("h=5@0 h=4.99@15 (p at")
    );
    assert!(
        decode::<Sutron>(&json!({}), "B1@@Gt", &[])
            .contains("NotMine(\"it needs this station's `sensors`")
    );
}

#[test]
fn formats_c_and_d_date_their_own_values() {
    // Day 165, minute 561 is 61 days and 778 minutes before the message.
    let settings = json!({"sensors": [{"name": "h", "digits": 2}]});
    assert_eq!(
        decode::<Sutron>(&settings, "C1+ABeHq@A@E|@FG+BBeHq?@@O.K", &[]),
        "h=3.8@88618 h=3.91@88619 2=15+unscaled@88618 battery=13.174@0"
    );
    assert!(
        decode::<Sutron>(&settings, "C1+ABeHq@A@E|$BBeHq@A@@O.K", &[])
            .starts_with("h=3.8@88618 battery")
    );
    let settings = json!({"utc_offset_minutes": -60, "sensors": [{"name": "h", "digits": 2, "count": 2, "interval": "1h"}]});
    assert_eq!(
        decode::<Sutron>(&settings, "D1D~A8@NI@NHF", &[]),
        "h=9.05@-131321 h=9.04@-131261 battery=12.004@0"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn no_message_gives_more_values_than_it_has_room_for(payload in "(B1|C1\\+|D1|2)[?-~+./$]{0,40}") {
        let heard = decode::<Sutron>(&three_sensors(json!({"position": "south-east"})), &payload, &["truncated"]);
        prop_assert!(heard.matches('=').count() <= payload.len() / 3 + 2);
    }
}
