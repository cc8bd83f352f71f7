use super::*;

fn capture(format: CaptureFormat, text: impl AsRef<[u8]>) -> Vec<Event> {
    let mut capture = Capture::new(format);
    [capture.push(text.as_ref()), capture.finish()].concat()
}

fn auto(text: impl AsRef<[u8]>) -> Vec<Event> {
    capture(CaptureFormat::Stream(Expect::Anything), text)
}

fn spaced(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_dump_of_any_dialect_at_any_width_reads_as_the_bytes_do() {
    let stream = every_dialect().concat();
    for width in [4, 7, 16, 30, 1000] {
        let plain: Vec<_> = stream.chunks(width).map(spaced).collect();
        assert_eq!(
            pdus(&auto(format!("Terminal log\n{}", plain.join("\r\n")))),
            vec![report(); 6],
            "{width}"
        );
    }
    let with_characters = stream.chunks(16).zip((0..).step_by(16)).map(|(row, offset)| {
        let characters: String = row
            .iter()
            .map(|&byte| if byte.is_ascii_graphic() { char::from(byte) } else { '.' })
            .collect();
        format!("{offset:08x}: {:48}  {characters}\n", spaced(row))
    });
    let events = auto(with_characters.collect::<String>());
    assert_eq!((pdus(&events), damage(&events)), (vec![report(); 6], vec![]));
}

#[test]
fn bare_frames_pdus_and_legacy_messages_are_told_apart() {
    let events = auto(
        "00 0C 00 00 10 06 03 84 70 01 03 07 11 2A 55 55\n00001006038470010307112A\n7B 6F FC DF\n35 33 35 36",
    );
    assert_eq!((pdus(&events), legacy_ids(&events)), (vec![report(); 2], vec![3067, 35]));
}

#[test]
fn a_named_format_settles_what_content_cannot() {
    assert_eq!(
        pdus(&capture(CaptureFormat::Payload(0), "70 01 03 07 11 2A\n"))[0].payload,
        report().payload
    );
    let legacy = CaptureFormat::Stream(Expect::Legacy);
    assert_eq!(legacy_ids(&capture(legacy, "35333536\n")), [35]);
    assert_eq!(legacy_ids(&capture(legacy, "35333536")), [53, 53]);
}

#[test]
fn a_prefix_gives_the_time_only_with_its_zone() {
    let events = auto("2026-03-04T15:06:07+10:00 7B 6F FC DF\n[2026-03-04 15:06:08] 7B 6F FC DF\n");
    let times: Vec<_> = heard(&events).iter().map(|(_, reception)| reception.time).collect();
    assert_eq!(times, [good("2026-03-04T05:06:07Z"), TimeTag::Absent]);
}

#[test]
fn damage_in_a_dump_is_placed_at_its_line() {
    let whole = every_dialect().swap_remove(3);
    let events = auto(format!("{}\n{}\n", spaced(&whole), spaced(&whole[..20])));
    assert_eq!(damage(&events), ["line 2: a binary string ends after 20 of its 31 bytes"]);
}

#[test]
fn a_spoilt_line_of_a_dump_is_reported_and_costs_only_itself() {
    let line = spaced(&every_dialect().swap_remove(3));
    let events = auto(format!("{line}\n{}\n{line}\n", line.replace("2A", "2Z")));
    assert_eq!(
        (pdus(&events).len(), damage(&events)),
        (2, vec!["line 2: the line is not all hex bytes".to_owned()])
    );
    assert_eq!(damage(&auto("FB 2F FF A8\n")), ["line 1: the bytes fit no known format"]);
}

#[test]
fn a_files_last_line_needs_no_end() {
    assert_eq!(legacy_ids(&auto("ALERT2A,1,8000,SACCO,A,1,2008,10,17,09,53,36,2192,80")), [2192]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn prose_gives_no_traffic(lines in prop::collection::vec("[A-Za-z]{1,9}( [A-Za-zé,.:]{1,9}){1,9}", 1..20)) {
        let events = auto(lines.join("\n"));
        prop_assert_eq!(heard(&events), []);
    }
}
