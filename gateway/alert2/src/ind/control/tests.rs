use std::time::Duration;

use proptest::prelude::*;

use super::parameters::*;
use super::*;
use crate::clock::{Clock, Now};
use crate::ind::{EventKind, Options, Reader};
use crate::testing::{bytes, seeded};

const NOW: Now = Now {
    uptime: Duration::ZERO,
    utc: jiff::Timestamp::constant(1_262_304_300, 0),
    clock: Clock::Network,
};

fn heard(string: &[u8]) -> Vec<Command> {
    let events = Reader::new(Options { takes_commands: true, ..Options::default() }).push(string);
    let commands = events.into_iter().flat_map(|event| match event.kind {
        EventKind::Commands(_, commands) => commands,
        _ => Vec::new(),
    });
    commands.filter(|command| !matches!(command, Command::Other((117, _)))).collect()
}

fn set(api: Api, values: &[(&Parameter, u64)]) -> Command {
    Command::Set(
        values
            .iter()
            .map(|(parameter, value)| (parameter.kind, parameter.write(*value, api)))
            .collect(),
    )
}

#[test]
fn the_examples_of_api_1_1_are_produced_and_accepted() {
    let report = "70 02 0A 01 14 00 00 00 68 14 0F 0A 02 01 08 12 12 03 24 13 22 02 76";
    // The first has its length put right, and the second its offset's type.
    let examples = [
        (
            format!("414C45525432 42 22 750101 0A04 18021133 0017 {report}"),
            [set(Api::V1, &[(ADDRESS, 4403)]), Command::Send(0, bytes(report))],
        ),
        (
            "414C45525432 42 16 750101 0A11 4803 00EA60 4B03 007530 4A03 0003E8 7800".into(),
            [set(Api::V1, &[(FRAME, 60_000), (OFFSET, 30_000), (SLOT, 1000)]), Command::Save(0)],
        ),
    ];
    for (example, commands) in examples {
        assert_eq!(string(Api::V1, &commands, false), bytes(&example));
        assert_eq!(heard(&bytes(&example)), commands);
    }
}

#[test]
fn each_api_has_its_own_way_to_get() {
    let get = [Command::Get(vec![SLOT.kind, SAVE_STATUS.kind])];
    assert_eq!(string(Api::V1, &get, false)[7..], bytes("0A 750101 0B05 4A00 808000"));
    assert_eq!(string(Api::V2, &get, false)[5..], bytes("05 0B03 4A 8080"));
    for api in [Api::V1, Api::V2] {
        let commands = [get[0].clone(), Command::Reset, Command::GetAll, Command::Recall(2)];
        assert_eq!(heard(&string(api, &commands, false)), commands);
    }
}

#[test]
fn a_value_is_read_back_in_the_terms_of_either_api() {
    let mut settings = Settings::default();
    settings.write(Api::V1, &(RETRY_DELAY.kind, vec![45])).unwrap();
    settings.write(Api::V1, &(SERVICE.kind, vec![1])).unwrap();
    let read = |api, parameter: &Parameter| {
        hex::encode(settings.read(api, parameter.kind, NOW).unwrap().1)
    };
    assert_eq!(
        [read(Api::V1, RETRY_DELAY), read(Api::V2, RETRY_DELAY), read(Api::V2, RELIABLE)],
        ["2d", "afc8", "01"]
    );
    assert_eq!(
        [
            read(Api::V1, CLOCK_STATUS),
            read(Api::V2, CLOCK_STATUS),
            read(Api::V1, SECONDS_SINCE_2010)
        ],
        ["02", "04", "0000012c"]
    );
    assert_eq!(settings.read(Api::V2, GPS_PERIOD.kind, NOW), None);
}

#[test]
fn a_bad_value_is_named_and_changes_nothing() {
    let mut settings = Settings::default();
    for (parameter, value, complaint) in [
        (HOP_LIMIT, "08", "hop_limit must be from 0 to 7"),
        (FRAME, "1B58", "frame must divide 12 hours evenly"),
        (SLOT, "012C", "slot must be a multiple of 250 ms"),
        (CLOCK_STATUS, "00", "clock_status cannot be set"),
        (BAUD, "2580", "baud is not supported"),
        (
            LIST_ADD_RANGES,
            "00090001",
            "list_add_ranges is not whole addresses, the lower of a range first",
        ),
    ] {
        assert_eq!(settings.write(Api::V2, &(parameter.kind, bytes(value))), Err(complaint.into()));
    }
    assert_eq!(settings, Settings::default());
}

#[test]
fn saved_changes_are_put_on_top_of_a_later_configuration() {
    let mut configured = Settings::default();
    configured.set(HOP_LIMIT, 3).unwrap();
    let mut changed = configured.clone();
    for (parameter, value) in [
        (SLOT, "01F4"),
        (LIST, "02"),
        (LIST_ADD_RANGES, "0001 0009"),
        (LIST_REMOVE, "0005"),
        (AGENCY, "4142"),
    ] {
        changed.write(Api::V2, &(parameter.kind, bytes(value))).unwrap();
    }
    assert_eq!(
        changed.read(Api::V2, LIST_RANGES.kind, NOW).unwrap().1,
        bytes("0001 0004 0006 0009")
    );
    let saved = changed.changes_from(&configured);
    assert_eq!(configured.restore(&saved), Ok(changed));
    configured.set(HOP_LIMIT, 5).unwrap();
    assert_eq!(
        configured.restore(&saved).map(|now| [now.number(HOP_LIMIT), now.number(SLOT)]),
        Ok([5, 500])
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_is_set_can_be_saved_and_restored(
        values in prop::collection::vec((20..130u16, prop::collection::vec(0..4u8, 0..5)), 0..60),
    ) {
        let mut settings = Settings::default();
        for command in heard(&string(Api::V1, &[Command::Set(values)], true)) {
            if let Command::Set(values) = command {
                values.iter().for_each(|value| drop(settings.write(Api::V1, value)));
            }
        }
        let restored = Settings::default().restore(&settings.changes_from(&Settings::default())).unwrap();
        prop_assert_eq!(&restored.lists, &settings.lists);
        for parameter in ALL.iter().filter(|parameter| !parameter.name.starts_with("list")) {
            prop_assert_eq!(restored.read(Api::V1, parameter.kind, NOW), settings.read(Api::V1, parameter.kind, NOW));
        }
    }
}
